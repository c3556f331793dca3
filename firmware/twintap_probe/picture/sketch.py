"""A random projection of a whole picture onto 64 bytes, in the manner of ITU-T J.240.

Each pixel gets a fixed random sign and goes into one of 64 buckets. The difference between two pictures' buckets
then has the pictures' mean squared error as its variance. Only that difference matters, so 8 wrapping bits will do.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from twintap_probe.capture import Floats, Plane
from twintap_probe.core.limits import BUCKETS
from twintap_probe.core.noise import noise

_PHASES = 8
_PERIOD = BUCKETS // 2
_ROWS_AT_ONCE = 256 * _PHASES  # More would overflow 16-bit sums.
_DITHER = np.frombuffer(noise(b"twintap dither", BUCKETS), np.uint8) / 256
# Pixel (x, y) goes to bucket 2x + 9 (y mod 8). Even a small blemish then reaches most buckets, while each field keeps
# to its own half of them, so that the host can pair fields from different frames.
_BUCKET_OF = ((2 * np.arange(_PERIOD) + 9 * np.arange(_PHASES)[:, None]) % BUCKETS).ravel()


class PictureSketcher:
    """Sketches pictures of one size, less any masked parts, with a gain and an offset taken out."""

    def __init__(
        self, width: int, height: int, masks: Sequence[tuple[slice, slice]] = (), gain: float = 1.0, offset: float = 0.0
    ) -> None:
        bits = np.unpackbits(np.frombuffer(noise(b"twintap picture", (width * height + 7) // 8), np.uint8))
        self._signs = np.negative(bits[: width * height]).reshape(height, width)  # 0 or 255.
        self._masks = masks
        self._scratch = np.zeros((-(-height // _PHASES) * _PHASES, width), np.uint8)
        self._columns = np.zeros((_PHASES, -(-width // _PERIOD) * _PERIOD), np.uint32)
        self.counted = np.ones((height, width), np.uint8)
        for mask in masks:
            self.counted[mask] = 0
        of_zeros = self._sums(np.zeros_like(self.counted))
        self._of_black = of_zeros + offset * (self._sums(self.counted) - of_zeros)
        self._step = gain * np.sqrt(max(int(np.count_nonzero(self.counted)), 1) / BUCKETS)

    def sketch(self, luma: Plane) -> NDArray[np.uint8]:
        signed_sums = self._sums(luma) - self._of_black
        return np.floor(signed_sums / self._step + _DITHER).astype(np.int64).astype(np.uint8)

    def _sums(self, luma: Plane) -> Floats:
        height, width = self._signs.shape
        # XOR with 255 is 255 - value: a change of sign that stays in bytes, three times as fast as a product.
        np.bitwise_xor(luma, self._signs, out=self._scratch[:height])
        for mask in self._masks:
            self._scratch[mask] = 0
        self._columns.fill(0)
        for top in range(0, height, _ROWS_AT_ONCE):
            bands = self._scratch[top : top + _ROWS_AT_ONCE].reshape(-1, _PHASES, width)
            self._columns[:, :width] += np.add.reduce(bands, axis=0, dtype=np.uint16)
        cells = np.add.reduce(self._columns.reshape(_PHASES, -1, _PERIOD), axis=1, dtype=np.uint32)
        return np.bincount(_BUCKET_OF, cells.ravel()).astype(float)


def fold(buckets: NDArray[np.uint8], count: int) -> NDArray[np.uint8]:
    """Add buckets together, wrapping, until `count` remain on the last axis."""
    while buckets.shape[-1] > count:
        half = buckets.shape[-1] // 2
        buckets = buckets[..., :half] + buckets[..., half:]
    return buckets
