"""What the sound macroblocks tell of the scene: its detail, its motion, and how much prediction misses."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from twintap.mpeg2.codes import BACKWARD, FORWARD, INTRA
from twintap.mpeg2.estimate.detail import Detail
from twintap.mpeg2.estimate.maps import Mask, is_sound, mean_around, shifts
from twintap.mpeg2.frames import MACROBLOCK, Frame, Table
from twintap.mpeg2.results import Map

_BYTES = np.dtype((np.void, MACROBLOCK.itemsize))  # NumPy copies these far faster than records.


class Activity(NamedTuple):
    velocity: Map  # Across and down, in samples a frame.
    residual: Map  # The mean square that prediction misses over one frame. It grows as the root of the frames.


class Scene:
    """As of the latest anchor. Seeing a sound one is cheap: the rest is worked out when damage calls for it."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._intra = self._intra_before = np.zeros(shape, MACROBLOCK)  # The latest at each place.
        self._detail: Detail | None = None
        self._activity: Activity | None = None
        self._work_out_activity: Callable[[], Activity] | None = None
        self._kind_before = ""

    def see(self, anchor: Frame, span: int) -> None:
        """`span` counts the frames since the anchor before."""
        if (table := anchor.table) is None:
            return
        prior = self._known_activity() if anchor.is_faulty else None
        places, intra = np.flatnonzero(is_sound(table, INTRA)), self._intra.view(_BYTES).copy()
        intra.put(places, table.view(_BYTES).take(places))
        self._intra_before, self._intra, self._detail = self._intra, intra.view(MACROBLOCK), None
        if anchor.kind == "P":
            self._work_out_activity = partial(_predicted, anchor, table, span, self._intra_before, prior)
        elif self._kind_before == "I":
            self._work_out_activity = partial(_implied, table, span, self._intra_before, self._intra)
        self._kind_before = anchor.kind

    def see_between(self, frame: Frame, table: Table, place: int, span: int) -> None:
        """A B frame has vectors even where its anchor has none."""
        velocity, residual = self.activity
        is_forward, is_backward = is_sound(table, FORWARD), is_sound(table, BACKWARD)
        forward, backward = shifts(frame, table, 0) / place, shifts(frame, table, 1) / (place - span)
        seen = np.where(is_forward, forward, backward)
        self._activity = Activity(_steadied(seen, is_forward | is_backward, velocity), residual)

    @property
    def detail(self) -> Detail:
        self._detail = self._detail or Detail(self._intra)
        return self._detail

    @property
    def activity(self) -> Activity:
        zeros = np.zeros((2, *self._intra.shape), np.float32)
        return self._known_activity() or Activity(zeros, zeros[0])

    def change(self, anchor: Table) -> Map:
        """Of the means, where the latest anchor has coded them anew. With nothing before it, all is new."""
        if not self._intra_before["is_trusted"].any():
            return self.detail.variance + self.detail.contrast
        return _change_around(anchor, self._intra_before)

    def _known_activity(self) -> Activity | None:
        if self._work_out_activity is not None:
            self._activity, self._work_out_activity = self._work_out_activity(), None
        return self._activity


def _predicted(frame: Frame, table: Table, span: int, intra_before: Table, prior: Activity | None) -> Activity:
    """From a P frame. Where a macroblock does not say, its neighbours and the prior do."""
    is_trusted = table["is_trusted"]
    velocity = _steadied(
        shifts(frame, table, 0) / np.float32(span), is_sound(table, FORWARD), prior.velocity if prior else None
    )
    residual = (table["energy"] + _change(table, intra_before) / 2) / span**0.5
    around = mean_around(residual, is_trusted, prior.residual if prior else None)
    return Activity(velocity, np.where(is_trusted, residual, around))


def _implied(table: Table, span: int, intra_before: Table, intra: Table) -> Activity:
    """With I frames only, the change of the means against their contrast tells how far things have moved."""
    share = np.sqrt(np.minimum(_change_around(table, intra_before) / Detail(intra).contrast, 1))
    each_way = 16 * 0.5**0.5 / span * share
    return Activity(np.stack([each_way, each_way]), np.zeros_like(share))


def _steadied(velocity: Map, is_known: Mask, prior: Map | None) -> Map:
    """A vector that outruns its neighbours has most likely matched noise."""
    around = mean_around(velocity, is_known, prior)
    return np.where(is_known & ((velocity**2).sum(axis=0) < (around**2).sum(axis=0)), velocity, around)


def _change(table: Table, intra_before: Table) -> Map:
    """The square of the change of each intra macroblock's mean."""
    return (table["mean"] - intra_before["mean"]) ** 2 * (is_sound(table, INTRA) & intra_before["is_trusted"])


def _change_around(table: Table, intra_before: Table) -> Map:
    return mean_around(_change(table, intra_before), table["is_trusted"] & intra_before["is_trusted"])
