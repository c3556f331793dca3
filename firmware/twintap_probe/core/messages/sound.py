"""Sound features and feedback. docs/wire-sound.md gives their layout."""

from twintap_probe.core import PeerError, limits
from twintap_probe.core.fields import Reader, signed, unsigned
from twintap_probe.core.messages.base import Message

PEAK_BYTES = 4 * limits.PEAKS_PER_SEGMENT
SKETCH_BYTES = 2 + 3 * limits.COEFFICIENTS  # Two scales, then 12 bits a coefficient.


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
    """Features of one segment of sound. It says where it was taken, so the host need not trust its own feedback."""

    KIND = 5
    START_STEPS = 256  # To a sample.

    def __init__(self, segment: int, start: int, revision: int, checksum: int, sketch: bytes) -> None:
        self.segment = segment  # Tx's number for it, when this probe is steered.
        self.start = start  # The low 32 bits of its first sample's position, in START_STEPS.
        self.revision = revision
        self.checksum = checksum  # 0 if the samples were resampled.
        self.sketch = sketch

    def pack(self) -> bytes:
        place = unsigned(self.segment, 4) + unsigned(self.start, 4)
        return place + unsigned(self.revision, 2) + unsigned(self.checksum, 2) + self.sketch

    @classmethod
    def unpack(cls, fields: Reader) -> "Segment":
        segment, start = fields.unsigned(4), fields.unsigned(4)
        return cls(segment, start, fields.unsigned(2), fields.unsigned(2), fields.take(SKETCH_BYTES))


class Steering(SoundMessage):
    """Where Tx's segments lie in Rx's samples. It is a whole line, not an order, so a lost one costs nothing."""

    KIND = 6

    def __init__(self, segment: int, start: float, rate: float, hold_s: float) -> None:
        self.segment = segment
        self.start = start  # Rx's sample position at which that segment starts.
        self.rate = rate  # Rx samples to a Tx sample.
        self.hold_s = hold_s  # Rx measures this late, so that the line rests on peaks from both sides.

    def pack(self) -> bytes:
        line = signed(round(self.start * 2**16), 8) + signed(round((self.rate - 1) * 2**40), 4)
        return unsigned(self.segment, 4) + line + unsigned(round(self.hold_s * 1000), 2)

    @classmethod
    def unpack(cls, fields: Reader) -> "Steering":
        segment, start, rate = fields.unsigned(4), fields.signed(8) / 2**16, 1 + fields.signed(4) / 2**40
        return cls(segment, start, rate, fields.unsigned(2) / 1000)


KINDS = (Peaks, Segment, Steering)
