"""A standing connection to an MQTT broker, which never blocks, comes back by itself, and carries nothing stale.

TCP and brokers queue what they cannot deliver. So an echo goes round every second, through the same queues as the
messages. If the newest one that has come back is old, the connection is thrown away with all that waits in it.
"""

import logging
import random
import threading
import time
from typing import TYPE_CHECKING, Any

from twintap_probe.errors import UserError
from twintap_probe.links.address import MqttAddress
from twintap_probe.links.login import Login, read_login

if TYPE_CHECKING:
    from twintap_probe.links.paho_client import Client

log = logging.getLogger(__name__)

TOPICS = "twintap/1"
STALE_S = 4.0

_ECHO_INTERVAL_S = 1.0
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 3.0
_MOST_AT_ONCE = 4096  # A flood must not keep the caller from its other work.
_TOPICS_AT_ONCE = 32  # So that a broker may limit packets to 2 kB.


class Broker:
    """Any thread may set `topics` and read `trouble`. The rest is for one thread, at least once a second."""

    def __init__(
        self, address: MqttAddress, login: Login | None = None, patient: bool = False, quiet: bool = False
    ) -> None:
        """Unless it is patient, a wrong login or certificate is an error. A broker that is away never is."""
        try:
            from twintap_probe.links.paho_client import RefusedError
        except ImportError as error:
            raise UserError(
                f"{address} needs paho-mqtt. Run: pip install 'twintap[fleet]'; or, for the probe's Debian package: "
                "sudo apt install python3-paho-mqtt"
            ) from error
        self.address = address
        self._quiet = quiet
        self.topics: frozenset[str] = frozenset()
        self.trouble: str | None = None
        self._login = login
        self._client: Client | None = None
        self._dialled: list[Client] = []  # From the thread that dials.
        self._closing = threading.Event()
        self._subscribed = self.topics
        self._messages: list[tuple[str, bytes]] = []
        self._fresh_at = 0.0  # When the newest echo that has come back was sent.
        self._echo_sent_at: float | None = None
        self._echo_number: int | None = None
        self._current_login()  # A file that is no login is an error at once.
        if patient:
            self.trouble = f"The broker {address} has not answered yet."
            self._redial()
            return
        try:
            self._dial()
        except RefusedError:
            raise
        except UserError as error:
            self._complain(str(error))
            self._redial()

    def fileno(self) -> int | None:
        sock = self._client.socket() if self._client else None
        return sock.fileno() if sock else None

    def receive(self) -> list[tuple[str, bytes]]:
        """Topics and payloads."""
        if client := self._fresh_client():
            client.read(_MOST_AT_ONCE)
            if client.want_write():
                client.loop_write()
        messages, self._messages = self._messages, []
        return messages if self._fresh_client() else []

    def publish(self, topic: str, payload: bytes, most_lag_s: float = STALE_S) -> None:
        """It is dropped if the echo has been on its way for longer than `most_lag_s`."""
        client, sent_at = self._fresh_client(), self._echo_sent_at
        if client and (sent_at is None or time.monotonic() - sent_at < most_lag_s):
            client.publish(topic, payload)

    def close(self) -> None:
        self._closing.set()
        for client in filter(None, [self._client, *self._dialled]):
            client.disconnect()
            client.abort()
        self._client, self._dialled = None, []

    def _fresh_client(self) -> "Client | None":
        now = time.monotonic()
        if self._dialled:
            self._adopt(self._dialled.pop(), now)
        if (client := self._client) is None:
            return None
        if client.socket() is None:
            self._drop(client, f"The broker {self.address} has closed the connection.")
        elif now - self._fresh_at > STALE_S:
            self._drop(client, f"Messages through the broker {self.address} are late, and are dropped.")
        else:
            if self._subscribed is not self.topics:
                self._subscribe(client, self.topics)
            if self._echo_sent_at is None and now - self._fresh_at > _ECHO_INTERVAL_S:
                self._echo_sent_at = now
                # The broker confirms the end of a subscription that never was, and that takes no rights.
                _, self._echo_number = client.unsubscribe(TOPICS)
        return self._client

    def _subscribe(self, client: "Client", topics: frozenset[str]) -> None:
        added, removed = list(topics - self._subscribed), list(self._subscribed - topics)
        for start in range(0, len(added), _TOPICS_AT_ONCE):
            client.subscribe([(topic, 0) for topic in added[start : start + _TOPICS_AT_ONCE]])
        for topic in removed:
            client.unsubscribe(topic)
        self._subscribed = topics

    def _adopt(self, client: "Client", now: float) -> None:
        client.on_message, client.on_unsubscribe = self._on_message, self._on_echo
        self._client, self._subscribed, self._fresh_at, self._echo_sent_at = client, frozenset(), now, None
        if self.trouble and not self._quiet:
            log.info("The broker %s answers.", self.address)
        self.trouble = None

    def _on_message(self, client: object, userdata: object, message: Any) -> None:
        if not message.retain:  # Otherwise the broker has kept it, from who knows when.
            self._messages.append((message.topic, bytes(message.payload)))

    def _on_echo(self, client: object, userdata: object, number: int, *rest: object) -> None:
        if number == self._echo_number and self._echo_sent_at is not None:
            self._fresh_at, self._echo_sent_at = self._echo_sent_at, None

    def _drop(self, client: "Client", trouble: str) -> None:
        client.abort()
        self._client, self._echo_sent_at = None, None
        self._complain(trouble)
        self._redial()

    def _redial(self) -> None:
        threading.Thread(target=self._keep_dialling, name="dialling", daemon=True).start()

    def _keep_dialling(self) -> None:
        pause_s = _FIRST_PAUSE_S
        while not self._closing.wait(pause_s * random.uniform(0.5, 1.0)):  # A fleet must not return in step.
            try:
                self._dial()
                return
            except UserError as error:
                self._complain(str(error))
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    def _dial(self) -> None:
        from twintap_probe.links.paho_client import dial

        self._dialled.append(dial(self.address, self._current_login()))

    def _current_login(self) -> Login | None:
        """The file is read each time, so that a new password needs no restart."""
        return read_login(self.address.login) if self.address.login else self._login

    def _complain(self, trouble: str) -> None:
        if trouble != self.trouble and not (self._quiet or self._closing.is_set()):
            log.warning("%s Trying again.", trouble)
        self.trouble = trouble
