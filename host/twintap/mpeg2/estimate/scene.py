"""What the undamaged macroblocks tell of the scene: its detail, its motion, and how much prediction misses."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap.mpeg2.codes import FORWARD, INTRA
from twintap.mpeg2.frames import Frame, Table
from twintap.mpeg2.results import Map

_PRIOR_WEIGHT = 3  # What the last P picture says of a place counts as this many neighbours.


def around(values: Map) -> Map:
    """The sum of each 3x3, over the last two axes."""
    rows = values.copy()
    rows[..., 1:, :] += values[..., :-1, :]
    rows[..., :-1, :] += values[..., 1:, :]
    total = rows.copy()
    total[..., 1:] += rows[..., :-1]
    total[..., :-1] += rows[..., 1:]
    return total


def mean_around(values: Map, is_known: NDArray[np.bool_], prior: Map | float = 0.0, weight: float = 1e-3) -> Map:
    known = is_known.astype(np.float32)
    return (around(values * known) + weight * prior) / (around(known) + weight)


def is_intra(table: Table) -> NDArray[np.bool_]:
    return table["flags"] & INTRA != 0


def forward_shift(frame: Frame, table: Table) -> Map:
    """Across and down, in samples of the frame."""
    vectors = table["vectors"][:, :, 0].transpose(2, 3, 0, 1)
    shift = np.add(vectors[0], vectors[1], dtype=np.float32, order="C") / 4
    shift[1] *= 1 if frame.first_parity is None else 2
    return shift


class Activity(NamedTuple):
    velocity: Map  # Across and down, in samples a frame.
    residual: Map  # The mean square that a P picture adds to its prediction.

    @property
    def speed(self) -> Map:
        return np.hypot(*self.velocity)

    @property
    def unevenness(self) -> Map:
        """How far the velocity is from that of the neighbours."""
        return np.hypot(*(self.velocity - mean_around(self.velocity, np.ones(self.residual.shape, bool))))


class Detail:
    """From the latest intra macroblock at each place."""

    def __init__(self, table: Table) -> None:
        self.is_known = is_known = table["is_trusted"]
        self.mean, self.variance, self.sharpness = (
            np.where(is_known, table[name], table[name][is_known].mean() if is_known.any() else np.float32(typical))
            for name, typical in (("mean", 128), ("energy", 200), ("sharpness", 100))
        )

    @cached_property
    def contrast(self) -> Map:
        """The mean square step from a macroblock's mean to those around it."""
        mean, square = mean_around(np.stack([self.mean, self.mean**2]), np.ones_like(self.is_known))
        return np.maximum(square - 2 * mean * self.mean + self.mean**2, 0)

    def shift_error(self, distance: Map) -> Map:
        """The MSE of showing the picture this many samples out of place."""
        near, far = self.sharpness * distance**2 / 2, 2 * self.variance
        steps = distance / 16
        return near * far / (near + far + 1e-3) + self.contrast * np.minimum(steps**2, np.sqrt(steps))


class Scene:
    """Seeing a sound frame is cheap. The rest is worked out when damage calls for it."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape
        self._intra: Table | None = None
        self._intra_before: Table | None = None
        self._detail: Detail | None = None
        self._predicted: tuple[Frame, int] | None = None  # A P frame that `_activity` is yet to be read from.
        self._activity: Activity | None = None

    def see(self, anchor: Frame, span: int) -> None:
        """`span` counts the frames since the anchor before."""
        if (table := anchor.table) is None:
            return
        if anchor.kind == "P":
            if anchor.is_faulty:
                self._activity, self._predicted = self.activity_in(anchor, span), None
            else:
                self._predicted = anchor, span
        is_new = table["is_trusted"] & is_intra(table)
        if self._intra is None:
            self._intra = np.zeros_like(table)
        if anchor.kind == "I":
            self._intra_before, self._intra = (
                self._intra,
                self._intra.view(f"V{table.itemsize}").copy().view(table.dtype),
            )
        np.copyto(self._intra.view(f"V{table.itemsize}"), table.view(f"V{table.itemsize}"), where=is_new)
        self._detail = None

    @property
    def detail(self) -> Detail:
        if self._detail is None:
            from twintap.mpeg2.frames import MACROBLOCK

            self._detail = Detail(np.zeros(self._shape, MACROBLOCK) if self._intra is None else self._intra)
        return self._detail

    @property
    def activity(self) -> Activity:
        if self._predicted is not None:
            (frame, span), self._predicted, self._activity = self._predicted, None, None
            self._activity = self.activity_in(frame, span)
        return self._activity or Activity(np.zeros((2, *self._shape), np.float32), np.zeros(self._shape, np.float32))

    def activity_in(self, frame: Frame, span: int) -> Activity:
        """Where its macroblocks do not say, their neighbours and the last P frame do."""
        table = frame.table
        assert table is not None
        is_trusted = table["is_trusted"]
        is_moved = is_trusted & (table["flags"] & FORWARD != 0)
        velocity, residual = forward_shift(frame, table) / np.float32(span), np.ascontiguousarray(table["energy"])
        weight = _PRIOR_WEIGHT if self._activity or self._predicted else 1e-3
        before = self.activity
        return Activity(
            np.where(is_moved, velocity, mean_around(velocity, is_moved, before.velocity, weight)),
            np.where(is_trusted, residual, mean_around(residual, is_trusted, before.residual, weight)),
        )
