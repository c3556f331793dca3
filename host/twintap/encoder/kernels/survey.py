"""What is done to a frame before it is coded: a wide search on a small copy, and the prefilter."""

import numpy as np
from numpy.typing import NDArray

from twintap.encoder.kernels.pixels import deviation_8x8, difference_16x4, shrink_16x4, smooth_16
from twintap.encoder.kernels.records import Samples
from twintap.jit import kernel

SHRINK = 4
TILE = (8, 16)  # Lines and samples of the small copy that share a vector.


@kernel
def shrink(frame: Samples, small: Samples) -> None:
    lines, width = small.shape
    for line in range(lines):
        for x in range(0, width, 4):
            shrink_16x4(frame, SHRINK * (SHRINK * line * width + x), SHRINK * width, small, line * width + x)


@kernel
def match_tiles(pair: Samples, wide: int, tall: int, found: NDArray[np.int64]) -> None:
    """Tries every shift from the second small copy to the first. Both have margins as large as the search.

    Each tile gets its shift across and down, the difference that is left, and its own deviation.
    """
    _, lines, stride = pair.shape
    for row in range(found.shape[0]):
        for column in range(found.shape[1]):
            origin = (tall + TILE[0] * row) * stride + wide + TILE[1] * column
            at, below = origin + lines * stride, 4 * stride
            left = difference_16x4(pair, at, origin, stride) + difference_16x4(pair, at + below, origin + below, stride)
            least, best_x, best_y = left, 0, 0
            for y in range(-tall, tall + 1):
                for x in range(-wide, wide + 1):
                    other, length = origin + y * stride + x, abs(x) + abs(y)  # Of two equals, the shorter wins.
                    cost = length + difference_16x4(pair, at, other, stride)
                    if cost < least:
                        cost += difference_16x4(pair, at + below, other + below, stride)
                        if cost < least:
                            least, left, best_x, best_y = cost, cost - length, x, y
            found[row, column, 0], found[row, column, 1], found[row, column, 2] = best_x, best_y, left
            found[row, column, 3] = deviation_8x8(pair, at, stride) + deviation_8x8(pair, at + 8, stride)


@kernel
def smooth(frame: Samples, spacing: int, gain: int, limit: int, smoothed: Samples) -> None:
    """The luma, but for its border. Lines of a field are `spacing` apart."""
    height, width = frame.shape[0] * 2 // 3, frame.shape[1]
    for line in range(spacing, height - spacing):
        for x in range(1, width - 1 if width > 16 else 0, 16):
            smooth_16(frame, line * width + min(x, width - 17), spacing * width, gain, limit, smoothed)
