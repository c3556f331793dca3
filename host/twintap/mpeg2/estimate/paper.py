"""The error condition value of Iseri and others, "Video quality automatic measurement algorithm using the coded
bit stream", sections 3.1 and 3.2."""

from collections.abc import Iterator

import numpy as np

from twintap.mpeg2.codes import INTRA
from twintap.mpeg2.estimate.inherit import MOST
from twintap.mpeg2.estimate.maps import is_sound, mean_around
from twintap.mpeg2.estimate.spread import Scored, Spread
from twintap.mpeg2.frames import Frame, Run
from twintap.mpeg2.results import Map

_LONGEST_WAIT = 64  # Frames, for the next I picture.


class PaperEstimate:
    """From the first damage on, it holds frames back until the next I picture."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._spread = Spread(shape, as_paper=True)
        self._unknown = Spread(shape, as_paper=True)  # Follows the damage that no value was found for.
        self._everywhere = np.ones(shape, np.float32)
        self._means = np.full(shape, np.nan, np.float32)  # From the latest I picture in which each could be read.
        self._pair: tuple[Map, Map] | None = None  # The latest two.
        self._since_pair = 0  # Frames.
        self._waiting: list[tuple[Run, Map | None]] = []  # Each with its B frames' values, if those are known.

    def add(self, run: Run) -> Iterator[Scored]:
        self._since_pair += len(run.between) + 1
        if is_intra := self._see(run.anchor):
            yield from self.finish()
        is_faulty = any(frame.is_faulty for frame in run.frames)
        # An I picture's B frames are shown before it.
        self._waiting.append((run, self._values() if is_intra and is_faulty else None))
        if (len(self._waiting) == 1 and not is_faulty) or self._since_pair > _LONGEST_WAIT:
            yield from self.finish()

    def finish(self) -> Iterator[Scored]:
        """Where no I picture has followed, the last two stand in."""
        waiting, self._waiting = self._waiting, []
        values = self._values() if any(frame.is_faulty for run, _ in waiting for frame in run.frames) else None
        for run, early in waiting:
            chosen = [values if early is None else early] * len(run.between) + [values]
            pairs = list(zip(run.frames, chosen, strict=True))
            known = [each if frame.is_faulty else None for frame, each in pairs]
            unknown = [self._everywhere if frame.is_faulty and each is None else None for frame, each in pairs]
            for scored, doubt in zip(self._spread.add(run, known), self._unknown.add(run, unknown), strict=True):
                yield scored if doubt.errors is None else Scored(scored.frame, is_known=False)

    def _see(self, frame: Frame) -> bool:
        if frame.kind != "I" or frame.table is None:
            return False
        is_read = is_sound(frame.table, INTRA)
        means = np.where(is_read, frame.table["mean"], np.float32("nan"))
        self._pair, self._since_pair = (self._means, means), 0
        self._means = np.where(is_read, means, self._means)
        return True

    def _values(self) -> Map | None:
        """For each macroblock, the mean square change of the 3x3 means around it, of those that could be read."""
        if self._pair is None or self._since_pair > 2 * _LONGEST_WAIT:
            return None
        squares = (self._pair[0] - self._pair[1]) ** 2
        is_known = np.isfinite(squares)
        return np.minimum(mean_around(squares, is_known), MOST) if is_known.any() else None
