"""A random projection of a whole picture onto 64 bytes, in the manner of ITU-T J.240.

Each pixel gets a fixed random sign and goes into one of 64 buckets. The difference between two pictures' buckets
then has the pictures' mean squared error as its variance. Only that difference matters, so 8 wrapping bits will do.
"""

import numpy as np
from numpy.typing import NDArray

from twintap_probe.capture import Plane
from twintap_probe.core.limits import BUCKETS
from twintap_probe.core.noise import noise

_PHASES = 8
_SKEW = 9  # Pixel (x, y) goes to bucket x + 9 (y mod 8): even a small blemish then reaches most buckets.
_ROWS_AT_ONCE = 256 * _PHASES  # More would overflow 16-bit sums.
_DITHER = np.frombuffer(noise(b"twintap dither", BUCKETS), np.uint8) / 256
_UNSKEW = (np.arange(BUCKETS) - _SKEW * np.arange(_PHASES)[:, None]) % BUCKETS + BUCKETS * np.arange(_PHASES)[:, None]


class PictureSketcher:
    """Sketches pictures of one size."""

    def __init__(self, width: int, height: int) -> None:
        bits = np.unpackbits(np.frombuffer(noise(b"twintap picture", (width * height + 7) // 8), np.uint8))
        self._mask = np.negative(bits[: width * height]).reshape(height, width)  # 0 or 255.
        self._scratch = np.zeros((-(-height // _PHASES) * _PHASES, width), np.uint8)
        self._columns = np.zeros((_PHASES, -(-width // BUCKETS) * BUCKETS), np.uint32)
        self._step = np.sqrt(width * height / BUCKETS)
        self._of_black = self._sums(np.zeros((height, width), np.uint8))

    def sketch(self, luma: Plane) -> NDArray[np.uint8]:
        signed_sums = self._sums(luma) - self._of_black
        return np.floor(signed_sums / self._step + _DITHER).astype(np.int64).astype(np.uint8)

    def _sums(self, luma: Plane) -> NDArray[np.int64]:
        height, width = self._mask.shape
        # XOR with 255 is 255 - value: a change of sign that stays in bytes, three times as fast as a product.
        np.bitwise_xor(luma, self._mask, out=self._scratch[:height])
        self._columns.fill(0)
        for top in range(0, height, _ROWS_AT_ONCE):
            bands = self._scratch[top : top + _ROWS_AT_ONCE].reshape(-1, _PHASES, width)
            self._columns[:, :width] += np.add.reduce(bands, axis=0, dtype=np.uint16)
        skewed = np.add.reduce(self._columns.reshape(_PHASES, -1, BUCKETS), axis=1, dtype=np.uint32)
        return skewed.take(_UNSKEW).sum(axis=0, dtype=np.int64)


def fold(buckets: NDArray[np.uint8], count: int) -> NDArray[np.uint8]:
    """Add buckets together, wrapping, until `count` remain on the last axis."""
    while buckets.shape[-1] > count:
        half = buckets.shape[-1] // 2
        buckets = buckets[..., :half] + buckets[..., half:]
    return buckets
