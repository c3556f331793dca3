"""The ways in which damage adds error, each as a map that a weight turns into MSE.

The receiver is a plain one, as FFmpeg's is. In place of a macroblock that it cannot read, it shows the same place of
the anchor before, or in a B frame the mean of both anchors. In place of a lost frame it holds the last one.
"""

import numpy as np

from twintap.mpeg2.codes import BACKWARD, FORWARD, INTRA
from twintap.mpeg2.estimate.maps import Mask, shifts
from twintap.mpeg2.estimate.scene import Scene
from twintap.mpeg2.frames import ABSENT, MISREAD, READ, Frame, Run, Table, is_damaged
from twintap.mpeg2.results import Map

Terms = dict[str, Map]


class Causes:
    def __init__(self, shape: tuple[int, int]) -> None:
        self._scene = Scene(shape)
        self._since_anchor = self._since_shown = 0  # Frames since one arrived.

    def add(self, run: Run) -> list[Terms]:
        """For each of its frames, in display order."""
        span = len(run.between) + 1
        self._scene.see(run.anchor, span)
        if any(frame.is_faulty for frame in run.frames):
            for place, frame in enumerate(run.between, 1):
                if frame.table is not None:
                    self._scene.see_between(frame, frame.table, place, span)
        terms = []
        for place, frame in enumerate(run.frames, 1):
            self._since_anchor, self._since_shown = self._since_anchor + 1, self._since_shown + 1
            if frame.table is None and frame is run.anchor:
                terms.append(self._stale("lost anchor", self._since_anchor))
            elif frame.table is None:
                terms.append(self._stale("lost B", self._since_shown))
            else:
                terms.append(self._spoilt(frame, frame.table, place, span) if frame.is_faulty else {})
                self._since_shown = 0
        if run.anchor.table is not None:
            self._since_anchor = 0
        return terms

    def _stale(self, name: str, frames: float) -> Terms:
        """For a picture that is so many frames out of date."""
        detail, (velocity, residual) = self._scene.detail, self._scene.activity
        return {
            f"{name}: motion": detail.shift_error(velocity * frames),
            f"{name}: residual": residual * frames**0.5,
        }

    def _spoilt(self, frame: Frame, table: Table, place: int, span: int) -> Terms:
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
        _add(terms, self._concealed(frame, table, place, span), is_concealed)
        return terms

    def _concealed(self, frame: Frame, table: Table, place: int, span: int) -> Terms:
        if frame.kind == "B":
            return self._stale("concealed B", (place * (span - place) / 2) ** 0.5)
        terms = self._stale(f"concealed {frame.kind}", span)
        terms["concealed: change"] = self._scene.change(table)  # Motion does not tell of a cut or a fade.
        if frame.kind == "I":  # Even a still picture is quantised anew.
            terms["concealed I: noise"] = self._scene.detail.noise
        return terms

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
