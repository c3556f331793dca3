"""How much detail a picture has at each scale, and how blocky it is. Both ends look at the same patches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twintap_probe.capture import Floats, Plane

BANDS = 4  # Octaves, from the finest.
STEPS = 2048  # To a doubling.
EVEN = 16  # Doublings that are added to the blocking, which may be negative.
_ROWS, _COLUMNS, _SIDE = 8, 12, 16
_BLOCK = 8  # Of most codecs. A patch has the edges of four in its middle.


def _haar() -> Floats:
    matrix = np.ones((1, 1))
    while len(matrix) < _SIDE:
        matrix = np.vstack([np.kron(matrix, [1, 1]), np.kron(np.eye(len(matrix)), [1, -1])]) / np.sqrt(2)
    return matrix.astype(np.float32)


_HAAR = _haar()
_HAAR_ACROSS = np.ascontiguousarray(_HAAR.T)
_FINER = np.maximum.outer(np.arange(_SIDE), np.arange(_SIDE)).ravel()
_IN_BAND = np.array([_FINER >> (BANDS - 1 - band) == 1 for band in range(BANDS)]) / _SIDE**2
_STEP_ACROSS = np.diff(np.eye(_SIDE, dtype=np.float32))[:, _BLOCK - 2 : _BLOCK + 1].T.copy()  # The edge, and beside it.


class _Cells(NamedTuple):
    """Along one side of the picture."""

    span: slice
    number: int
    pitch: int
    patch: slice  # Within each.


class Patches:
    def __init__(self, counted: Plane, left: int, top: int) -> None:
        """`counted` is 0 under the masks. Its corner is at `left` and `top` on Tx's raster, where the blocks lie."""
        self._down, self._across = _spaced(counted.shape[0], top, _ROWS), _spaced(counted.shape[1], left, _COLUMNS)
        self._is_clear = self.cut(counted).min(axis=(1, 3), keepdims=True, initial=1)

    def cut(self, luma: Plane) -> Plane:
        """Rows of patches, their lines, columns of patches and their pixels."""
        down, across = self._down, self._across
        cells = luma[down.span, across.span].reshape(down.number, down.pitch, across.number, across.pitch)
        return cells[:, down.patch, :, across.patch].copy()

    def describe(self, frames: Sequence[Plane], gain: float) -> bytes:
        """The means over those frames' patches. Nothing if no patch is clear of the masks."""
        if not (clear := int(np.count_nonzero(self._is_clear)) * len(frames)):
            return b""
        squares, steps = np.zeros(_SIDE**2), np.zeros(len(_STEP_ACROSS))
        for patches in frames:  # One at a time, so that the floats stay in the cache.
            if clear < self._is_clear.size * len(frames):
                patches = patches * self._is_clear
            lines = patches.transpose(1, 0, 2, 3).astype(np.float32, order="C").reshape(_SIDE, -1)
            waves = ((_HAAR @ lines).reshape(-1, _SIDE) @ _HAAR_ACROSS).reshape(_SIDE, -1, _SIDE)
            waves *= waves
            squares += (np.ones(waves.shape[1], np.float32) @ waves).ravel()
            for across in (_STEP_ACROSS @ lines, _STEP_ACROSS @ lines.reshape(-1, _SIDE).T):
                steps += np.einsum("ij,ij->i", across, across)
        before, edge, after = steps / (clear * _SIDE * gain**2)
        blocking = EVEN + np.log2((1 + edge) / (1 + (before + after) / 2))
        doublings = np.append(np.log2(1 + _IN_BAND @ squares / (clear * gain**2)), blocking)
        return np.rint(STEPS * doublings).clip(0, 0xFFFE).astype(">u2").tobytes()


def _spaced(length: int, start: int, most: int) -> _Cells:
    first = -start % _BLOCK
    count = min(most, (length - first) // _SIDE)
    pitch = (length - first) // (count * _BLOCK) * _BLOCK if count else _SIDE
    first += (length - first - count * pitch) // (2 * _BLOCK) * _BLOCK
    inset = (pitch - _SIDE) // (2 * _BLOCK) * _BLOCK
    return _Cells(slice(first, first + count * pitch), count, pitch, slice(inset, inset + _SIDE))
