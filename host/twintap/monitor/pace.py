"""The pace of the measuring loop. It scores in short slices, so that packets are taken in and timed promptly."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from twintap.measure.engine import Engine, Progress

_SLICE_S = 0.005
_GATHER_S, _FULLY_GATHERING_LOAD = 0.004, 0.4  # To wake for each packet would cost as much as to take it in.
_IDLE_S = 0.1
_LOAD_SPAN_S = 2.0


class Pace:
    def __init__(self, engine: Engine, clock: Callable[[], float]) -> None:
        self.load = 0.0  # The share of the last few seconds in which the loop did not rest.
        self._engine = engine
        self._clock = clock
        self._woke_at = clock()

    def advance(self) -> Progress:
        """The engine's step, within one slice."""
        clock, engine = self._clock, self._engine
        engine.resume(self.load, now := clock())
        progress = engine.score(now, lambda: clock() < now + _SLICE_S)
        progress.replies = engine.answer(clock())
        return progress

    @contextmanager
    def resting(self) -> Iterator[tuple[float, float]]:
        """Around the loop's wait. It gives how long to sleep, and how long then to wait for a packet at most."""
        self._count(self._woke_at, rested_at := self._clock(), is_busy=True)
        yield (0.0, 0.0) if self._engine.is_behind else (_GATHER_S * min(self.load / _FULLY_GATHERING_LOAD, 1), _IDLE_S)
        self._woke_at = self._clock()
        self._count(rested_at, self._woke_at, is_busy=self._engine.is_behind)

    def _count(self, start: float, stop: float, is_busy: bool) -> None:
        self.load += (is_busy - self.load) * -math.expm1((start - stop) / _LOAD_SPAN_S)
