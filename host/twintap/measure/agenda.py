"""Which path takes its next step when. A step costs much the same for two packets as for one."""

import math
from itertools import islice

from twintap.measure.path import Path
from twintap.measure.results import FRESH_S
from twintap_probe.core.limits import PACKET_INTERVAL_S

BATCH, _SEARCHING_BATCH = 16, 4  # Paths. Packets wait for as long as a batch takes.

_STEP_S = 1.5 * PACKET_INTERVAL_S  # So every second packet of Rx starts a step.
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

    @property
    def is_pressing(self) -> bool:
        """Whether there is work that nothing is gained by putting off."""
        return len(self._locked) >= BATCH or bool(self._others)

    def offer(self, path: Path, now: float, is_from_tx: bool) -> None:
        """A packet has come."""
        if path.waiting_since == math.inf and now >= self._times.get(path, (-math.inf, -math.inf))[is_from_tx]:
            path.waiting_since = now
            (self._locked if has_lock(path, now) else self._others)[path] = None

    def take(self, now: float, gather_s: float) -> list[Path]:
        """The next batch, once it is full or has been waited for so long. Searches fill the time between."""
        if len(self._locked) >= BATCH or (self._locked and self.waits_s(now)[0] >= gather_s):
            paths = list(islice(self._locked, BATCH))
        else:
            paths = list(islice(self._others, _SEARCHING_BATCH))
        for path in paths:
            self.remove(path)
        return paths

    def plan(self, path: Path, now: float, has_time: bool) -> None:
        """After its step. If the host has time, a path that is starting or in a new trouble takes every packet."""
        rx_at = now if has_time and path.is_unsettled(now) else now + _STEP_S
        ageing_at = now + _AGEING_S - max((age_s for age_s in path.ages_s(now) if age_s < FRESH_S), default=-math.inf)
        self._times[path] = (min(rx_at, ageing_at), min(rx_at + _TX_WAITS_S, ageing_at))

    def remove(self, path: Path) -> None:
        path.waiting_since = math.inf
        for known in (self._locked, self._others, self._times):
            known.pop(path, None)

    def waits_s(self, now: float) -> list[float]:
        """The longest of a path with a lock, and of one without."""
        return [now - next(iter(queue)).waiting_since if queue else 0.0 for queue in (self._locked, self._others)]
