"""Luma by the other matrix. BT.601 and BT.709 weigh the colours differently, and chroma holds the difference."""

import numpy as np

from twintap_probe.capture import Picture, Plane
from twintap_probe.core.messages.picture import TO_BT601, TO_BT709

_FRACTION_BITS = 9  # The most with which the sums fit 16 bits.
_STRIP = 32  # Chroma rows at a time, so that they stay in the cache.


def _weights(source: tuple[float, float], target: tuple[float, float]) -> tuple[int, int]:
    """Of Cb and Cr in the change of luma. A matrix is given by its shares of blue and of red."""
    green_ratio = (1 - sum(target)) / (1 - sum(source))
    of_cb, of_cr = (
        round((new - old * green_ratio) * 2 * (1 - old) * 219 / 224 * 2**_FRACTION_BITS)
        for old, new in zip(source, target, strict=True)
    )
    return of_cb, of_cr


_BT601, _BT709 = (0.114, 0.299), (0.0722, 0.2126)
_WEIGHTS = {TO_BT709: _weights(_BT601, _BT709), TO_BT601: _weights(_BT709, _BT601)}


def converted_luma(picture: Picture, conversion: int) -> Plane:
    """Each pixel takes the chroma sample that covers it."""
    if picture.chroma is None:
        return picture.luma
    (cb, cr), (of_cb, of_cr) = picture.chroma, _WEIGHTS[conversion]
    down, across = (-(-whole // own) for whole, own in zip(picture.luma.shape, cb.shape, strict=True))
    result = np.empty(picture.luma.shape, np.uint8)
    for top in range(0, len(cb), _STRIP):
        change = np.subtract(cb[top : top + _STRIP], 128, dtype=np.int16) * np.int16(of_cb)
        change += np.subtract(cr[top : top + _STRIP], 128, dtype=np.int16) * np.int16(of_cr)
        change += 1 << _FRACTION_BITS - 1
        change >>= _FRACTION_BITS
        rows = slice(top * down, (top + _STRIP) * down)
        luma = picture.luma[rows].astype(np.int16)
        for row, column in np.ndindex(down, across):
            covered = luma[row::down, column::across]
            covered += change[: covered.shape[0], : covered.shape[1]]
        result[rows] = luma.clip(np.int16(0), np.int16(255), out=luma)
    return result
