"""The ways in which damage adds error, each as a map that a weight turns into MSE.

The receiver is a plain one, as FFmpeg's is. In place of a macroblock that it cannot read, it shows the same place of
the anchor before, or in a B frame the mean of both anchors. Where the anchor before seems no guide, it fills the
hole from its edges instead. In place of a lost frame it holds the last one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twintap.mpeg2.codes import BACKWARD, FORWARD, INTRA
from twintap.mpeg2.estimate.change import Change, change
from twintap.mpeg2.estimate.filling import fill_error, is_filled
from twintap.mpeg2.estimate.hindsight import hindsight, is_bridged
from twintap.mpeg2.estimate.maps import Mask, shifts
from twintap.mpeg2.estimate.scene import Scene
from twintap.mpeg2.frames import ABSENT, MISREAD, READ, Frame, Run, Table, is_damaged
from twintap.mpeg2.results import Map

Terms = dict[str, Map]


class Faults(NamedTuple):
    terms: list[Terms]  # For each of a run's frames, in display order.
    is_filled: bool  # Its anchor's holes are filled from their edges.


class Causes:
    def __init__(self, shape: tuple[int, int]) -> None:
        self._scene = Scene(shape)
        self._since_anchor = self._since_shown = 0  # Frames since one arrived.
        self._may_be_cut = False  # Since an anchor arrived.

    def add(self, run: Run, later: Sequence[Run]) -> Faults:
        """`later` has the runs that follow it, as far as they are known."""
        span = len(run.between) + 1
        self._scene.see(run)
        self._since_anchor += span
        faults = self._faults(run, later, span) if any(frame.is_faulty for frame in run.frames) else None
        if run.anchor.table is not None:
            self._since_anchor, self._since_shown, self._may_be_cut = 0, 0, False
        return faults or Faults([{}] * span, False)

    def _faults(self, run: Run, later: Sequence[Run], span: int) -> Faults:
        anchor, scene = run.anchor, self._scene
        for place, frame in enumerate(run.between, 1):
            if frame.table is not None:
                scene.see_between(frame, frame.table, place, span)
        breaks = not is_bridged(run)
        self._may_be_cut |= breaks
        changed, leap = None, None
        if anchor.is_faulty or breaks:
            frames = self._since_anchor if anchor.table is None else span
            changed = change(scene, hindsight(run, later, scene.time, self._may_be_cut), anchor.table, frames)
            leap = changed.drift + changed.cut if breaks and anchor.table is not None else None
        terms = [self._between(frame, place, span, leap) for place, frame in enumerate(run.between, 1)]
        self._since_shown += 1
        if changed is None or not anchor.is_faulty:
            return Faults([*terms, {}], False)
        if anchor.table is None:
            return Faults([*terms, self._outdated("lost anchor", self._since_anchor, changed)], False)
        last, filled = self._damaged_anchor(anchor, anchor.table, span, changed)
        return Faults([*terms, last], filled)

    def _between(self, frame: Frame, place: int, span: int, leap: Map | None) -> Terms:
        """`leap` is the change from one of its anchors to the other, if no prediction bridges it."""
        self._since_shown = self._since_shown + 1 if frame.table is None else 0
        if frame.table is None:
            chance = min(self._since_shown, place) / span  # That the leap came while the picture was held.
            return self._stale("lost B", self._since_shown) | (
                {} if leap is None else {"cut": leap * np.float32(chance)}
            )
        if not frame.is_faulty:
            return {}
        terms, is_concealed = self._shown(frame, frame.table, place, span)
        mixed = self._stale("concealed B", (place * (span - place) / 2) ** 0.5)
        _add(terms, mixed | ({} if leap is None else {"cut": leap * np.float32(0.25)}), is_concealed)
        return terms

    def _damaged_anchor(self, frame: Frame, table: Table, span: int, changed: Change) -> tuple[Terms, bool]:
        """With whether its holes are filled from their edges."""
        terms, is_concealed = self._shown(frame, table, span, span)
        copied = self._outdated(f"concealed {frame.kind}", span, changed)
        if frame.kind == "I":  # Even a still picture is quantised anew.
            copied["concealed I: noise"] = self._scene.detail.noise
        if not is_filled(frame.kind, table, is_concealed, self._scene.before.table, np.sum([*copied.values()], 0)):
            _add(terms, copied, is_concealed)
            return terms, False
        filled = {"filled: detail": fill_error(changed.likeness, is_concealed), "filled: drift": changed.drift}
        _add(terms, filled, is_concealed)
        return terms, True

    def _outdated(self, name: str, frames: int, changed: Change) -> Terms:
        """Motion does not tell of a cut or a fade."""
        return {**self._stale(name, frames), f"{name}: drift": changed.drift, "cut": changed.cut}

    def _stale(self, name: str, frames: float) -> Terms:
        """For a picture that is so many frames out of date."""
        detail, (velocity, residual) = self._scene.detail, self._scene.activity
        return {
            f"{name}: motion": detail.shift_error(velocity * frames),
            f"{name}: residual": residual * frames**0.5,
        }

    def _shown(self, frame: Frame, table: Table, place: int, span: int) -> tuple[Terms, Mask]:
        """For the wrong bits that a decoder shows. With them comes where it conceals."""
        is_misread = table["state"] == MISREAD
        is_concealed = is_damaged(table) & ~is_misread
        terms: Terms = {}
        if frame.strays is not None:
            state = frame.strays["state"]
            is_stray, is_shown = state != ABSENT, (state == READ) | (state == MISREAD)
            is_misread, is_concealed = is_misread & ~is_stray, np.where(is_stray, ~is_shown, is_concealed)
            _add(terms, self._misread(frame, frame.strays, place, span), is_shown)
        if is_misread.any():
            _add(terms, self._misread(frame, table, place, span), is_misread)
        return terms, is_concealed

    def _misread(self, frame: Frame, shown: Table, place: int, span: int) -> Terms:
        """What was read in error, against what the scene leads one to expect."""
        detail, velocity = self._scene.detail, self._scene.activity.velocity
        is_intra, is_forward, is_backward = (shown["flags"] & flag != 0 for flag in (INTRA, FORWARD, BACKWARD))
        forward = abs(shifts(frame, shown, 0) - velocity * place) * is_forward
        backward = abs(shifts(frame, shown, 1) - velocity * (place - span)) * is_backward
        shift = np.where(is_forward & is_backward, (forward + backward) / 2, forward + backward)
        return {
            "misread: mean": is_intra * (shown["mean"].clip(0, 255) - detail.mean) ** 2,
            "misread: vector": detail.shift_error(shift),
        }


def _add(terms: Terms, more: Terms, where: Mask) -> None:
    for name, term in more.items():
        terms[name] = np.where(where, term, terms.get(name, np.float32(0)))
