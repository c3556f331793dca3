"""From a driver's frames to numbered pictures, for every kind of picture device."""

import weakref
from collections import deque
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from twintap_probe.capture import Matrix, Picture, Plane, Scan
from twintap_probe.core import limits
from twintap_probe.devices.clock import DeviceClock
from twintap_probe.devices.rate import RateMeter
from twintap_probe.devices.settings import PictureSettings
from twintap_probe.devices.status import Condition, Trouble
from twintap_probe.picture.extractor import FrameGrid

BUFFERS = 12
MOST_WAITING_PICTURES = BUFFERS - 5  # The rest are being filled, handed over or measured.
# BT.656 lets 13 lines of blanking in each NTSC field pass for picture, and one more line at the bottom.
_NTSC_WITH_BLANKING, _BLANKING = 507, (26, 1)

_Buffer = TypeVar("_Buffer")


class Planes(NamedTuple):
    luma: Plane
    cb: Plane
    cr: Plane


class Mode(NamedTuple):
    width: int
    height: int
    claimed_rate: float
    encoding: str
    scan: Scan = Scan.PROGRESSIVE
    matrix: Matrix = Matrix.UNKNOWN


class Loans(Generic[_Buffer]):
    """Lends a driver's buffers as arrays. One is `returned` when no view of it is left, so none can be overwritten."""

    def __init__(self) -> None:
        self.returned: deque[_Buffer] = deque()

    def lend(self, buffer: _Buffer, memory: Any) -> Plane:
        array = np.frombuffer(memory, np.uint8)  # NumPy makes this the base of every view that is taken of it.
        weakref.finalize(array, self.returned.append, buffer)
        return array


class Framer:
    """It outlives each spell of capture, so that numbers run on through an outage."""

    def __init__(self, settings: PictureSettings) -> None:
        self.lost = 0
        self._settings = settings
        self._mode = Mode(0, 0, 0.0, "")
        self._meter = RateMeter(0.0)
        self._grid = FrameGrid()
        self._rows = range(0)
        self._number = self._tick = -1
        self._last: tuple[int | None, float] | None = None  # This spell's latest sequence number and time.
        self._is_flowing = False

    @property
    def description(self) -> str:
        mode, rate = self._mode, float(self._meter.rate or self._meter.claimed)
        scan = f"p{rate:.5g}" if mode.scan is Scan.PROGRESSIVE else f"i{2 * rate:.5g}"
        return f"{mode.width}x{len(self._rows)}{scan} {mode.encoding}"

    def start(self, mode: Mode) -> None:
        top, bottom = self._settings.crop_top, self._settings.crop_bottom
        if mode.height == _NTSC_WITH_BLANKING and not (top or bottom):
            top, bottom = _BLANKING
        rows = range(top, mode.height - bottom)
        if (
            min(mode.width, len(rows)) < limits.MIN_SIDE
            or mode.width > limits.MAX_WIDTH
            or len(rows) > limits.MAX_HEIGHT
        ):
            raise Trouble(
                Condition.UNSUPPORTED_MODE,
                f"A picture of {mode.width}x{len(rows)}, after the crop, is outside the limits of {limits.MIN_SIDE}x"
                f"{limits.MIN_SIDE} to {limits.MAX_WIDTH}x{limits.MAX_HEIGHT}. Change the mode or the crop.",
            )
        if mode != self._mode:
            self._meter = RateMeter(mode.claimed_rate)
        self._meter.restart()
        self._mode, self._rows, self._last, self._is_flowing = mode, rows, None, False

    def picture(self, sequence: int | None, time: float, planes: Planes) -> Picture | None:
        """None while the rate is not known, and for a frame that comes twice."""
        if self._last and time <= self._last[1]:
            return None
        step = self._step(sequence)
        self._last = sequence, time
        self._meter.add(time, step)
        if (rate := self._meter.rate) is None or (tick := self._grid.place(time, float(1 / rate))) is None:
            return None
        step, self._tick = max(step, tick - self._tick), tick
        self._number += step
        self.lost += step - 1 if self._is_flowing else 0
        self._is_flowing = True
        luma, cb, cr = map(self._cropped, planes)
        return Picture(self._number, time, rate, luma, (cb, cr), self._scan(), self._mode.matrix)

    def _step(self, sequence: int | None) -> int:
        if sequence is None or self._last is None or self._last[0] is None:
            return 1
        step = (sequence - self._last[0]) % 2**32
        return step if 0 < step < 2**16 else 1

    def _cropped(self, plane: Plane) -> Plane:
        first, stop = (row * len(plane) // self._mode.height for row in (self._rows.start, self._rows.stop))
        return plane[first:stop]

    def _scan(self) -> Scan:
        """An odd crop makes the top field the bottom one."""
        if self._mode.scan is Scan.PROGRESSIVE or self._rows.start % 2 == 0:
            return self._mode.scan
        return Scan.TOP_FIRST if self._mode.scan is Scan.BOTTOM_FIRST else Scan.BOTTOM_FIRST


class PictureDevice:
    def __init__(self, settings: PictureSettings, clock: DeviceClock) -> None:
        self._settings = settings
        self._clock = clock
        self._framer = Framer(settings)

    @property
    def mode(self) -> str:
        return self._framer.description

    @property
    def lost(self) -> int:
        return self._framer.lost
