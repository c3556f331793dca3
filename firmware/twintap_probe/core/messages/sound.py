"""Sound features and feedback. docs/wire-sound.md gives their layout."""

import binascii

from twintap_probe.core import PeerError, limits
from twintap_probe.core.fields import Reader, signed, unsigned
from twintap_probe.core.messages.base import Message

PEAK_BYTES = 4 * limits.PEAKS_PER_SEGMENT
SKETCH_BYTES = 2 + 3 * limits.COEFFICIENTS  # Two scales, then 12 bits a coefficient.
TERMS_BYTES = 3 * (1 + limits.SHARED_COEFFICIENTS)  # Three times: a scale, then 8 bits a coefficient.
FLAT = (0.0, 0.0)  # The equaliser that does nothing.


class SoundMessage(Message):
    pass


class Peaks(SoundMessage):
    """Envelope peaks of consecutive segments, on the probe's own samples."""

    KIND = 4

    def __init__(self, segment: int, time_us: int, words: bytes) -> None:
        self.segment = segment
        self.time_us = time_us
        self.words = words

    def count(self) -> int:
        return len(self.words) // PEAK_BYTES

    def pack(self) -> bytes:
        return unsigned(self.segment, 4) + unsigned(self.time_us, 6) + unsigned(self.count(), 1) + self.words

    @classmethod
    def unpack(cls, fields: Reader) -> "Peaks":
        segment, time_us, count = fields.unsigned(4), fields.unsigned(6), fields.unsigned(1)
        if not count:
            raise PeerError("a message of peaks has no segment")
        return cls(segment, time_us, fields.take(count * PEAK_BYTES))


class Segment(SoundMessage):
    """Features of one segment of sound. It says how it was taken, so the host need not trust its own feedback."""

    KIND = 5
    START_STEPS = 256  # To a sample.

    def __init__(self, segment: int, start: int, revision: int, sketch: bytes, terms: bytes = b"") -> None:
        self.segment = segment  # Tx's number for it, when this probe is steered.
        self.start = start  # The low 32 bits of its first sample's position, in START_STEPS.
        self.revision = revision  # Of the equaliser that it went through.
        self.sketch = sketch
        self.terms = terms  # Now and then: what the host needs to find a high-pass.

    def pack(self) -> bytes:
        place = unsigned(self.segment, 4) + unsigned(self.start, 4)
        return place + unsigned(self.revision << 1 | bool(self.terms), 2) + self.sketch + self.terms

    @classmethod
    def unpack(cls, fields: Reader) -> "Segment":
        segment, start, word = fields.several(">IIH")
        return cls(segment, start, word >> 1, fields.take(SKETCH_BYTES), fields.take(TERMS_BYTES) if word & 1 else b"")


class Steering(SoundMessage):
    """Where Tx's segments lie in Rx's samples. It is a whole line, not an order, so a lost one costs nothing."""

    KIND = 6

    def __init__(
        self, segment: int, start: float, rate: float, hold_s: float, equaliser: tuple[float, float] = FLAT
    ) -> None:
        self.segment = segment
        self.start = start  # Rx's sample position at which that segment starts.
        self.rate = rate  # Rx samples to a Tx sample.
        self.hold_s = hold_s  # Rx measures this late, so that the line rests on peaks from both sides.
        self.equaliser = equaliser  # How much of its integral and its double integral to add to the sound.
        # As they are on the wire. A microcontroller goes by these, since its floats have only 24 bits.
        self.start_steps = round(start * 2**16)
        self.drift_steps = round((rate - 1) * 2**40)
        self.revision = revision_of(equaliser)

    def pack(self) -> bytes:
        line = signed(self.start_steps, 8) + signed(self.drift_steps, 4)
        hold = unsigned(round(self.hold_s * 1000), 2)
        return unsigned(self.segment, 4) + line + hold + _pack_equaliser(self.equaliser)

    @classmethod
    def unpack(cls, fields: Reader) -> "Steering":
        segment, start, drift, hold_ms = fields.unsigned(4), fields.signed(8), fields.signed(4), fields.unsigned(2)
        packed = fields.take(8)
        weights = Reader(packed)
        equaliser = (weights.unsigned(4) / 2**32, weights.unsigned(4) / 2**40)
        steering = cls(segment, start / 2**16, 1 + drift / 2**40, hold_ms / 1000, equaliser)
        steering.start_steps, steering.drift_steps, steering.revision = start, drift, _revision(packed)
        return steering


def revision_of(equaliser: tuple[float, float]) -> int:
    """A name for it in 15 bits. Unlike a count, it keeps its meaning when the host restarts."""
    return 0 if equaliser == FLAT else _revision(_pack_equaliser(equaliser))


def _revision(packed: bytes) -> int:
    return binascii.crc32(packed) % 0x7FFF + 1 if any(packed) else 0


def _pack_equaliser(equaliser: tuple[float, float]) -> bytes:
    return unsigned(round(equaliser[0] * 2**32), 4) + unsigned(round(equaliser[1] * 2**40), 4)


KINDS = (Peaks, Segment, Steering)
