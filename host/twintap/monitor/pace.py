"""The pace of the measuring loop. It scores a batch at a time, so that packets are taken in and timed promptly."""

import gc
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from twintap.measure.engine import Engine, Progress

# With many paths, the loop sleeps while packets gather, and paths wait for a batch to fill.
_MANY = 16
_SLEEP_S, _GATHER_S = 0.008, 0.08
_IDLE_S = 0.1
_LOAD_SPAN_S = 2.0
_YOUNG_OBJECTS = 10_000  # Readings die young and in no cycles. At the usual 700, the collector takes a twentieth.


class Pace:
    def __init__(self, engine: Engine, clock: Callable[[], float]) -> None:
        self.load = 0.0  # The share of the last few seconds in which the loop did not rest.
        self._engine = engine
        self._clock = clock
        self._woke_at = self._stepped_at = clock()
        gc.set_threshold(_YOUNG_OBJECTS)

    def advance(self) -> Progress:
        progress = self._engine.score(self._clock(), _GATHER_S * self._has_many)
        progress.replies = self._engine.answer(now := self._clock())
        self._engine.note_load(self.load, now - max(self._woke_at, self._stepped_at), now)
        self._stepped_at = now
        return progress

    @contextmanager
    def resting(self) -> Iterator[tuple[float, float]]:
        """Around the loop's wait. It gives how long to sleep, and how long then to wait for a packet at most."""
        is_behind = self._engine.is_behind
        self._count(self._woke_at, rested_at := self._clock(), is_busy=True)
        yield (0.0, 0.0) if is_behind else (_SLEEP_S, _GATHER_S / 4) if self._has_many else (0.0, _IDLE_S)
        self._woke_at = self._clock()
        self._count(rested_at, self._woke_at, is_busy=is_behind)

    @property
    def _has_many(self) -> bool:
        return len(self._engine.paths) >= _MANY

    def _count(self, start: float, stop: float, is_busy: bool) -> None:
        self.load += (is_busy - self.load) * -math.expm1((start - stop) / _LOAD_SPAN_S)
