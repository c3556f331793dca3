"""One frame's column and row profiles, put together from the pieces that a probe sends."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from twintap_probe.core.messages.picture import COLUMNS, ROWS, Profile, View
from twintap_probe.picture import profiles
from twintap_probe.picture.view import window


class Outline:
    def __init__(self, view: View) -> None:
        self.size = view.size
        rows, columns = window(view)
        self.window = (columns, rows)  # On each axis, the pixels over which the other axis's profile is a mean.
        self.positions = [_positions(self.size[axis], axis) for axis in (COLUMNS, ROWS)]
        self.means = [np.full(len(positions), np.nan) for positions in self.positions]
        self.has_ended = self.is_whole = False

    def add(self, piece: Profile) -> None:
        values, means = profiles.decode(piece), self.means[piece.axis]
        if piece.first + len(values) <= len(means):
            means[piece.first : piece.first + len(values)] = values
            self.has_ended |= piece.axis == ROWS and piece.first + len(values) == len(means)
            self.is_whole = self.has_ended and not any(np.isnan(means).any() for means in self.means)


@lru_cache(maxsize=32)
def _positions(length: int, axis: int) -> NDArray[np.float64]:
    return profiles.positions(length, axis).astype(float)
