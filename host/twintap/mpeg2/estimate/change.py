"""How far a spoilt anchor's macroblock means are from those of the anchor before."""

from typing import NamedTuple

import numpy as np

from twintap.mpeg2.estimate.hindsight import Hindsight
from twintap.mpeg2.estimate.maps import Mask, mean_around
from twintap.mpeg2.estimate.scene import Scene
from twintap.mpeg2.frames import Table
from twintap.mpeg2.results import Map


class Change(NamedTuple):
    """The means are known only before and after, so their change is shared out between its two likely causes."""

    drift: Map  # The anchor's part of one that came steadily.
    cut: Map  # All of one that came at once.
    likeness: Table  # The intra macroblocks that are most like the anchor.


def change(scene: Scene, seen: Hindsight, anchor: Table | None, frames: int) -> Change:
    """Over so many frames. `anchor` is None if it was lost."""
    before, after = scene.before.table, seen.after.table
    if not before["is_trusted"].any():  # With nothing before it, all is new.
        return Change(scene.detail.variance + scene.detail.contrast, np.zeros(before.shape, np.float32), after)
    is_paired = before["is_trusted"] & after["is_trusted"]
    # A place that is predicted, and never coded anew, has changed little.
    is_known = is_paired | (before["is_trusted"] if anchor is None else anchor["is_trusted"])
    gap = np.maximum(seen.after.times - scene.before.times, frames).astype(np.float32)
    squares = (after["mean"] - before["mean"]) ** 2 * is_paired
    cut = seen.cut_chance * _unlikeness(scene, after, squares, gap, is_known) if seen.cut_chance else 0.0
    steady = squares * (frames / gap) ** 2
    drift, whole = (np.where(is_paired, it, mean_around(it, is_known)) for it in (steady, squares))
    is_new = cut > 0.25 and after["is_trusted"].mean() > 0.9
    return Change(drift * np.float32(1 - cut), whole * np.float32(cut), after if is_new else before)


def _unlikeness(scene: Scene, after: Table, squares: Map, gap: Map, is_known: Mask) -> float:
    """From 0 if motion explains the change, to 1 if it is that between two unrelated pictures."""
    if not squares.any():
        return 0.0
    moved = np.hypot(*scene.activity.velocity) * gap / 16
    unexplained = (squares - scene.detail.contrast * np.minimum(moved, moved**2))[is_known].mean()
    unrelated = sum(table["mean"][table["is_trusted"]].var() for table in (scene.before.table, after))
    return float(np.clip(unexplained / (unrelated + 1), 0, 1))
