"""Where Tx's picture lies in Rx's, and at what levels."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from twintap.measure.picture.area import Area, Size
from twintap.measure.results import Correction
from twintap.measure.settings import Rectangle
from twintap_probe.core.messages.picture import SWAP_FIELDS, View

FIGURES = ("shift_x", "shift_y", "scale_x", "scale_y", "gain", "offset", "fields_swapped")
_MARGIN = 3  # Rx pixels beside an edge of fill, which resampling smears.


@dataclass(frozen=True)
class Axis:
    sent: int  # The lengths of the two pictures.
    seen: int
    shift: float = 0.0  # Of the centre, in Rx pixels.
    scale: float = 1.0  # At 1, Tx's whole picture fills Rx's.
    blanked: tuple[int, int] = (0, 0)  # Pixels at each edge that Rx shows black.

    @classmethod
    def of(cls, sent: int, seen: int, start: float, step: float) -> "Axis":
        """From a view, whose numbers the wire has rounded."""
        shift, scale = start - (seen - 1) / 2 + step * (sent - 1) / 2, step * sent / seen
        return cls(
            sent,
            seen,
            round(shift) if abs(shift - round(shift)) < 1e-3 else shift,
            1.0 if abs(scale - 1) < 1e-6 else scale,
        )

    def cropped(self, first: int, stop: int) -> "Axis":
        """With as much blanking as explains why only these Tx pixels are scored."""
        low, high = self.span()
        before = math.floor(self.start + self.step * first + 0.5) - _MARGIN * (not self.is_whole)
        after = math.floor(self.seen - 0.5 - self.start - self.step * (stop - 1)) - _MARGIN * (not self.is_whole)
        return replace(self, blanked=(max(0, before) * (first > low + 1), max(0, after) * (stop < high)))

    @property
    def step(self) -> float:
        return round(self.scale * self.seen / self.sent, 9)

    @property
    def start(self) -> float:
        """Tx's pixel n lies at start + n × step in Rx's picture."""
        return round((self.seen - 1) / 2 + self.shift - self.step * (self.sent - 1) / 2, 6)

    @property
    def is_whole(self) -> bool:
        return self.step == 1 and self.start.is_integer()

    def distance(self, other: "Axis") -> float:
        """The furthest that they put one pixel apart, in pixels of the coarser picture."""
        apart = abs(self.shift - other.shift) + abs(self.scale - other.scale) * self.seen / 2
        return apart / max(1.0, self.step)

    def span(self) -> tuple[int, int]:
        """The first Tx pixel that Rx shows, and the one after the last."""
        is_exact = self.is_whole or (self.shift, self.scale, self.blanked) == (0, 1, (0, 0))
        inset = 0 if is_exact else _MARGIN
        low = max(self.blanked[0] - 0.5, self.start - self.step / 2) + inset
        high = min(self.seen - self.blanked[1] - 0.5, self.start + self.step * (self.sent - 0.5)) - inset
        return math.ceil((low - self.start) / self.step), math.floor((high - self.start) / self.step) + 1


@dataclass(frozen=True)
class Placement:
    across: Axis
    down: Axis
    gain: float = 1.0
    offset: float = 0.0
    fields_swapped: bool = False

    @classmethod
    def neutral(cls, sent: Size, seen: Size) -> "Placement":
        return cls(Axis(sent[0], seen[0]), Axis(sent[1], seen[1]))

    @classmethod
    def of(cls, view: View) -> "Placement":
        left, top, width, height = view.area
        across = Axis.of(view.raster[0], view.size[0], *view.across).cropped(left, left + width)
        down = Axis.of(view.raster[1], view.size[1], *view.down).cropped(top, top + height)
        return cls(across, down, view.gain, view.offset, bool(view.fields & SWAP_FIELDS))

    @property
    def axes(self) -> tuple[Axis, Axis]:
        return self.across, self.down

    def figures(self) -> dict[str, Correction]:
        across, down = self.axes
        values = (across.shift, down.shift, across.scale, down.scale, self.gain, self.offset, self.fields_swapped)
        return dict(zip(FIGURES, values, strict=True))

    def pinned(self, pins: Mapping[str, Correction]) -> "Placement":
        figures: dict[str, Any] = self.figures() | dict(pins)
        across, down = (
            replace(axis, shift=float(figures[f"shift_{name}"]), scale=float(figures[f"scale_{name}"]))
            for axis, name in zip(self.axes, "xy", strict=True)
        )
        return Placement(
            across, down, float(figures["gain"]), float(figures["offset"]), bool(figures["fields_swapped"])
        )

    def area(self, masks: Iterable[Rectangle]) -> Area:
        """The most that can be scored."""
        (left, right), (top, bottom) = self.across.span(), self.down.span()
        return Area((self.across.sent, self.down.sent), left, top + top % 2, right, bottom, frozenset(masks))

    def view(self, area: Area, fields: int = 0) -> View:
        """`fields` says how an interlaced picture is resampled down the frame, if it needs to be."""
        view = area.view((self.across.seen, self.down.seen))
        view.across, view.down = ((axis.start, axis.step) for axis in self.axes)
        view.gain, view.offset = self.gain, self.offset
        view.fields = SWAP_FIELDS * self.fields_swapped | (0 if self.down.is_whole else fields)
        return view


def is_placed_alike(first: View, second: View) -> bool:
    """Whether two views of the same pictures differ by no more than two calibrations of one chain may."""
    one, other = Placement.of(first), Placement.of(second)
    pixels = max(axis.distance(other_axis) for axis, other_axis in zip(one.axes, other.axes, strict=True))
    levels = max(abs((one.gain - other.gain) * level + one.offset - other.offset) for level in (16, 235))
    return (
        pixels < 0.1
        and levels < 1
        and (one.fields_swapped, first.conversion) == (other.fields_swapped, second.conversion)
    )
