"""Brings a picture onto Tx's raster. A wrapped sketch cannot be corrected afterwards, so the probe does it first."""

import math

import numpy as np

from twintap_probe.capture import Floats, Plane
from twintap_probe.core.messages.picture import BY_FIELD, CROSS_FIELDS, SWAP_FIELDS, View

_LOBES = 4  # Of the Lanczos kernel.
_STRIP = 192  # Rows at a time, so that their floats stay in the cache.
_BLOCK_ROWS, _BLOCK_COLUMNS = 8, 32


def window(view: View) -> tuple[slice, slice]:
    """The rows and columns of the probe's own picture that stand for the view's area, clear of masks if they can be."""
    spans = []
    for axis, (start, step) in enumerate((view.across, view.down)):
        edges = (start + step * (pixel - 0.5) + 0.5 for pixel in _unmasked(view, axis))
        first, stop = (min(max(round(edge), 0), view.size[axis]) for edge in edges)
        spans.append(slice(min(first, view.size[axis] - 1), max(stop, first + 1)))
    return spans[1], spans[0]


def _unmasked(view: View, axis: int) -> tuple[int, int]:
    """The longest run of the area that no mask touches, unless that is under a third of it."""
    first, stop = view.area[axis], view.area[axis] + view.area[axis + 2]
    runs, at = [], first
    for begins, length in [*sorted(mask[axis::2] for mask in view.masks), (stop, 0)]:
        runs.append((at, min(begins, stop)))
        at = max(at, begins + length)
    longest = max(runs, key=lambda run: run[1] - run[0])
    return longest if 3 * (longest[1] - longest[0]) >= stop - first else (first, stop)


def swap_fields(rows: int) -> np.ndarray:
    """The order of rows that exchanges the two fields."""
    return np.minimum(np.arange(rows) ^ 1, rows - 1)


class Viewer:
    """A shift by whole pixels is only a slice. Anything else takes a band matrix on each axis."""

    def __init__(self, view: View) -> None:
        left, top, width, height = view.area
        self.window = window(view)
        self._order = swap_fields(view.size[1]) if view.fields & SWAP_FIELDS else None
        self._columns = _Axis(view.across, left, width, view.size[0])
        self._rows = _Axis(view.down, top, height, view.size[1], view.fields)
        self._strips: list[_Strip] = []
        if self._rows.slice is None or self._columns.slice is None:
            self._strips = [
                _Strip(self._rows, first, min(first + _STRIP, height)) for first in range(0, height, _STRIP)
            ]
            self._across = [] if self._columns.slice else self._columns.blocks(0, width, _BLOCK_COLUMNS)
            self._across = [(source, target, np.ascontiguousarray(taps.T)) for source, target, taps in self._across]
            self._floats = np.empty((_STRIP, width), np.float32)
            self._result = np.empty((height, width), np.uint8)

    def __call__(self, luma: Plane) -> Plane:
        """Valid until the next call."""
        if self._order is not None:
            luma = luma[self._order]
        if self._columns.slice is not None:
            luma = luma[:, self._columns.slice]
        if not self._strips:
            return luma[self._rows.slice]
        for strip in self._strips:
            values = strip.rows_of(luma)
            if self._across:
                wide, values = values, self._floats[: len(values)]
                for source, target, taps in self._across:
                    np.matmul(wide[:, source], taps, out=values[:, target])
            values += np.float32(0.5)
            self._result[strip.target] = values.clip(0, 255, out=values)
        return self._result


class _Axis:
    def __init__(self, line: tuple[float, float], first: int, count: int, length: int, fields: int = 0) -> None:
        start, step = line
        self._positions = (start + step * np.arange(first, first + count)).clip(-0.5, length - 0.5)
        self._length = length
        self._stretch = max(1.0, step) * (2 if fields & BY_FIELD else 1)
        self._parities = (
            (np.arange(first, first + count) + bool(fields & CROSS_FIELDS)) % 2 if fields & BY_FIELD else None
        )
        is_whole = step == 1 and float(start).is_integer() and 0 <= start + first <= length - count
        self.slice = (
            slice(int(start) + first, int(start) + first + count) if is_whole and not fields & BY_FIELD else None
        )

    def blocks(self, first: int, stop: int, size: int) -> list[tuple[slice, slice, Floats]]:
        """For each few outputs: the inputs that they need, their place after `first`, and the weights."""
        blocks = []
        for at in range(first, stop, size):
            outputs = slice(at, min(at + size, stop))
            positions, reach = self._positions[outputs], _LOBES * self._stretch
            inputs = np.arange(
                max(0, math.ceil(positions[0] - reach)), min(self._length, math.ceil(positions[-1] + reach))
            )
            distances = (inputs - positions[:, None]) / self._stretch
            taps = np.sinc(distances) * np.sinc(distances / _LOBES) * (np.abs(distances) < _LOBES)
            if self._parities is not None:  # Fields are pictures of different instants, and must not mix.
                taps *= inputs % 2 == self._parities[outputs, None]
            taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
            blocks.append((slice(inputs[0], inputs[-1] + 1), slice(at - first, outputs.stop - first), taps))
        return blocks


class _Strip:
    """Some rows of the result, before they are resampled across."""

    def __init__(self, rows: _Axis, first: int, stop: int) -> None:
        self.target = slice(first, stop)
        if rows.slice is None:
            self._blocks = rows.blocks(first, stop, _BLOCK_ROWS)
            self._source = slice(self._blocks[0][0].start, self._blocks[-1][0].stop)
        else:
            self._blocks = []
            self._source = slice(rows.slice.start + first, rows.slice.start + stop)

    def rows_of(self, luma: Plane) -> Floats:
        source, top = luma[self._source].astype(np.float32), self._source.start
        if not self._blocks:
            return source
        result = np.empty((self.target.stop - self.target.start, source.shape[1]), np.float32)
        for inputs, outputs, taps in self._blocks:
            np.matmul(taps, source[inputs.start - top : inputs.stop - top], out=result[outputs])
        return result
