"""Where the source's picture lies in a later one, and at what levels. Pixel n spans the positions n to n + 1."""

import math
from dataclasses import dataclass, replace

import numpy as np

from twintap_probe.capture import Floats, Plane

_BLURRED = 3  # Pixels at an edge, which interpolation mixes with whatever lies beyond.


@dataclass(frozen=True)
class Axis:
    source: int  # Pixels.
    length: int
    seen: tuple[float, float]  # The part of the source that is still in view.
    factor: float = 1.0  # The source's position p is now at factor * p + start.
    start: float = 0.0

    def then(self, factor: float, start: float, length: int) -> "Axis":
        factor, start = factor * self.factor, factor * self.start + start
        seen = (max(self.seen[0], -start / factor), min(self.seen[1], (length - start) / factor))
        return Axis(self.source, length, seen, factor, start)

    @property
    def scale(self) -> float:
        """1 when the source's whole length fills this one."""
        return self.factor * self.source / self.length

    @property
    def shift(self) -> float:
        """Of the centre."""
        return self.factor * self.source / 2 + self.start - self.length / 2

    @property
    def is_whole(self) -> bool:
        """Whether pixels still map one to one."""
        return self.factor == 1 and float(self.start).is_integer()

    @property
    def intact(self) -> slice:
        """The source's pixels that can be restored."""
        margin = 0 if self.is_whole else _BLURRED / min(self.factor, 1)
        first = math.ceil(self.seen[0] + margin)
        return slice(first, max(first, math.floor(self.seen[1] - margin)))

    def centres(self) -> Floats:
        """Where the centre of each of the source's pixels is now."""
        return (np.arange(self.source) + 0.5) * self.factor + self.start


@dataclass(frozen=True)
class View:
    x: Axis
    y: Axis
    gain: float = 1.0
    offset: float = 0.0
    fields_swapped: bool = False
    rows_swapped: bool = False  # The swap was made on this raster, and so must be undone before the geometry.

    @classmethod
    def of(cls, luma: Plane) -> "View":
        y, x = (Axis(length, length, (0, length)) for length in luma.shape)
        return cls(x, y)

    def moved(self, x: Axis, y: Axis) -> "View":
        """Swapped rows that are then moved up or down are past mending, and count as damage."""
        return replace(self, x=x, y=y, rows_swapped=self.rows_swapped and y == self.y)


def rows_swapped(plane: Plane) -> Plane:
    """Each even row changes places with the one below."""
    return plane[np.minimum(np.arange(len(plane)) ^ 1, len(plane) - 1)]
