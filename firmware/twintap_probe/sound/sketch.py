"""A random projection of a segment onto 80 Walsh-Hadamard coefficients a channel.

The mean square of the difference between two sketches estimates the segments' mean squared error.
"""

import math
from functools import reduce

import numpy as np

from twintap_probe.capture import Floats, Samples
from twintap_probe.core.limits import COEFFICIENTS, SEGMENT
from twintap_probe.core.sketch import POINTS, SKETCH_SCALE, TERMS_SCALE, sign_bits

_HADAMARD = reduce(np.kron, [np.array([[1.0, 1.0], [1.0, -1.0]])] * 7) / math.sqrt(SEGMENT)
_ZERO = 2048  # A sketch's coefficients have 12 bits.
_STEPS, _TERM_STEPS = (np.array([scale.step(index) for index in range(256)]) for scale in (SKETCH_SCALE, TERMS_SCALE))
# Each coefficient lies within two bytes, at their top or their bottom.
_WORD_BYTES = (2 + 3 * np.arange(2 * COEFFICIENTS)[:, None] // 2 + (0, 1)).ravel()
_WORD_SHIFTS = np.tile((4, 0), COEFFICIENTS // 2)

# The rows of the transform that each channel takes.
LEFT, RIGHT = slice(0, COEFFICIENTS), slice(POINTS - COEFFICIENTS, POINTS)
SHARED = slice(RIGHT.start, LEFT.stop)


def transform(signals: Samples | Floats, segment: int) -> Floats:
    """128 coefficients for each signal."""
    bits = np.unpackbits(np.frombuffer(sign_bits(segment), np.uint8))
    signs = 1 - 2 * bits.astype(np.float32)  # Sums of 64 samples are exact in 24 bits.
    return (np.ascontiguousarray(signals) * signs).reshape(len(signals), -1, POINTS).sum(axis=1) @ _HADAMARD


def project(channels: Samples | Floats, segment: int) -> Floats:
    left, right = transform(channels, segment)
    return np.array([left[LEFT], right[RIGHT]])


def pack_sketch(coefficients: Floats) -> bytes:
    scales, levels = _quantised(coefficients, _STEPS, SKETCH_SCALE.most)
    words = (levels + _ZERO).astype(np.uint32).ravel()
    pairs = (words[::2] << 12 | words[1::2]).astype(">u4")
    return scales + pairs.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()


def unpack_sketches(sketches: list[bytes]) -> Floats:
    """Segments by channels by coefficients."""
    data = np.frombuffer(b"".join(sketches), np.uint8).reshape(len(sketches), -1)
    words = data.take(_WORD_BYTES, axis=1).view(">u2").reshape(len(sketches), 2, COEFFICIENTS)
    return ((words >> _WORD_SHIFTS & 0xFFF) - _ZERO) * _STEPS.take(data[:, :2, None])


def level_dbfs(scale: int) -> float:
    """A channel's level to about 1.5 dB, from its scale alone: the largest of 80 coefficients is near 2.7 times it."""
    return (scale - 160) / 8 * 20 * math.log10(2) + 20 * math.log10((_ZERO - 1) / 2.7 / 32767)


def pack_terms(coefficients: Floats) -> bytes:
    scales, levels = _quantised(coefficients[:, SHARED], _TERM_STEPS, TERMS_SCALE.most)
    return scales + levels.astype(np.int8).tobytes()


def unpack_terms(terms: bytes) -> Floats:
    return _TERM_STEPS[list(terms[:3]), None] * np.frombuffer(terms[3:], np.int8).reshape(3, -1)


def _quantised(rows: Floats, steps: Floats, most: int) -> tuple[bytes, Floats]:
    """Each row takes the smallest step that fits its largest value."""
    scales = steps[:-1].searchsorted(np.abs(rows).max(axis=1) / most)
    return scales.astype(np.uint8).tobytes(), np.rint(rows / steps[scales, None]).clip(-most, most)
