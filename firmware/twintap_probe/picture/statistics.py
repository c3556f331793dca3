"""Three bytes that describe a frame whatever its size or position: level, spread and motion."""

import math

import numpy as np

from twintap_probe.capture import Floats, Plane

SPREAD_STEPS = 2  # To a luma level.
MOTION_STEPS = 12  # To a doubling of the mean squared change.
_GRID_ROWS, _GRID_COLUMNS = 54, 96


def sample_grid(plane: Plane) -> Floats:
    """Some 5,000 pixels from all over the picture."""
    # An odd stride visits both fields, and every position within a codec's blocks.
    down, across = plane.shape[0] // _GRID_ROWS | 1, plane.shape[1] // _GRID_COLUMNS | 1
    return plane[down // 2 :: down, across // 2 :: across].astype(np.float32).ravel()


def level_and_spread(grid: Floats) -> bytes:
    level = float(grid.sum()) / grid.size
    centred = grid - np.float32(level)
    return bytes([round(level), min(255, round(SPREAD_STEPS * math.sqrt(centred @ centred / grid.size)))])


def motion(grid: Floats, previous: Floats | None) -> bytes:
    if previous is None or previous.size != grid.size:
        return b"\0"
    change = grid - previous
    return bytes([round(MOTION_STEPS * math.log2(1 + 16 * float(change @ change) / grid.size))])
