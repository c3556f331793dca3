"""Packets as MQTT messages. A topic names a probe by the id in its packets, so no name is ever part of one."""

from collections.abc import Iterable

from twintap_probe.core.packet import probe_id
from twintap_probe.links.address import MqttAddress
from twintap_probe.links.broker import STALE_S, TOPICS, Broker
from twintap_probe.links.login import Login

FEATURES, FEEDBACK = f"{TOPICS}/features/", f"{TOPICS}/feedback/"

_ID = slice(3, 9)  # Of a packet's header.
_CONGESTED_S = 1.5


class MqttLink:
    damaged = 0

    def __init__(self, address: MqttAddress, listen: bool, login: Login | None = None, patient: bool = False) -> None:
        self.address = address
        self._listen = listen
        self._inward, self._outward = (FEATURES, FEEDBACK) if listen else (FEEDBACK, FEATURES)
        self._ids: dict[str, bytes] = {}  # By topic.
        self._broker = Broker(address, login, patient)

    @property
    def trouble(self) -> str | None:
        return self._broker.trouble

    def fileno(self) -> int | None:
        return self._broker.fileno()

    def follow(self, names: Iterable[str]) -> None:
        self.follow_ids(map(probe_id, names))

    def follow_ids(self, ids: Iterable[bytes]) -> None:
        self._ids = {self._inward + probe.hex(): probe for probe in ids}
        self._broker.topics = frozenset(self._ids)

    def receive(self) -> list[tuple[bytes, object]]:
        """The broker vouches for the topic alone, so a packet that claims to be another probe's is dropped."""
        ids = self._ids
        return [(packet, None) for topic, packet in self._broker.receive() if packet[_ID] == ids.get(topic)]

    def send(self, packet: bytes, to: object = None) -> None:
        # On a slow uplink, features are better lost than queued. A monitor's lag is on the way in, not out.
        self._broker.publish(self._outward + packet[_ID].hex(), packet, STALE_S if self._listen else _CONGESTED_S)

    def renew(self) -> None:
        """The connection checks itself."""

    def close(self) -> None:
        self._broker.close()
