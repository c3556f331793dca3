"""A few bytes that describe a frame whatever its size or position: level, spread, motion and colour."""

import math

import numpy as np
from numpy.typing import NDArray

from twintap_probe.capture import Floats, Plane

SPREAD_STEPS = 2  # To a luma level, and likewise for saturation.
MOTION_STEPS = 12  # To a doubling of the mean squared change.
_GRID_ROWS, _GRID_COLUMNS = 54, 96
_NO_COLOUR = bytes([128] * 8 + [0])


def sample_grid(plane: Plane) -> Plane:
    """Some 5,000 pixels from all over the picture."""
    # An odd stride visits both fields, and every position within a codec's blocks.
    down, across = plane.shape[0] // _GRID_ROWS | 1, plane.shape[1] // _GRID_COLUMNS | 1
    return plane[down // 2 :: down, across // 2 :: across].copy()


def describe(samples: Floats, previous: Floats) -> NDArray[np.uint8]:
    """Level, spread and motion for each row of samples. `previous` is the row before the first."""
    levels = samples.mean(axis=1)
    centred, changes = samples - levels[:, None], np.diff(samples, axis=0, prepend=previous[None])
    variances, motions = (np.einsum("ij,ij->i", rows, rows) / samples.shape[1] for rows in (centred, changes))
    return _as_bytes(np.stack([levels, SPREAD_STEPS * np.sqrt(variances), MOTION_STEPS * np.log2(1 + 16 * motions)], 1))


def colour(chroma: tuple[Plane, Plane] | None) -> bytes:
    """The mean Cb of each quarter of the picture, the same for Cr, then the rms distance from grey."""
    if chroma is None or min(chroma[0].shape) < 2:
        return _NO_COLOUR
    grids = np.stack([sample_grid(plane) for plane in chroma]).astype(np.float32)
    rows, columns = grids.shape[1] // 2, grids.shape[2] // 2
    quarters = grids[:, : 2 * rows, : 2 * columns].reshape(2, 2, rows, 2, columns).mean(axis=(2, 4))
    return _as_bytes(np.append(quarters, SPREAD_STEPS * math.sqrt(np.square(grids - 128).mean()))).tobytes()


def _as_bytes(values: Floats) -> NDArray[np.uint8]:
    return np.rint(values).clip(0, 255).astype(np.uint8)
