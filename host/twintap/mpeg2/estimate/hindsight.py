"""What a spoilt anchor held, from the intra macroblocks that come before and after it."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap.mpeg2.codes import BACKWARD, FORWARD, INTRA
from twintap.mpeg2.estimate.maps import is_sound
from twintap.mpeg2.frames import MACROBLOCK, Frame, Run, Table

_BYTES = np.dtype((np.void, MACROBLOCK.itemsize))  # NumPy copies these far faster than records.
_LEAST_SHARE = 0.15  # Of a B frame's macroblocks, that lean on each of its anchors.
_LONGEST_WAIT = 15  # Frames, for the next I picture.


class Lookahead:
    """Gives each run with some that follow it. One whose anchor is spoilt waits for the next I picture."""

    def __init__(self) -> None:
        self._runs: deque[Run] = deque()

    def add(self, run: Run) -> Iterator[tuple[Run, list[Run]]]:
        self._runs.append(run)
        while self._runs and not self._must_wait(*self._runs):
            yield self._runs.popleft(), list(self._runs)

    def finish(self) -> Iterator[tuple[Run, list[Run]]]:
        while self._runs:
            yield self._runs.popleft(), list(self._runs)

    @staticmethod
    def _must_wait(run: Run, *later: Run) -> bool:
        has_intra = any(each.anchor.kind == "I" and each.anchor.table is not None for each in later)
        return run.anchor.is_faulty and not has_intra and sum(len(each.frames) for each in later) < _LONGEST_WAIT


class Intra(NamedTuple):
    """An intra macroblock for each place that has had one, and the number of the frame that it came in."""

    table: Table
    times: NDArray[np.int64]

    @classmethod
    def none(cls, shape: tuple[int, int]) -> "Intra":
        return cls(np.zeros(shape, MACROBLOCK), np.zeros(shape, np.int64))

    def overlaid(self, table: Table | None, time: int) -> "Intra":
        if table is None:
            return self
        places = np.flatnonzero(is_sound(table, INTRA))
        records, times = self.table.view(_BYTES).copy(), self.times.copy()
        records.put(places, table.view(_BYTES).take(places))
        times.put(places, time)
        return Intra(records.view(MACROBLOCK), times)


class Hindsight(NamedTuple):
    after: Intra  # The earliest from the anchor on.
    cut_chance: float  # That a cut between the two, if there is one, came just before the anchor.


def hindsight(run: Run, later: Sequence[Run], time: int, may_be_cut: bool) -> Hindsight:
    """`time` is the number of the run's anchor. If that goes on from the one before, a later cut must not count."""
    seen, suspects = [(run.anchor.table, time)], 1
    for each in later:
        if not is_bridged(each):
            if not may_be_cut:
                break
            suspects += 1
        seen.append((each.anchor.table, seen[-1][1] + len(each.frames)))
    after = Intra.none(run.anchor.sequence.shape)
    for table, at in reversed(seen):
        after = after.overlaid(table, at)
    return Hindsight(after, may_be_cut / suspects)


def is_bridged(run: Run) -> bool:
    """Whether prediction shows that its anchor goes on from the one before. If not, there may be a cut."""
    return _share(run.anchor, FORWARD) > 0.5 or any(
        min(_share(frame, FORWARD), _share(frame, BACKWARD)) > _LEAST_SHARE for frame in run.between
    )


def _share(frame: Frame, flag: int) -> float:
    """Of the macroblocks that can be trusted."""
    if frame.table is None:
        return 0.0
    return int(np.count_nonzero(is_sound(frame.table, flag))) / max(1, int(np.count_nonzero(frame.table["is_trusted"])))
