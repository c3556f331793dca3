"""A few bytes that describe a frame whatever its size or position: level, spread, motion and colour."""

import math

import numpy as np

from twintap_probe.capture import Floats, Plane

SPREAD_STEPS = 2  # To a luma level, and likewise for saturation.
MOTION_STEPS = 12  # To a doubling of the mean squared change.
_GRID_ROWS, _GRID_COLUMNS = 54, 96
_NO_COLOUR = bytes([128] * 8 + [0])


def sample_grid(plane: Plane) -> Floats:
    """Some 5,000 pixels from all over the picture."""
    # An odd stride visits both fields, and every position within a codec's blocks.
    down, across = plane.shape[0] // _GRID_ROWS | 1, plane.shape[1] // _GRID_COLUMNS | 1
    return plane[down // 2 :: down, across // 2 :: across].astype(np.float32)


def level_and_spread(samples: Floats) -> bytes:
    level = float(samples.sum()) / samples.size
    centred = samples - np.float32(level)
    return _as_bytes(level, SPREAD_STEPS * math.sqrt(centred @ centred / samples.size))


def motion(samples: Floats, previous: Floats | None) -> bytes:
    if previous is None:
        return b"\0"
    change = samples - previous
    return _as_bytes(MOTION_STEPS * math.log2(1 + 16 * float(change @ change) / samples.size))


def colour(chroma: tuple[Plane, Plane] | None) -> bytes:
    """The mean Cb of each quarter of the picture, the same for Cr, then the rms distance from grey."""
    if chroma is None or min(chroma[0].shape) < 2:
        return _NO_COLOUR
    grids = np.stack([sample_grid(plane) for plane in chroma])
    rows, columns = grids.shape[1] // 2, grids.shape[2] // 2
    quarters = grids[:, : 2 * rows, : 2 * columns].reshape(2, 2, rows, 2, columns).mean(axis=(2, 4))
    return _as_bytes(*quarters.ravel().tolist(), SPREAD_STEPS * math.sqrt(np.square(grids - 128).mean()))


def _as_bytes(*values: float) -> bytes:
    return bytes(min(max(round(value), 0), 255) for value in values)
