"""A random projection of a segment onto 80 Walsh-Hadamard coefficients a channel.

The mean square of the difference between two sketches estimates the segments' mean squared error.
"""

import binascii
import math
from functools import reduce

import numpy as np

from twintap_probe.capture import Floats, Samples
from twintap_probe.core.limits import COEFFICIENTS, SEGMENT, SHARED_COEFFICIENTS
from twintap_probe.core.noise import noise

_POINTS = 128
_HADAMARD = reduce(np.kron, [np.array([[1.0, 1.0], [1.0, -1.0]])] * 7) / math.sqrt(SEGMENT)
_RIGHT_FIRST = COEFFICIENTS - SHARED_COEFFICIENTS
_ROWS = np.stack([_HADAMARD[:COEFFICIENTS], _HADAMARD[_RIGHT_FIRST : _RIGHT_FIRST + COEFFICIENTS]])
_ZERO = 2048  # Coefficients have 12 bits.


def project(samples: Samples | Floats, segment: int) -> Floats:
    """Two rows of coefficients. The signs change with the segment's number, so errors of estimate average out."""
    bits = np.unpackbits(np.frombuffer(noise(b"twintap sound" + segment.to_bytes(4, "big"), SEGMENT // 8), np.uint8))
    signs = 1 - 2 * bits.astype(np.float64)
    folded = (np.ascontiguousarray(samples.T) * signs).reshape(2, -1, _POINTS).sum(axis=1)
    return (_ROWS @ folded[:, :, None])[:, :, 0]


def pack_sketch(coefficients: Floats) -> bytes:
    largest = np.maximum(np.abs(coefficients).max(axis=1), 1e-9)
    scales = np.clip(np.ceil(160 + 8 * np.log2(largest / (_ZERO - 1))), 0, 255)
    levels = (np.rint(coefficients / _step(scales)[:, None]) + _ZERO).astype(np.uint32).ravel()
    pairs = (levels[::2] << 12 | levels[1::2]).astype(">u4")
    return scales.astype(np.uint8).tobytes() + pairs.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()


def unpack_sketches(sketches: list[bytes]) -> Floats:
    """Segments by channels by coefficients."""
    data = np.frombuffer(b"".join(sketches), np.uint8).reshape(len(sketches), -1)
    triples = data[:, 2:].reshape(len(sketches), 2, -1, 3).astype(np.int16)
    levels = np.empty((len(sketches), 2, COEFFICIENTS))
    levels[..., ::2] = triples[..., 0] << 4 | triples[..., 1] >> 4
    levels[..., 1::2] = (triples[..., 1] & 15) << 8 | triples[..., 2]
    return (levels - _ZERO) * _step(data[:, :2].astype(np.float64))[..., None]


def checksum(samples: Samples) -> int:
    """Never 0, which stands for none."""
    return binascii.crc32(samples.astype("<i2").tobytes()) % 0xFFFF + 1


def _step(scales: Floats) -> Floats:
    return np.exp2((scales - 160) / 8)
