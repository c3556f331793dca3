"""The part of Tx's picture that is scored. Frames can be compared only if both ends sketched the same part."""

from collections.abc import Sequence
from typing import NamedTuple

from twintap.measure.settings import Rectangle
from twintap_probe.core.limits import MIN_SIDE
from twintap_probe.core.messages.picture import View

Size = tuple[int, int]
_MOST_MASKS = 64  # So that a view fits a packet.


class Area(NamedTuple):
    raster: Size
    left: int
    top: int  # Even, so that each field keeps its buckets.
    right: int
    bottom: int
    masks: frozenset[Rectangle] = frozenset()

    @classmethod
    def of(cls, view: View) -> "Area":
        left, top, width, height = view.area
        return cls(view.raster, left, top, left + width, top + height, frozenset(view.masks))

    @property
    def is_usable(self) -> bool:
        return min(self.right - self.left, self.bottom - self.top) >= MIN_SIDE

    def is_within(self, other: "Area") -> bool:
        return self.raster == other.raster and common_area([self, other]) == self

    def view(self, size: Size) -> View:
        """For a probe whose pictures have this size. As it stands, that is Tx's."""
        view = View(size)
        view.raster, view.masks = self.raster, tuple(sorted(self.masks)[:_MOST_MASKS])
        view.area = (self.left, self.top, self.right - self.left, self.bottom - self.top)
        return view

    def __str__(self) -> str:
        return f"{self.right - self.left}x{self.bottom - self.top}+{self.left}+{self.top}"


def common_area(areas: Sequence[Area]) -> Area:
    if len(areas) == 1:
        return areas[0]
    rasters, lefts, tops, rights, bottoms, masks = zip(*areas, strict=True)
    return Area(rasters[0], max(lefts), max(tops), min(rights), min(bottoms), frozenset().union(*masks))
