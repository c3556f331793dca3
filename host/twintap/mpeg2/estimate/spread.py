"""Follows errors through the frames that lean on damaged ones."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twintap.mpeg2.estimate.inherit import MOST, NO_FIELDS, inherit
from twintap.mpeg2.estimate.maps import Mask
from twintap.mpeg2.frames import ABSENT, Frame, Run, is_damaged
from twintap.mpeg2.results import Map


class Scored(NamedTuple):
    frame: Frame
    errors: Map | None = None  # None if it has none.
    is_known: bool = True


def _is_spoilt(frame: Frame) -> Mask:
    """Where a decoder does not show what was coded."""
    if frame.table is None:
        return np.ones(frame.sequence.shape, bool)
    return (
        is_damaged(frame.table) if frame.strays is None else is_damaged(frame.table) | (frame.strays["state"] != ABSENT)
    )


class Spread:
    def __init__(self, shape: tuple[int, int], as_paper: bool) -> None:
        self._as_paper = as_paper
        self._zeros, self._nowhere = np.zeros(shape, np.float32), np.full(shape, -1, np.float32)
        self._past: Map | None = None  # The errors of the latest anchor.
        self._last_anchor: Map | None = None  # Those of the latest that arrived,
        self._last_shown: Map | None = None  # and of the latest frame of any kind that did.

    def add(self, run: Run, fresh: Sequence[Map | None], is_filled: bool = False) -> Iterator[Scored]:
        """`fresh` has, for each of the run's frames, the errors that its own faults add. None stands for zeros.

        If the anchor's holes are filled from their edges, they inherit nothing.
        """
        past = self._past
        if run.anchor.table is None:  # A decoder keeps its old pair of anchors, so both are wrong for the B frames.
            self._past = self._held(self._last_anchor, fresh[-1])
            past = past if self._as_paper else self._past
        else:
            kept = past * ~_is_spoilt(run.anchor) if is_filled and past is not None else past
            self._past = self._last_anchor = self._errors(run.anchor, fresh[-1], kept, None)
        for frame, added in zip(run.between, fresh, strict=False):
            if frame.table is None:
                yield Scored(frame, self._held(self._last_shown, added))
            else:
                self._last_shown = self._errors(frame, added, past, self._past)
                yield Scored(frame, self._last_shown)
        if run.anchor.table is not None:
            self._last_shown = self._past
        yield Scored(run.anchor, self._past)

    def _held(self, before: Map | None, fresh: Map | None) -> Map | None:
        if self._as_paper:
            return fresh
        return before if fresh is None else np.minimum(fresh if before is None else before + fresh, MOST)

    def _errors(self, frame: Frame, fresh: Map | None, past: Map | None, future: Map | None) -> Map | None:
        if frame.table is None or (fresh is None and past is None and future is None):
            return None
        fresh, past, future = (self._zeros if each is None else each for each in (fresh, past, future))
        fresh = np.where(_is_spoilt(frame), fresh, self._nowhere) if frame.is_faulty else self._nowhere
        parity = NO_FIELDS if frame.first_parity is None else frame.first_parity
        errors = np.zeros_like(fresh)
        total = inherit(frame.table, fresh, past, future, errors, parity, frame.kind != "B", self._as_paper)
        return errors if total else None
