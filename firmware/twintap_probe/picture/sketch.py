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
_BYTE = np.uint16(8)
_DITHER = np.frombuffer(noise(b"twintap dither", BUCKETS), np.uint8) / 256
# Pixel (x, y) goes to bucket 2x + 9 (y mod 8). Even a small blemish then reaches most buckets, while each field keeps
# to its own half of them, so that the host can pair fields from different frames.
_COLUMNS = np.arange(_PERIOD).reshape(-1, 2).T[:, None]  # The even ones, then the odd.
_BUCKET_OF = ((2 * _COLUMNS + 9 * np.arange(_PHASES)[:, None]) % BUCKETS).ravel()


class PictureSketcher:
    """Sketches pictures of one size, less any masked parts, with a gain and an offset taken out."""

    def __init__(
        self, width: int, height: int, masks: Sequence[tuple[slice, slice]] = (), gain: float = 1.0, offset: float = 0.0
    ) -> None:
        bits = np.unpackbits(np.frombuffer(noise(b"twintap picture", (width * height + 7) // 8), np.uint8))
        self._signs = np.negative(bits[: width * height]).reshape(height, width)  # 0 or 255.
        self._masks = masks
        rows, periods = -(-height // _PHASES) * _PHASES, -(-width // _PERIOD)
        padded = np.zeros((rows, periods * _PERIOD), np.uint8)
        self._scratch = padded[:height, :width]
        self._columns = np.empty((2, _PHASES * periods * _PERIOD // 2), np.uint16)
        self._pairs = [
            padded[top : top + _ROWS_AT_ONCE].view("<u2").reshape(-1, self._columns.shape[1])
            for top in range(0, rows, _ROWS_AT_ONCE)
        ]
        self._ones = np.ones(periods, np.float32)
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
        # XOR with 255 is 255 - value: a change of sign that stays in bytes, three times as fast as a product.
        np.bitwise_xor(luma, self._signs, out=self._scratch)
        for mask in self._masks:
            self._scratch[mask] = 0
        cells = np.zeros((2, _PHASES, _PERIOD // 2), np.float32)
        for pairs in self._pairs:
            # Widening bytes is slow, so add them in pairs. The sum of the upper ones then gives that of the lower.
            lower, upper = self._columns
            np.add.reduce(pairs, 0, out=lower)
            np.add.reduce(np.right_shift(pairs, _BYTE, out=pairs), 0, out=upper)
            lower -= upper << _BYTE
            cells += self._ones @ self._columns.astype(np.float32).reshape(2, _PHASES, -1, _PERIOD // 2)
        return np.bincount(_BUCKET_OF, cells.ravel()).astype(float)


def fold(buckets: NDArray[np.uint8], count: int) -> NDArray[np.uint8]:
    """Add buckets together, wrapping, until `count` remain on the last axis."""
    while buckets.shape[-1] > count:
        half = buckets.shape[-1] // 2
        buckets = buckets[..., :half] + buckets[..., half:]
    return buckets
