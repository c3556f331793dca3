"""Sums over neighbouring macroblocks, and maps read from a table."""

import numpy as np
from numpy.typing import NDArray

from twintap.mpeg2.frames import Frame, Table
from twintap.mpeg2.results import Map

Mask = NDArray[np.bool_]

_PRIOR_WEIGHT = 3.0  # As this many neighbours.


def _around(values: Map) -> Map:
    """The sum of each 3x3, over the last two axes."""
    rows = values.copy()
    rows[..., 1:, :] += values[..., :-1, :]
    rows[..., :-1, :] += values[..., 1:, :]
    total = rows.copy()
    total[..., 1:] += rows[..., :-1]
    total[..., :-1] += rows[..., 1:]
    return total


def mean_around(values: Map, is_known: Mask, prior: Map | None = None) -> Map:
    """Of those that are known in each 3x3, and the prior. Where there is neither, of all that are known."""
    known, weight = np.where(is_known, values, np.float32(0)), _PRIOR_WEIGHT
    if prior is None:
        prior, weight = known.sum(axis=(-2, -1), keepdims=True) / max(1, int(is_known.sum())), 1e-6
    return (_around(known) + weight * prior) / (_around(is_known.astype(np.float32)) + weight)


def is_sound(table: Table, flag: int) -> Mask:
    """Where a macroblock can be trusted, and has that flag."""
    return table["is_trusted"] & (table["flags"] & flag != 0)


def shifts(frame: Frame, table: Table, direction: int) -> Map:
    """Each macroblock's vector, across and down, in samples of the frame."""
    first, second = table["vectors"][:, :, direction].transpose(2, 3, 0, 1)
    shift = np.add(first, second, dtype=np.float32, order="C") / 4
    shift[1] *= 1 if frame.first_parity is None else 2
    return shift
