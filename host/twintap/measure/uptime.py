"""A probe's uptime against the host's clock, over the hours that a spool may hold. The two drift apart meanwhile."""

from collections import deque

import numpy as np

_SPACING_S = 20.0
_MOST_MARKS = 900


class Uptime:
    def __init__(self) -> None:
        self._marks: deque[tuple[float, float]] = deque(maxlen=_MOST_MARKS)  # An uptime, and our time then.

    def __bool__(self) -> bool:
        return bool(self._marks)

    def mark(self, uptime_s: float, at: float) -> None:
        marks = self._marks
        if marks and (uptime_s <= marks[-1][0] or at <= marks[-1][1]):
            return
        if len(marks) > 1 and uptime_s - marks[-2][0] < _SPACING_S:
            marks.pop()
        marks.append((uptime_s, at))

    def time_of(self, uptime_s: float) -> float:
        uptimes, times = self._columns()
        return uptime_s + float(np.interp(uptime_s, uptimes, times - uptimes))

    def at(self, time: float) -> float:
        uptimes, times = self._columns()
        return time - float(np.interp(time, times, times - uptimes))

    def _columns(self) -> np.ndarray:
        return np.array(self._marks).T
