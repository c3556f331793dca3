"""Finding vectors: the best of some guesses, and then downhill from it."""

import numpy as np

from twintap.encoder.kernels.pixels import difference_16x4, half_difference_16x4
from twintap.encoder.kernels.prediction import bounds, count_parts, locate
from twintap.encoder.kernels.records import ABSENT, Record, Samples, Velocities
from twintap.jit import as_int, inlined, routine
from twintap.mpeg2.codes import FORWARD
from twintap.mpeg2.frames import WHOLE

WORST = 1 << 40
# About what a change of vector takes, whatever the f_code.
CHANGE_BITS = np.array([1, *(2 * change.bit_length() + 2 for change in range(1, 4096))], np.uint8)

# Rows and columns to the macroblocks that lend their motion. Those not yet reached have the last picture's.
_LENDERS = np.array([(0, 0), (0, -1), (-1, 0), (-1, 1), (1, 0)])
_STEPS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, 1), (1, -1), (-1, 1)])
_MOST_STEPS = 24


@routine
def find_vectors(
    samples: Samples,
    picture: Record,
    search: Record,
    motion: Velocities,
    hints: Velocities,
    trial: Record,
    direction: int,
) -> None:
    """For the trial's kind of prediction. Whole macroblocks come first, and leave their motion for the others."""
    row, column, is_whole = picture.row, picture.column, trial.prediction == WHOLE
    trial.flags, trial.cost, trial.vector_cost = FORWARD >> direction, 0, 0
    for part in range(count_parts(picture, trial.prediction)):
        least, vector_cost = WORST, 0
        own, line, lines, stride = locate(picture, trial.prediction, part)
        in_field = stride != picture.width
        for parity in range(1 + in_field):
            if picture.references[direction, parity] == ABSENT:
                continue
            _aim(picture, search, direction, own, parity, line, lines, stride)
            across = picture.spans[direction, own, parity]
            down, offset = across / (1 + in_field), own - parity
            attempt(samples, search, search.predicted_x, search.predicted_y)
            for index in range(len(_LENDERS) + 1 if is_whole else 1):
                if index < len(_LENDERS):
                    y = min(max(row + _LENDERS[index, 0], 0), picture.rows - 1)
                    x = min(max(column + _LENDERS[index, 1], 0), picture.columns - 1)
                    u, v = motion[direction, y, x, 0], motion[direction, y, x, 1]
                else:
                    u, v = hints[direction, row, column, 0], hints[direction, row, column, 1]
                attempt(samples, search, as_int(np.rint(u * across)), as_int(np.rint(v * down)) + offset)
            _descend(samples, search)
            if search.cost < least:
                least, vector_cost = search.cost, search.vector_cost
                trial.vectors[direction, part, 0], trial.vectors[direction, part, 1] = search.x, search.y
                trial.parities[direction, part] = parity
                if is_whole:
                    motion[direction, row, column, 0] = search.x / across
                    motion[direction, row, column, 1] = (search.y - offset) / down
        trial.cost += least
        trial.vector_cost += vector_cost


@inlined
def _aim(
    picture: Record, search: Record, direction: int, own: int, parity: int, line: int, lines: int, stride: int
) -> None:
    at, in_field = line * stride + 16 * picture.column, as_int(stride != picture.width)
    search.at, search.origin = own * picture.width + at, picture.references[direction, parity] + at
    search.stride, search.lines = stride, lines
    left, right, up, down = bounds(picture, line, lines, stride)
    wide, tall = picture.reach[direction, 0], picture.reach[direction, 1] >> in_field
    search.left, search.right, search.up, search.down = (
        max(left, -wide),
        min(right, wide),
        max(up, -tall),
        min(down, tall),
    )
    search.predicted_x = search.predictors[direction, 0]
    search.predicted_y = search.predictors[direction, 1] >> (in_field & picture.is_frame)
    search.cost = WORST
    search.serial += 1


@inlined
def _descend(samples: Samples, search: Record) -> None:
    """By whole samples while that helps, and then by a half."""
    size = 2
    for _ in range(_MOST_STEPS):
        x, y = search.x, search.y
        for index in range(8 // size):
            attempt(samples, search, x + size * _STEPS[index, 0], y + size * _STEPS[index, 1])
        if x == search.x and y == search.y:
            if size == 1:
                break
            size = 1


@routine
def attempt(samples: Samples, search: Record, x: int, y: int) -> None:
    x, y = min(max(x, search.left), search.right), min(max(y, search.up), search.down)
    slot, key = (x & 7) << 3 | y & 7, (search.serial << 24) + (x << 12) + y
    if search.tried[slot] == key:
        return
    search.tried[slot] = key
    bits = CHANGE_BITS[abs(x - search.predicted_x)] + CHANGE_BITS[abs(y - search.predicted_y)]
    cost = vector_cost = as_int(search.bit_price * bits)
    stride, at = search.stride, search.at
    other = search.origin + (y >> 1) * stride + (x >> 1)
    for _ in range(search.lines >> 2):
        if (x | y) & 1:
            cost += half_difference_16x4(samples, at, other, stride, x & 1, (y & 1) * stride)
        else:
            cost += difference_16x4(samples, at, other, stride)
        if cost >= search.cost:
            return
        at, other = at + 4 * stride, other + 4 * stride
    search.x, search.y, search.cost, search.vector_cost = x, y, cost, vector_cost
