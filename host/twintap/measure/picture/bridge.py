"""Frames that got no score, between two that did. They are the worst, and opinion would be flattered without them."""

import numpy as np

from twintap.measure.picture.pairing import Pairing
from twintap.measure.picture.scoring import readings
from twintap.measure.picture.tracker import Stretch
from twintap.measure.results import Reading

_LONGEST_S = 10.0
_SAME_DELAY = 2  # Frames.


class Bridge:
    def __init__(self, pairing: Pairing) -> None:
        self._pairing = pairing
        self._last: tuple[int, int] | None = None  # The tick and the lag of the last frame that was scored.

    def to(self, scored: Stretch) -> list[Reading]:
        """Those before and among these. Where the delay has changed meanwhile, nothing can be said of them."""
        if not len(ticks := scored.ticks):
            return []
        before, self._last = self._last, (int(ticks[-1]), int(scored.lags[-1]))
        if before is None or not before[0] < ticks[0] or self._last[0] - before[0] == len(ticks):
            return []
        if abs(self._last[1] - before[1]) > _SAME_DELAY * self._pairing.phases:
            return []
        return self._span(*before, self._last[0], ticks.tolist())

    def to_the_end(self) -> list[Reading]:
        before, self._last = self._last, None
        return self._span(*before, self._pairing.rx.newest, []) if before else []

    def _span(self, after: int, lag: int, last: int, scored: list[int]) -> list[Reading]:
        rx = self._pairing.rx
        ticks = np.setdiff1d(rx.captured(after + 1, last), scored)
        ticks = ticks[self._pairing.present(ticks, lag)]
        if not 0 < len(ticks) <= rx.frames(_LONGEST_S):
            return []
        pairs, lags = self._pairing.pairs(ticks, lag), np.full(len(ticks), lag)
        return readings(self._pairing, Stretch(ticks, lags, pairs.errors, pairs.present, pairs.buckets, False, False))
