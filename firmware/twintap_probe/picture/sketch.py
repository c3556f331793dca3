"""A random projection of a whole picture onto 64 bytes, in the manner of ITU-T J.240.

Each pixel gets a fixed random sign and goes into one of 64 buckets. The difference between two pictures' buckets
then has the pictures' mean squared error as its variance. Only that difference matters, so 8 wrapping bits will do.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from twintap_probe.capture import Floats, Plane
from twintap_probe.core.limits import BUCKETS
from twintap_probe.core.noise import noise

_PHASES = 8
_PERIOD = BUCKETS // 2
_BANDS_AT_ONCE = 256  # More would overflow 16-bit sums.
_BYTE = np.uint16(8)
_DITHER = np.frombuffer(noise(b"twintap dither", BUCKETS), np.uint8) / 256
# Pixel (x, y) goes to bucket 2x + 9 (y mod 8). Even a small blemish then reaches most buckets, while each field keeps
# to its own half of them, so that the host can pair fields from different frames.
_COLUMNS = np.arange(_PERIOD).reshape(-1, 2).T[:, None]  # The even ones, then the odd.
_BUCKET_OF = ((2 * _COLUMNS + 9 * np.arange(_PHASES)[:, None]) % BUCKETS).ravel()
_BY_BUCKET = _BUCKET_OF.argsort().reshape(BUCKETS, -1)

Sums = list[tuple[NDArray[np.uint64], NDArray[np.uint64]]]  # For each part of a picture: of all bytes, and of the odd.


class PictureSketcher:
    """Sketches pictures of one size, less any masked parts, with a gain and an offset taken out.

    A picture evicts all else from the cache, so the small steps cost far less when frames take them together.
    """

    def __init__(
        self, width: int, height: int, masks: Sequence[tuple[slice, slice]] = (), gain: float = 1.0, offset: float = 0.0
    ) -> None:
        bits = np.unpackbits(np.frombuffer(noise(b"twintap picture", (width * height + 7) // 8), np.uint8))
        self._signs = np.negative(bits[: width * height]).reshape(height, width)  # 0 or 255.
        self._masks = masks
        padded = np.zeros((-(-height // _PHASES) * _PHASES, -(-width // _PERIOD) * _PERIOD), np.uint8)
        self._scratch = padded[:height, :width]
        self._words = padded.reshape(-1, _PHASES * padded.shape[1]).view("<u8")  # A row of it is a band of 8.
        self._pairs = self._words.view("<u2")
        self._parts = [self._words[top : top + _BANDS_AT_ONCE] for top in range(0, len(self._words), _BANDS_AT_ONCE)]
        self.counted = np.ones((height, width), np.uint8)
        for mask in masks:
            self.counted[mask] = 0
        of_zeros, of_ones = self._bucket_sums([self.add_down(luma) for luma in (0 * self.counted, self.counted)])
        self._of_black = of_zeros + offset * (of_ones - of_zeros)
        self._step = gain * np.sqrt(max(int(np.count_nonzero(self.counted)), 1) / BUCKETS)

    def add_down(self, luma: Plane) -> Sums:
        """The one pass over a picture. Widening its bytes would be slow, so they are added as they lie, in words."""
        if luma.strides[1] == 2:
            luma = _unwoven(luma, self._scratch)
        # XOR with 255 is 255 - value: a change of sign that stays in bytes, three times as fast as a product.
        np.bitwise_xor(luma, self._signs, out=self._scratch)
        for mask in self._masks:
            self._scratch[mask] = 0
        whole = [np.add.reduce(part, 0) for part in self._parts]
        np.right_shift(self._pairs, _BYTE, out=self._pairs)
        return list(zip(whole, (np.add.reduce(part, 0) for part in self._parts), strict=True))

    def sketches(self, frames: Sequence[Sums]) -> NDArray[np.uint8]:
        signed_sums = self._bucket_sums(frames) - self._of_black
        return np.floor(signed_sums / self._step + _DITHER).astype(np.int64).astype(np.uint8)

    def _bucket_sums(self, frames: Sequence[Sums]) -> Floats:
        words = np.array(frames, "<u8")
        words[:, :, 0] -= words[:, :, 1] << np.uint64(8)  # All the bytes less the odd ones leaves the even.
        columns = words.view("<u2").astype(np.float32).reshape(*words.shape[:3], _PHASES, -1, _PERIOD // 2)
        cells = (np.ones(columns.shape[-2], np.float32) @ columns).sum(axis=1, dtype=float)
        return cells.reshape(len(frames), -1)[:, _BY_BUCKET].sum(axis=2)


def _unwoven(luma: Plane, out: Plane) -> Plane:
    """Luma that lies between chroma, as in UYVY. NumPy narrows words far faster than it steps over bytes."""
    height, width = luma.shape
    words = as_strided(luma, (height, 2 * (width - 1)), (luma.strides[0], 1)).view("<u2")
    np.copyto(out[:, :-1], words, casting="unsafe")
    out[:, -1] = luma[:, -1]  # The byte after it may be outside the buffer.
    return out


def fold(buckets: NDArray[np.uint8], count: int) -> NDArray[np.uint8]:
    """Add buckets together, wrapping, until `count` remain on the last axis."""
    while buckets.shape[-1] > count:
        half = buckets.shape[-1] // 2
        buckets = buckets[..., :half] + buckets[..., half:]
    return buckets
