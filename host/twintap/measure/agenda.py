"""Which path takes its next step when. A step costs much the same for two packets as for one."""

import math
from collections.abc import Iterator

from twintap.measure.path import Path
from twintap.measure.results import FRESH_S
from twintap_probe.core.limits import PACKET_INTERVAL_S

_BATCH_S = 1.5 * PACKET_INTERVAL_S  # So every second packet of Rx starts a step.
_TX_WAITS_S = 1.1 * PACKET_INTERVAL_S  # Those of Tx do only if Rx is quiet, or all its receivers would go at once.
_AGEING_S = 1.3
_LATELY_S = 10.0


def has_lock(path: Path, now: float) -> bool:
    """Or had, so lately that a fault may be about to show."""
    return min(path.ages_s(now), default=math.inf) < _LATELY_S


class Agenda:
    """Paths with a lock go first. The others get the time that is left."""

    def __init__(self) -> None:
        self._locked: dict[Path, None] = {}  # Ordered sets.
        self._others: dict[Path, None] = {}
        self._times: dict[Path, tuple[float, float]] = {}  # When a packet of Rx, and one of Tx, starts the next step.

    def __bool__(self) -> bool:
        return bool(self._locked or self._others)

    def offer(self, path: Path, now: float, is_from_tx: bool) -> None:
        """A packet has come."""
        if path.waiting_since == math.inf and now >= self._times.get(path, (-math.inf, -math.inf))[is_from_tx]:
            path.waiting_since = now
            (self._locked if has_lock(path, now) else self._others)[path] = None

    def pop(self) -> Path:
        path = next(iter(self._locked or self._others))
        self.remove(path)
        return path

    def plan(self, path: Path, now: float) -> None:
        """After its step."""
        rx_at = now if path.is_unsettled(now) else now + _BATCH_S
        ageing_at = now + _AGEING_S - max((age_s for age_s in path.ages_s(now) if age_s < FRESH_S), default=-math.inf)
        self._times[path] = (min(rx_at, ageing_at), min(rx_at + _TX_WAITS_S, ageing_at))

    def remove(self, path: Path) -> None:
        path.waiting_since = math.inf
        for known in (self._locked, self._others, self._times):
            known.pop(path, None)

    def waits_s(self, now: float) -> Iterator[float]:
        """The longest of a path with a lock, and of one without."""
        return (now - next(iter(queue)).waiting_since if queue else 0.0 for queue in (self._locked, self._others))
