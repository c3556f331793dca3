"""Choosing how each macroblock is predicted, by its absolute differences plus a price for its bits."""

import numpy as np
from numpy.typing import NDArray

from twintap.encoder.kernels.pixels import deviation_8x8, difference_16x4
from twintap.encoder.kernels.prediction import (
    bounds,
    count_parts,
    derive_dual_prime,
    locate,
    predict,
    stand_still,
    uses,
)
from twintap.encoder.kernels.records import ABSENT, B_PICTURE, Record, Records, Samples, Velocities
from twintap.encoder.kernels.search import CHANGE_BITS, WORST, find_vectors
from twintap.jit import as_int, inlined, kernel, routine
from twintap.mpeg2.codes import BACKWARD, FORWARD, INTRA
from twintap.mpeg2.frames import DUAL_PRIME, FIELDS, HALVES, WHOLE

TRIALS = 3  # Forward, backward, and one for the rest.


@kernel
def choose(
    samples: Samples,
    pictures: Records,
    searches: Records,
    trials: Records,
    motion: Velocities,
    hints: Velocities,
    visible: NDArray[np.int64],
    choices: Records,
) -> None:
    """`visible` has, for each row, the first line of the frame that it may be predicted from, and the end."""
    picture, search = pictures[0], searches[0]
    search.bit_price = price = picture.bit_price
    for row in range(picture.rows):
        picture.row, picture.top, picture.bottom = row, visible[row, 0], visible[row, 1]
        is_predicted = not (picture.is_all_intra or picture.intra_from <= row < picture.intra_to)
        for column in range(picture.columns):
            picture.column = column
            best, other = choices[row * picture.columns + column], trials[2]
            best.cost = WORST
            if column == 0:
                _forget_vectors(search)
            if is_predicted and picture.references[0, picture.parity] != ABSENT:  # As if it were skipped.
                stand_still(picture, other)
                before = choices[max(row * picture.columns + column - 1, 0)]
                if picture.kind == B_PICTURE and column and before.flags != INTRA and before.prediction == WHOLE:
                    _copy(before, other)
                other.vector_cost = 0
                _try(samples, picture, other, best)
            for split in range(1 + picture.has_field_modes if is_predicted else 0):
                if best.cost < picture.tune[3 + split] * price:
                    break
                prediction = WHOLE if not split else FIELDS if picture.is_frame else HALVES
                for direction in range(picture.kind):
                    trial = trials[direction]
                    trial.prediction = prediction
                    find_vectors(samples, picture, search, motion, hints, trial, direction)
                    trial.cost += as_int(price * (picture.tune[5] + 2 * split))
                    if trial.cost < best.cost:
                        _copy(trial, best)
                if picture.kind == B_PICTURE:
                    _combine(trials[0], trials[1], other)
                    other.vector_cost += as_int(price * (picture.tune[5] + 4 * split))
                    _try(samples, picture, other, best)
                elif split and picture.has_dual_prime:
                    across, down = motion[0, row, column, 0], motion[0, row, column, 1]
                    _try_dual_prime(
                        samples, picture, search, as_int(np.rint(2 * across)), as_int(np.rint(down)), other, best
                    )
            _try_intra(samples, picture, best)
            _note_vectors(picture, search, best)


@routine
def _try(samples: Samples, picture: Record, trial: Record, best: Record) -> None:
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
    at, stride = _luma(picture)
    trial.cost = trial.vector_cost
    for strip in range(4):
        start = at + 4 * strip * stride
        trial.cost += difference_16x4(samples, picture.source + start, picture.target + start, stride)
    if trial.cost < best.cost:
        _copy(trial, best)


@inlined
def _try_dual_prime(
    samples: Samples, picture: Record, search: Record, x: int, y: int, trial: Record, best: Record
) -> None:
    """Moves the vector, and then its deltas, by half a sample along each axis where that helps."""
    trial.flags, trial.prediction = FORWARD, DUAL_PRIME
    least, kept = WORST, (x, y, 0, 0)
    for index in range(9):
        moved, step = index - 1 >> 1, 2 * (index & 1) - 1
        x, y = kept[0] + step * (moved == 0), kept[1] + step * (moved == 1)
        right, down = kept[2] + step * (moved == 2), kept[3] + step * (moved == 3)
        if abs(x) > picture.reach[0, 0] or abs(y) > picture.reach[0, 1] >> 1:
            continue
        trial.vectors[0, 0, 0], trial.vectors[0, 0, 1], trial.deltas[0], trial.deltas[1] = x, y, right, down
        derive_dual_prime(picture, trial)
        bits = picture.tune[5] + 2 + abs(right) + abs(down) + CHANGE_BITS[abs(x - search.predictors[0, 0])]
        bits += CHANGE_BITS[abs(y - (search.predictors[0, 1] >> picture.is_frame))]
        trial.vector_cost = as_int(picture.bit_price * bits)
        _try(samples, picture, trial, best)
        if trial.cost < least:
            least, kept = trial.cost, (x, y, right, down)


@inlined
def _try_intra(samples: Samples, picture: Record, best: Record) -> None:
    at, stride = _luma(picture)
    cost, best.flattest = 0, WORST
    for block in range(4):
        deviation = deviation_8x8(samples, picture.source + at + (block >> 1) * 8 * stride + (block & 1) * 8, stride)
        cost += deviation
        best.flattest = min(best.flattest, deviation)
    if cost + picture.tune[6] * picture.bit_price < best.cost:
        best.flags, best.prediction, best.cost, best.vector_cost = INTRA, WHOLE, cost, 0


@inlined
def _luma(picture: Record) -> tuple[int, int]:
    parity, line, _, stride = locate(picture, WHOLE, 0)
    return parity * picture.width + line * stride + 16 * picture.column, stride


@inlined
def _note_vectors(picture: Record, search: Record, best: Record) -> None:
    if best.flags == INTRA:
        _forget_vectors(search)
    doubling = picture.is_frame and best.prediction != WHOLE
    for direction in range(2):
        if best.flags & FORWARD >> direction:
            for part in range(count_parts(picture, best.prediction) - 1, -1, -1):
                for axis in range(2):
                    vector = search.predictors[direction, axis] = best.vectors[direction, part, axis] << axis * doubling
                    picture.longest[direction, axis] = max(picture.longest[direction, axis], vector, -1 - vector)


@inlined
def _forget_vectors(search: Record) -> None:
    search.predictors[0, 0] = search.predictors[0, 1] = search.predictors[1, 0] = search.predictors[1, 1] = 0


@inlined
def _combine(forward: Record, backward: Record, both: Record) -> None:
    _copy(forward, both)
    both.flags = FORWARD | BACKWARD
    both.vector_cost += backward.vector_cost
    _copy_vectors(backward, both, 1)


@routine
def _copy(choice: Record, to: Record) -> None:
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
