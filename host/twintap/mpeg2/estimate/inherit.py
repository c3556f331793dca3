"""Errors pass from picture to picture along motion vectors, by area."""

import numpy as np

from twintap.jit import inlined, kernel
from twintap.mpeg2.codes import BACKWARD, FORWARD, INTRA
from twintap.mpeg2.frames import DUAL_PRIME, FIELDS, HALVES, MACROBLOCK, Table
from twintap.mpeg2.results import Map
from twintap.mpeg2.slices.reader import Macroblock

NO_FIELDS = -1
_KEPT_BY_HALF_SAMPLE = 0.985  # Interpolation smooths an error. This much of it is left, for each axis.
_LEAST = 1e-3  # Below this an error is dropped, so that one ends even where no I picture comes.
MOST = 128.0**2  # Errors that pile up stop here.


@kernel
def inherit(
    table: Table, fresh: Map, past: Map, future: Map, errors: Map, first_parity: int, is_anchor: bool, as_paper: bool
) -> float:
    """Fills `errors`, and returns their sum. `fresh` is negative where a macroblock is shown as it was coded."""
    rows, columns = table.shape
    fields = 1 if first_parity == NO_FIELDS else 2
    total = 0.0
    for field in range(fields):
        parity = (first_parity + field) % fields
        for row in range(parity, rows, fields):
            for column in range(columns):
                macroblock, error = table[row, column], fresh[row, column]
                if error >= 0:
                    if not as_paper:  # It is concealed from the same place in its anchors.
                        error += _joined(past[row, column], -1.0 if is_anchor else future[row, column], as_paper)
                elif macroblock.flags & INTRA:
                    error = 0
                else:
                    # The second field of an anchor leans on the first, where that has the other parity.
                    other = errors if field and is_anchor else past
                    forward = backward = -1.0
                    if macroblock.flags & FORWARD:
                        forward = _predicted(macroblock, 0, past, other, row, column, fields, as_paper)
                    if macroblock.flags & BACKWARD:
                        backward = _predicted(macroblock, 1, future, future, row, column, fields, as_paper)
                    error = _joined(forward, backward, as_paper)
                errors[row, column] = 0 if error < _LEAST else min(error, MOST)
                total += errors[row, column]
    return total


def load() -> None:
    nothing = np.zeros((0, 0), np.float32)
    inherit(np.zeros((0, 0), MACROBLOCK), nothing, nothing, nothing, nothing, NO_FIELDS, False, False)


@inlined
def _joined(forward: float, backward: float, as_paper: bool) -> float:
    """Each is negative if that direction is not used."""
    if as_paper or min(forward, backward) < 0:
        return max(forward, backward)
    return (forward + backward) / 4 + min(forward, backward) / 2  # Of their mean, if the smaller is part of the larger.


@inlined
def _predicted(
    macroblock: Macroblock, direction: int, same: Map, other: Map, row: int, column: int, fields: int, as_paper: bool
) -> float:
    """From one direction. `same` holds the fields of this macroblock's parity, and `other` the rest."""
    prediction, own_parity = macroblock.prediction, row % fields
    parts = 2 if prediction in (FIELDS, HALVES) or (prediction == DUAL_PRIME and fields == 2) else 1
    total = 0.0
    for part in range(parts):
        across, down = macroblock.vectors[direction, part, 0], macroblock.vectors[direction, part, 1]
        parity = (part if prediction == DUAL_PRIME else macroblock.parities[direction, part]) % fields
        x, y = 32 * column + across, 32 * (row // fields) + down
        error = _covered(same if parity == own_parity else other, x, y, parity, fields)
        if not as_paper:
            error *= (_KEPT_BY_HALF_SAMPLE if across & 1 else 1) * (_KEPT_BY_HALF_SAMPLE if down & 1 else 1)
        total += error
    return total / parts


@inlined
def _covered(errors: Map, x: int, y: int, parity: int, fields: int) -> float:
    """The mean over a macroblock's area, whose corner is given in half samples."""
    last_row, last_column = errors.shape[0] // fields - 1, errors.shape[1] - 1
    x, y = min(max(x, 0), 32 * last_column), min(max(y, 0), 32 * last_row)
    left, right = x >> 5, min((x >> 5) + 1, last_column)
    top, bottom = (y >> 5) * fields + parity, min((y >> 5) + 1, last_row) * fields + parity
    across, down = (x & 31) / 32, (y & 31) / 32
    upper = errors[top, left] * (1 - across) + errors[top, right] * across
    lower = errors[bottom, left] * (1 - across) + errors[bottom, right] * across
    return upper * (1 - down) + lower * down
