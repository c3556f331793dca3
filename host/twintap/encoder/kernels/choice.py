"""Choosing how each macroblock is predicted, by its absolute differences plus a price for its bits."""

import numpy as np
from numpy.typing import NDArray

from twintap.encoder.kernels.pixels import deviation_8x8
from twintap.encoder.kernels.prediction import count_parts, locate_luma, stand_still
from twintap.encoder.kernels.records import ABSENT, B_PICTURE, Record, Records, Samples, Velocities
from twintap.encoder.kernels.search import WORST, find_vectors
from twintap.encoder.kernels.trials import MODE_BITS, combine, copy_choice, try_choice, try_dual_prime
from twintap.jit import as_int, inlined, kernel
from twintap.mpeg2.codes import FORWARD, INTRA
from twintap.mpeg2.frames import FIELDS, HALVES, WHOLE

TRIALS = 3  # Forward, backward, and one for the rest.

_WORTH_A_SEARCH_BITS = (20, 100)  # What the best so far must cost, for one vector to be sought, and for two.
_INTRA_BITS = 70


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
    search.bit_price = picture.bit_price
    for row in range(picture.rows):
        picture.row, picture.top, picture.bottom = row, visible[row, 0], visible[row, 1]
        _forget_vectors(search)
        for column in range(picture.columns):
            picture.column, index = column, row * picture.columns + column
            best = choices[index]
            best.cost = WORST
            if not (picture.is_all_intra or picture.intra_from <= row < picture.intra_to):
                _try_skipping(samples, picture, choices[max(index - 1, 0)], trials[2], best)
                _try_vectors(samples, picture, search, trials, motion, hints, best)
            _try_intra(samples, picture, best)
            _note_vectors(picture, search, best)


@inlined
def _try_skipping(samples: Samples, picture: Record, before: Record, trial: Record, best: Record) -> None:
    if picture.references[0, picture.parity] == ABSENT:
        return
    stand_still(picture, trial)
    if picture.kind == B_PICTURE and picture.column and before.flags != INTRA and before.prediction == WHOLE:
        copy_choice(before, trial)
    trial.vector_cost = 0
    try_choice(samples, picture, trial, best)


@inlined
def _try_vectors(
    samples: Samples,
    picture: Record,
    search: Record,
    trials: Records,
    motion: Velocities,
    hints: Velocities,
    best: Record,
) -> None:
    """For the whole macroblock, and then with interlace for each of its fields or halves."""
    price, other = picture.bit_price, trials[2]
    for split in range(1 + picture.has_field_modes):
        if best.cost < _WORTH_A_SEARCH_BITS[split] * price:
            return
        for direction in range(picture.kind):
            trial = trials[direction]
            trial.prediction = WHOLE if not split else FIELDS if picture.is_frame else HALVES
            find_vectors(samples, picture, search, motion, hints, trial, direction)
            trial.cost += as_int(price * (MODE_BITS + 2 * split))
            if trial.cost < best.cost:
                copy_choice(trial, best)
        if picture.kind == B_PICTURE:
            combine(trials[0], trials[1], other)
            other.vector_cost += as_int(price * (MODE_BITS + 4 * split))
            try_choice(samples, picture, other, best)
        elif split and picture.has_dual_prime:
            try_dual_prime(samples, picture, search, motion, other, best)


@inlined
def _try_intra(samples: Samples, picture: Record, best: Record) -> None:
    at, stride = locate_luma(picture)
    cost, best.flattest = 0, WORST
    for block in range(4):
        deviation = deviation_8x8(samples, at + (block >> 1) * 8 * stride + (block & 1) * 8, stride)
        cost += deviation
        best.flattest = min(best.flattest, deviation)
    if cost + _INTRA_BITS * picture.bit_price < best.cost:
        best.flags, best.prediction = INTRA, WHOLE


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
