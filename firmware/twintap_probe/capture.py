"""What every source delivers. Times are seconds on the probe's own clock, which starts at 0."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from twintap_probe.core.limits import SAMPLE_RATE

Plane = NDArray[np.uint8]
Samples = NDArray[np.int16]
Floats = NDArray[np.floating]


class Scan(IntEnum):
    """As far as the source says. The values go on the wire."""

    PROGRESSIVE = 0
    TOP_FIRST = 1
    BOTTOM_FIRST = 2


class Matrix(IntEnum):
    """By which luma was made from the colours, as far as the source says. The values go on the wire."""

    UNKNOWN = 0
    BT601 = 1
    BT709 = 2
    CHIP_BT601 = 3  # A capture chip gives this, whatever the programme had.


@dataclass(frozen=True)
class Picture:
    number: int  # Counts lost captures too, so a gap shows a loss.
    time: float
    rate: Fraction  # The nominal number of frames a second.
    luma: Plane  # Rows by columns; often a view into the source's buffer.
    chroma: tuple[Plane, Plane] | None = None  # Cb and Cr, at any subsampling.
    scan: Scan = Scan.PROGRESSIVE
    matrix: Matrix = Matrix.UNKNOWN

    @property
    def ready_at(self) -> float:
        return self.time


@dataclass(frozen=True)
class Sound:
    position: int  # Of the first sample. It counts lost samples too, so a gap shows a loss.
    time: float
    samples: Samples  # Samples by two channels, at 48 kHz.
    own_channels: Floats | None = None  # Weighted for loudness, if the source is not stereo in whole numbers.

    @property
    def ready_at(self) -> float:
        return self.time + len(self.samples) / SAMPLE_RATE


Capture = Picture | Sound


class Source(Protocol):
    """Gives captures in about the order in which they become ready."""

    @property
    def has_picture(self) -> bool: ...

    @property
    def has_sound(self) -> bool: ...

    def __iter__(self) -> Iterator[Capture]: ...


def in_order(*streams: Iterable[Capture]) -> Iterator[Capture]:
    return heapq.merge(*streams, key=lambda capture: capture.ready_at)
