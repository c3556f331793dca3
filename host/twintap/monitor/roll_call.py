"""How a worker that is cut off from the database learns that the others have taken its sources.

It cannot tell that from a database that is down for all, in which case it must go on measuring. But two workers must
not steer the same probes. So it asks through the broker, and whoever now holds one of its sources answers.
"""

import json
import threading
from contextlib import closing, suppress

from twintap_probe.links.address import MqttAddress
from twintap_probe.links.broker import TOPICS, Broker

TOPIC = f"{TOPICS}/workers"

_INTERVAL_S = 0.5


class RollCall:
    """It has a thread, since a database that does not answer holds up its caller."""

    def __init__(self, address: MqttAddress) -> None:
        self.replaced: str | None = None  # The id under which this worker was told so.
        self._state: tuple[str, frozenset[str], bool] = ("", frozenset(), False)
        self._broker = Broker(address, patient=True, quiet=True)
        self._broker.topics = frozenset([TOPIC])
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="roll call", daemon=True)
        self._thread.start()

    def update(self, worker: str, sources: frozenset[str], is_confirmed: bool) -> None:
        """What this worker follows, and whether the database has just confirmed it."""
        self._state = (worker, sources, is_confirmed)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _run(self) -> None:
        with closing(self._broker):
            while not self._closing.wait(_INTERVAL_S):
                worker, sources, is_confirmed = self._state
                for _, payload in self._broker.receive():
                    with suppress(ValueError, RecursionError):
                        match json.loads(payload):
                            case {"asks": str(asker), "source": str(source)} if is_confirmed:
                                if asker != worker and source in sources:
                                    self._say(replaced=asker)
                            case {"replaced": str(asker)} if asker == worker and not is_confirmed:
                                self.replaced = worker
                if sources and not is_confirmed:
                    self._say(asks=worker, source=min(sources))

    def _say(self, **message: str) -> None:
        self._broker.publish(TOPIC, json.dumps(message).encode())
