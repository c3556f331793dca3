"""The sketch and the terms of twintap_probe.sound, from integers.

The transform is linear, so the equaliser is applied to the coefficients and not to the samples. Its integrals are
right only up to a parabola, which the host takes out.
"""

import math

from twintap_micro import kernels
from twintap_micro.resample import REACH, Resampler
from twintap_micro.ring import Ring
from twintap_probe.core.limits import COEFFICIENTS, SEGMENT, SHARED_COEFFICIENTS
from twintap_probe.core.messages.sound import Segment, Steering
from twintap_probe.core.sketch import POINTS, SKETCH_SCALE, TERMS_SCALE, Scale, sign_bits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from twintap_micro.viper import Words

_FRACTION_BITS = 2
_SAFE_BITS = 17  # A segment of such values can be added up in a word.
_RIGHT = POINTS - COEFFICIENTS  # The first coefficient that the right channel sends.
_ZEROS = [0.0] * COEFFICIENTS


class Draft:
    """A segment's features, which are measured a channel at a time."""

    def __init__(self, number: int, start: int, line: Steering, with_terms: bool) -> None:
        """`start` is in 2**-16 sample."""
        self.number = number
        self.start = start
        self.line = line
        self.signs = sign_bits(number)
        self.channels: list[list[float]] = []
        self.terms = [[0.0] * SHARED_COEFFICIENTS for _ in range(3 * with_terms)]

    def message(self) -> Segment:
        place = (self.start * Segment.START_STEPS + (1 << 15) >> 16) % (1 << 32)
        return Segment(self.number, place, self.line.revision, _pack_sketch(self.channels), _pack_terms(self.terms))


class Sketcher:
    def __init__(self, scratch: "Words") -> None:
        """`scratch` holds a segment, and `REACH` more at each end."""
        self._signal = scratch
        self._sums = kernels.words(POINTS)
        self._resampler = Resampler()

    def add_channel(self, draft: Draft, ring: Ring) -> None:
        channel, (a, b) = len(draft.channels), draft.line.equaliser
        self._load(ring, channel, draft.start, draft.line.drift_steps)
        first = channel * _RIGHT
        plain = self._transform(draft.signs, first, 0, -_FRACTION_BITS)
        slope = self._slope(draft.signs, first) if draft.terms else []
        once, twice = self._integrals(draft.signs, first, 2 if draft.terms or b else 1 if a else 0)
        draft.channels.append([x + a * y + b * z for x, y, z in zip(plain, once, twice)] if a or b else plain)
        for index in range(SHARED_COEFFICIENTS if draft.terms else 0):
            at = _RIGHT - first + index
            for term, value in zip(draft.terms, (once[at], twice[at], slope[at] + a * plain[at] + b * once[at])):
                term[index] += value / 2

    def _load(self, ring: Ring, channel: int, start: int, drift: int) -> None:
        whole, fraction = start >> 16, start & 0xFFFF
        if fraction or drift:
            ring.read(self._signal, whole - REACH, SEGMENT + 2 * REACH, (1 - channel, channel))
            self._resampler.resample(self._signal, fraction, drift, _FRACTION_BITS)
        else:
            ring.read(self._signal, whole, SEGMENT, (1 - channel << _FRACTION_BITS, channel << _FRACTION_BITS))

    def _integrals(self, bits: bytes, first: int, order: int) -> list[list[float]]:
        """The transforms of the first and second integral, as far as `order`. This uses up the signal."""
        signal, shift, exponent = self._signal, 0, -_FRACTION_BITS
        integrals = [_ZEROS, _ZEROS]
        for index in range(order):
            kernels.integrate(signal, SEGMENT, shift, kernels.total(signal, 0, SEGMENT, shift) // SEGMENT)
            shift = kernels.shift_to_fit(kernels.magnitude(signal, SEGMENT), _SAFE_BITS)
            exponent += shift
            integrals[index] = self._transform(bits, first, shift, exponent)
        return integrals

    def _transform(self, bits: bytes, first: int, shift: int, exponent: int) -> list[float]:
        kernels.fold(self._signal, bits, self._sums, POINTS, SEGMENT, shift)
        return self._coefficients(first, exponent)

    def _slope(self, bits: bytes, first: int) -> list[float]:
        kernels.fold_slope(self._signal, bits, self._sums, POINTS, SEGMENT)
        return self._coefficients(first, -_FRACTION_BITS - 1)

    def _coefficients(self, first: int, exponent: int) -> list[float]:
        kernels.hadamard(self._sums, POINTS)
        unit = 2.0**exponent / math.sqrt(SEGMENT)
        return [value * unit for value in self._sums[first : first + COEFFICIENTS]]


def _pack_sketch(channels: list[list[float]]) -> bytes:
    scales, packed = bytearray(), bytearray()
    for values in channels:
        scale, levels = _quantised(values, SKETCH_SCALE)
        scales.append(scale)
        for at in range(0, COEFFICIENTS, 2):
            packed += (levels[at] + 2048 << 12 | levels[at + 1] + 2048).to_bytes(3, "big")
    return bytes(scales + packed)


def _pack_terms(terms: list[list[float]]) -> bytes:
    rows = [_quantised(values, TERMS_SCALE) for values in terms]
    return bytes(scale for scale, _ in rows) + bytes(level & 255 for _, levels in rows for level in levels)


def _quantised(values: list[float], scale: Scale) -> tuple[int, list[int]]:
    """With the smallest step that fits the largest value."""
    least = max(max(values), -min(values), 1e-20) / scale.most
    index = min(max(math.ceil(scale.unit + scale.per_octave * math.log(least) / math.log(2)), 0), 255)
    step = scale.step(index)
    return index, [round(value / step) for value in values]
