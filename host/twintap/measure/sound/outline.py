"""How loud and how busy one probe's sound was, segment by segment. Faults are judged on this."""

from array import array
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap_probe.core.limits import MAX_DELAY_S, SEGMENT_S
from twintap_probe.sound.sketch import level_dbfs

KEPT_SEGMENTS = round(3 * MAX_DELAY_S / SEGMENT_S)
SILENT_DBFS = -60.0
CLEAR_DBFS = -50.0  # No chain should lose sound as loud as this.

_DBFS = [level_dbfs(scale) for scale in range(256)]


class Levels(NamedTuple):
    """In dBFS."""

    left: float
    right: float

    @property
    def balance(self) -> float:
        return self.left - self.right


class View(NamedTuple):
    """A run of segments."""

    levels: NDArray[np.float64]  # Left and right; NaN where they are not known.
    peaks: NDArray[np.int64]  # How many; -1 where that is not known.

    @property
    def known(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.levels[0])


class _Recent:
    """A small number for each of the latest segments."""

    def __init__(self) -> None:
        self.end = 0
        self._words = array("q", [-1]) * KEPT_SEGMENTS

    def put(self, segment: int, value: int) -> None:
        self._words[segment % KEPT_SEGMENTS] = segment << 16 | value
        self.end = max(self.end, segment + 1)

    def get(self, segment: int) -> int | None:
        word = self._words[segment % KEPT_SEGMENTS]
        return word & 0xFFFF if word >> 16 == segment >= 0 else None

    def run(self, first: int, stop: int) -> NDArray[np.int64]:
        segments = np.arange(first, stop)
        words = np.frombuffer(self._words, np.int64)[segments % KEPT_SEGMENTS]
        return np.where((words >> 16 == segments) & (segments >= 0), words & 0xFFFF, -1)


class Outline:
    """Segments are numbered on the probe's own samples. Of one that never came, or long ago, it says None."""

    def __init__(self) -> None:
        self._scales = _Recent()
        self._peaks = _Recent()

    @property
    def end(self) -> int:
        """The first segment whose levels have yet to come."""
        return self._scales.end

    def add_levels(self, segment: int, sketch: bytes) -> None:
        self._scales.put(segment, sketch[0] << 8 | sketch[1])

    def add_peaks(self, segment: int, count: int) -> None:
        self._peaks.put(segment, count)

    def levels(self, segment: int) -> Levels | None:
        scales = self._scales.get(segment)
        return None if scales is None else Levels(_DBFS[scales >> 8], _DBFS[scales & 255])

    def view(self, first: int, stop: int) -> View:
        scales = self._scales.run(first, stop)
        levels = np.take(_DBFS, [scales >> 8, scales & 255])
        return View(np.where(scales >= 0, levels, np.nan), self._peaks.run(first, stop))
