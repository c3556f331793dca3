"""Where the anchor before seems no guide, as at a cut, a decoder fills an anchor's holes from their edges."""

import numpy as np

from twintap.mpeg2.codes import INTRA
from twintap.mpeg2.estimate.detail import Detail
from twintap.mpeg2.estimate.maps import Mask
from twintap.mpeg2.frames import Table
from twintap.mpeg2.results import Map

_SAMPLE = 50  # Macroblocks.
_LEAST_LEFT = 5  # With fewer to judge by, it copies.


def is_filled(kind: str, table: Table, is_hole: Mask, before: Table, copy_error: Map) -> bool:
    """A decoder judges by a sample of what is left. Of a P frame, most must be intra. An I frame must differ from the
    anchor before by more than the picture differs from itself one row of macroblocks down."""
    left = int(np.count_nonzero(~is_hole))
    step = max(1, left // _SAMPLE)
    places = np.flatnonzero(~is_hole[:-1])[step - 1 :: step]
    if len(places) < _LEAST_LEFT or left == is_hole.size or not before["is_trusted"].any():
        return False
    if kind == "P":
        return bool((table["flags"].take(places) & INTRA != 0).mean() > 0.5)
    is_pair = table["is_trusted"][:-1] & table["is_trusted"][1:]
    down = np.where(is_pair, _step_down(table), _step_down(before))
    return bool(np.sqrt(copy_error.take(places)).sum() > np.sqrt(down.take(places)).sum())


def fill_error(likeness: Table, is_hole: Mask) -> Map:
    """What it would cost in a picture like this. Each column runs smoothly from the mean above to the mean below."""
    detail = Detail(likeness)
    rows, filled = np.arange(len(is_hole)), np.full_like(detail.mean, detail.mean[~is_hole].mean())
    for column in np.flatnonzero(~is_hole.all(axis=0)):
        is_left = ~is_hole[:, column]
        filled[:, column] = np.interp(rows, rows[is_left], detail.mean[is_left, column])
    return (filled - detail.mean) ** 2 + detail.variance


def _step_down(intra: Table) -> Map:
    """The MSE between each macroblock and the one below it, if half of their detail runs on from one to the other."""
    detail = Detail(intra)
    return np.diff(detail.mean, axis=0) ** 2 + (detail.variance[:-1] + detail.variance[1:]) / 2
