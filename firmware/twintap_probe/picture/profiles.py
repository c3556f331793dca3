"""Column and row means of single frames, from which the host finds shift, scale, gain and offset."""

import math
from bisect import bisect_left
from collections import deque

import numpy as np
from numpy.typing import NDArray

from twintap_probe.capture import Floats, Plane
from twintap_probe.core.limits import MAX_DELAY_S
from twintap_probe.core.messages.picture import COLUMNS, ROWS, Profile, Survey

_MOST_POINTS = {COLUMNS: 960, ROWS: 1088}  # Interlaced pictures keep every row.
_LEVEL_STEPS = 256
_STEPS = 0.1 * np.sinh(np.arange(-127, 129) / 15)  # Within about 3% of any step up to the whole range.
_BOUNDS = ((_STEPS[1:] + _STEPS[:-1]) / 2).tolist()
_KEPT_S = MAX_DELAY_S + 12
_SURVEY_LASTS_S = 1.5  # After the last request.
_FEWEST_POINTS, _MOST_POINTS_AT_ONCE = 32, 700


def pitch(length: int, axis: int) -> int:
    """Pixels from one point to the next."""
    return -(-length // _MOST_POINTS[axis])


def positions(length: int, axis: int) -> NDArray[np.int64]:
    """The pixel on which each point is centred."""
    step = pitch(length, axis)
    return np.arange(step - 1, length - step + 1, step)


def decode(piece: Profile) -> Floats:
    return piece.level / _LEVEL_STEPS + np.r_[0, _STEPS[np.frombuffer(piece.codes, np.uint8)]].cumsum()


class Profiler:
    """The host learns which frames match only after they have passed, so during a survey all are kept."""

    def __init__(self) -> None:
        self._kept: dict[int, tuple[float, NDArray[np.uint16], NDArray[np.uint16]]] = {}
        self._waiting: deque[tuple[int, int, int, NDArray[np.uint16]]] = deque()  # Tick, axis, first point, the rest.
        self._ticks: list[int] = []
        self._is_asked = False
        self._until = -math.inf

    @property
    def is_sending(self) -> bool:
        return bool(self._waiting)

    def ask(self, survey: Survey) -> None:
        """A frame is sent once for as long as it is asked for. If a piece is lost, the host asks for another frame."""
        self._is_asked = True
        ticks = [tick for tick in dict.fromkeys(survey.ticks) if tick in self._kept]
        self._waiting = deque(rest for rest in self._waiting if rest[0] in ticks)
        for tick in ticks:
            if tick not in self._ticks:
                _, columns, rows = self._kept[tick]
                self._waiting += [(tick, COLUMNS, 0, columns), (tick, ROWS, 0, rows)]
        self._ticks = ticks

    def capture(self, tick: int, time: float, luma: Plane, window: tuple[slice, slice]) -> bool:
        """Whether the frame's profiles were kept. Each runs the whole way, and averages across the window."""
        if self._is_asked:
            self._is_asked, self._until = False, time + _SURVEY_LASTS_S
        while self._kept and self._kept[oldest := next(iter(self._kept))][0] < time - _KEPT_S:
            del self._kept[oldest]
        if time > self._until:
            return False
        rows, columns = luma[window[0]], luma[:, window[1]]
        # 256 rows fit a 16-bit sum, which is twice as fast.
        down = sum(rows[top : top + 256].sum(0, np.uint16).astype(np.uint32) for top in range(0, len(rows), 256))
        across = columns.sum(axis=1, dtype=np.uint32)
        self._kept[tick] = (
            time,
            _points(np.divide(down, len(rows)), COLUMNS),
            _points(across / columns.shape[1], ROWS),
        )
        return True

    def take(self, room: int) -> list[Profile]:
        """As much as fits in this many bytes."""
        pieces = []
        while self._waiting and (count := min(room - Profile.OVERHEAD_BYTES, _MOST_POINTS_AT_ONCE)) >= _FEWEST_POINTS:
            tick, axis, first, points = self._waiting.popleft()
            pieces.append(Profile(tick, axis, first, int(points[0]), _encode(points[:count])))
            room -= Profile.OVERHEAD_BYTES + len(pieces[-1].codes)
            if len(points) > count:
                self._waiting.appendleft((tick, axis, first + count, points[count:]))
        return pieces


def _points(means: Floats, axis: int) -> NDArray[np.uint16]:
    step = pitch(len(means), axis)
    triangle = np.convolve(np.ones(step), np.ones(step)) * (_LEVEL_STEPS / step**2)
    return np.rint(np.convolve(means, triangle, "valid")[::step]).astype(np.uint16)


def _encode(points: NDArray[np.uint16]) -> bytes:
    """Each step makes up for the rounding of those before it."""
    level, *rest = (points / _LEVEL_STEPS).tolist()
    codes, steps = bytearray(), _STEPS.tolist()
    for point in rest:
        codes.append(bisect_left(_BOUNDS, point - level))
        level += steps[codes[-1]]
    return bytes(codes)
