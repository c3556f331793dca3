"""What the sound macroblocks tell of the scene: its detail, its motion, and how much prediction misses."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from twintap.mpeg2.codes import BACKWARD, FORWARD, INTRA
from twintap.mpeg2.estimate.detail import Detail
from twintap.mpeg2.estimate.hindsight import Intra, is_bridged
from twintap.mpeg2.estimate.maps import Mask, is_sound, mean_around, shifts
from twintap.mpeg2.frames import Frame, Run, Table
from twintap.mpeg2.results import Map


class Activity(NamedTuple):
    velocity: Map  # Across and down, in samples a frame.
    residual: Map  # The mean square that prediction misses over one frame. It grows as the root of the frames.


class Scene:
    """As of the latest anchor. Seeing a sound one is cheap: the rest is worked out when damage calls for it."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.time = 0  # The number of its frame.
        self._intra = self.before = Intra.none(shape)  # The latest at each place, with that anchor's and without.
        self._detail: Detail | None = None
        self._activity: Activity | None = None
        self._work_out_activity: Callable[[], Activity] | None = None
        self._kind_before = ""

    def see(self, run: Run) -> None:
        anchor, span = run.anchor, len(run.between) + 1
        self.time, self.before = self.time + span, self._intra
        if (table := anchor.table) is None:
            return
        prior = self._known_activity() if anchor.is_faulty else None
        self._intra, self._detail = self._intra.overlaid(table, self.time), None
        if anchor.kind == "P" and is_bridged(run):  # A cut tells nothing of the frames to come.
            self._work_out_activity = partial(_predicted, anchor, table, span, self.before.table, prior)
        elif anchor.kind == self._kind_before == "I":
            self._work_out_activity = partial(_implied, table, span, self.before.table, self._intra.table)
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
        self._detail = self._detail or Detail(self._intra.table)
        return self._detail

    @property
    def activity(self) -> Activity:
        zeros = np.zeros((2, *self._intra.table.shape), np.float32)
        return self._known_activity() or Activity(zeros, zeros[0])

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
