"""Rows of figures as small blobs: whole steps, each less the one before, split into byte planes and deflated."""

import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from twintap.history.database import DamageError

Figures = NDArray[np.float64]  # NaN where there is none. Time runs along the last axis.

_PLAIN, _DEFLATED = b"\x00", b"\x01"  # A blob starts with its format.
_WORTH_DEFLATING = 200  # Bytes.
_NONE = -(2**31)
_MOST = 2**31 - 1


def deflate(data: bytes) -> bytes:
    return _DEFLATED + zlib.compress(data) if len(data) > _WORTH_DEFLATING else _PLAIN + data


def inflate(blob: bytes) -> bytes:
    if blob[:1] == _PLAIN:
        return blob[1:]
    try:
        if blob[:1] == _DEFLATED:
            return zlib.decompress(blob[1:])
    except zlib.error:
        pass
    raise DamageError("a block of readings is damaged")


def stepped(figures: Figures, per_unit: Figures) -> Figures:
    """As they will be after packing. `per_unit` is each row's number of steps in one."""
    return np.rint(figures * per_unit) / per_unit


def pack(figures: Figures, per_unit: Figures) -> bytes:
    steps = np.rint(figures * per_unit).clip(-_MOST, _MOST)
    steps[np.isnan(steps)] = _NONE
    changes = steps.astype(np.int32)
    changes[..., 1:] -= changes[..., :-1].copy()  # This may wrap around, and unpacking wraps it back.
    folded = ((changes << 1) ^ (changes >> 31)).astype("<i4", order="C")  # Small either way becomes small.
    return deflate(folded.view(np.uint8).reshape(-1, 4).T.tobytes())


def unpack(blobs: Sequence[bytes], per_unit: Figures, length: int) -> Figures:
    """Each blob holds `length` columns. Their axis comes last but one."""
    planes = np.frombuffer(b"".join(map(inflate, blobs)), np.uint8).reshape(len(blobs), 4, per_unit.size, length)
    folded = planes[:, 3].astype(np.uint32)
    for plane in (2, 1, 0):
        folded <<= 8
        folded |= planes[:, plane]
    steps = ((folded >> 1) ^ -(folded & 1)).view(np.int32).cumsum(axis=-1, dtype=np.int32).swapaxes(0, 1)
    figures = steps / per_unit.reshape(-1, 1, 1)
    figures[steps == _NONE] = np.nan
    return figures.reshape(*per_unit.shape[:-1], len(blobs), length)
