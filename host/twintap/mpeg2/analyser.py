"""An elementary stream goes in, and a result for each picture comes out. There is no I/O and no clock."""

from collections import abc
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from twintap.mpeg2.frames import ABSENT, Frame, Run, is_damaged
from twintap.mpeg2.headers import Sequence
from twintap.mpeg2.order import Order
from twintap.mpeg2.results import DAMAGED, METHODS, MISSING, Map, Picture
from twintap.mpeg2.units import Data

if TYPE_CHECKING:
    from twintap.mpeg2.estimate.spread import Scored


class Estimate(Protocol):
    """Scores one sequence's frames, in display order."""

    def add(self, run: Run) -> Iterator["Scored"]: ...

    def finish(self) -> Iterator["Scored"]: ...


class Analyser:
    """Making one loads Numba, and compiles or loads every kernel."""

    def __init__(self, method: str = METHODS[0]) -> None:
        from twintap.mpeg2.estimate.motion import MotionEstimate
        from twintap.mpeg2.estimate.paper import PaperEstimate
        from twintap.mpeg2.parser import Parser

        _load_kernels()
        self._new_estimate: abc.Callable[[tuple[int, int]], Estimate] = (
            PaperEstimate if METHODS.index(method) else MotionEstimate
        )
        self._parser, self._order = Parser(), Order()
        self._estimate: Estimate | None = None
        self._number, self._time_s = 0, 0.0
        self._errors: Map | None = None  # Of the latest picture.

    @property
    def sequence(self) -> Sequence | None:
        return self._parser.sequence

    @property
    def unavailable(self) -> str | None:
        """Why no pictures are coming, if the reason is known."""
        return self._parser.unavailable

    def feed(
        self, data: Data, losses: abc.Sequence[int] = (), stamps: abc.Sequence[tuple[int, int]] = ()
    ) -> list[Picture]:
        """The data may be cut anywhere. Both hints are optional, and are ascending offsets into it.

        At each of `losses`, bytes are missing just before. At each of `stamps`, a PES packet with that PTS begins.
        """
        return self._pictures(self._parser.feed(data, losses, stamps))

    def finish(self) -> list[Picture]:
        """The capture has ended, which is no damage. Whatever is fed next begins another."""
        return self._pictures(self._parser.finish())

    def _pictures(self, frames: Iterable[Frame | None]) -> list[Picture]:
        pictures: list[Picture] = []
        for frame in frames:
            for run in self._order.runs([frame]):
                self._estimate = self._estimate or self._new_estimate(run.anchor.sequence.shape)
                pictures += map(self._picture, self._estimate.add(run))
            if frame is None and self._estimate is not None:
                pictures += map(self._picture, self._estimate.finish())
                self._estimate = None
        return pictures

    def _picture(self, scored: "Scored") -> Picture:
        frame, errors, is_known = scored
        (rows, columns), rate = frame.sequence.shape, frame.sequence.frame_rate
        is_repeat, self._errors = errors is self._errors and frame.table is None, errors  # As in a long outage.
        if frame.is_faulty:
            self._parser.allowance.pay_for_damage(0 if is_repeat else rows * columns)
        picture = Picture(
            number=self._number,
            kind=frame.kind,
            lost=frame.table is None,
            time_s=self._time_s,
            duration_s=frame.fields_shown / 2 * rate.denominator / rate.numerator,
            pts=frame.pts,
            offset=frame.offset,
            size=frame.size,
            macroblocks=rows * columns,
            mse=None if not is_known else 0.0 if errors is None else float(errors.mean()),
            damaged_headers=frame.damaged_headers,
            errors=errors,
            **(_damage(frame) if frame.is_faulty else {}),
        )
        self._number, self._time_s = self._number + 1, self._time_s + picture.duration_s
        return picture


def _damage(frame: Frame) -> dict[str, Any]:
    if frame.table is None:
        damage = _all_missing(frame.sequence.shape)
        damaged, missing, slices = damage.size, damage.size, len(damage)
    else:
        is_missing = frame.table["state"] == ABSENT
        damage = np.where(is_missing, MISSING, DAMAGED * is_damaged(frame.table)).astype(np.uint8)
        damaged, missing, slices = int(np.count_nonzero(damage)), int(is_missing.sum()), frame.damaged_slices
    return {
        "damaged_macroblocks": damaged,
        "missing_macroblocks": missing,
        "damaged_slices": slices,
        "damage": damage if damaged else None,
    }


@lru_cache(maxsize=4)
def _all_missing(shape: tuple[int, int]) -> NDArray[np.uint8]:
    return np.broadcast_to(np.uint8(MISSING), shape)


@cache
def _load_kernels() -> None:
    """Now, rather than while a live stream waits."""
    from twintap.mpeg2.estimate import inherit
    from twintap.mpeg2.slices import picture

    picture.load()
    inherit.load()
