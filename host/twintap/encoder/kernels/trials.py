"""Trying a way of predicting a macroblock, by forming the prediction and comparing it with the source."""

import numpy as np

from twintap.encoder.kernels.pixels import difference_16x4
from twintap.encoder.kernels.prediction import (
    bounds,
    count_parts,
    derive_dual_prime,
    locate,
    locate_luma,
    predict,
    uses,
)
from twintap.encoder.kernels.records import Record, Samples, Velocities
from twintap.encoder.kernels.search import CHANGE_BITS, WORST
from twintap.jit import as_int, inlined, routine
from twintap.mpeg2.codes import BACKWARD, FORWARD
from twintap.mpeg2.frames import DUAL_PRIME

MODE_BITS = 3  # About what a macroblock takes just for not being skipped.


@routine
def try_choice(samples: Samples, picture: Record, trial: Record, best: Record) -> None:
    """Prices a trial whose vectors are set, and keeps it if it is the best."""
    trial.cost = WORST
    for part in range(count_parts(picture, trial.prediction)):
        _, line, lines, stride = locate(picture, trial.prediction, part)
        left, right, up, down = bounds(picture, line, lines, stride)
        for direction in range(2):
            x, y = trial.vectors[direction, part, 0], trial.vectors[direction, part, 1]
            if uses(trial, direction) and not (left <= x <= right and up <= y <= down):
                return
    predict(samples, picture, trial, False)
    at, stride = locate_luma(picture)
    trial.cost = trial.vector_cost
    for strip in range(4):
        start = at + 4 * strip * stride
        trial.cost += difference_16x4(samples, start, picture.target + start, stride)
    if trial.cost < best.cost:
        copy_choice(trial, best)


@inlined
def try_dual_prime(
    samples: Samples, picture: Record, search: Record, motion: Velocities, trial: Record, best: Record
) -> None:
    """From the macroblock's motion. The vector, and then its deltas, move half a sample each way where that helps."""
    trial.flags, trial.prediction = FORWARD, DUAL_PRIME
    across, down = motion[0, picture.row, picture.column, 0], motion[0, picture.row, picture.column, 1]
    least, kept = WORST, (as_int(np.rint(2 * across)), as_int(np.rint(down)), 0, 0)
    for index in range(9):
        moved, step = index - 1 >> 1, 2 * (index & 1) - 1
        x, y = kept[0] + step * (moved == 0), kept[1] + step * (moved == 1)
        delta_x, delta_y = kept[2] + step * (moved == 2), kept[3] + step * (moved == 3)
        if abs(x) > picture.reach[0, 0] or abs(y) > picture.reach[0, 1] >> 1:
            continue
        trial.vectors[0, 0, 0], trial.vectors[0, 0, 1], trial.deltas[0], trial.deltas[1] = x, y, delta_x, delta_y
        derive_dual_prime(picture, trial)
        bits = MODE_BITS + 2 + abs(delta_x) + abs(delta_y) + CHANGE_BITS[abs(x - search.predictors[0, 0])]
        bits += CHANGE_BITS[abs(y - (search.predictors[0, 1] >> picture.is_frame))]
        trial.vector_cost = as_int(picture.bit_price * bits)
        try_choice(samples, picture, trial, best)
        if trial.cost < least:
            least, kept = trial.cost, (x, y, delta_x, delta_y)


@inlined
def combine(forward: Record, backward: Record, both: Record) -> None:
    copy_choice(forward, both)
    both.flags = FORWARD | BACKWARD
    both.vector_cost += backward.vector_cost
    _copy_vectors(backward, both, 1)


@routine
def copy_choice(choice: Record, to: Record) -> None:
    to.flags, to.prediction, to.cost, to.vector_cost = choice.flags, choice.prediction, choice.cost, choice.vector_cost
    for index in range(2):
        to.deltas[index] = choice.deltas[index]
        _copy_vectors(choice, to, index)


@inlined
def _copy_vectors(choice: Record, to: Record, direction: int) -> None:
    for part in range(2):
        to.parities[direction, part] = choice.parities[direction, part]
        for axis in range(2):
            to.vectors[direction, part, axis] = choice.vectors[direction, part, axis]
