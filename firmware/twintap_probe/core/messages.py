"""What packets carry. Readers skip kinds that they do not know, and any bytes after the fields that they do."""

from twintap_probe.core import PeerError, limits
from twintap_probe.core.fields import Reader, signed, unsigned

HAS_PICTURE, HAS_SOUND = 1, 2
NONCE_BYTES = 8
FRAME_STATISTICS = 3  # Level, spread and motion come before each frame's buckets.
PEAK_BYTES = 4 * limits.PEAKS_PER_SEGMENT
SKETCH_BYTES = 2 + 3 * limits.COEFFICIENTS  # Two scales, then 12 bits a coefficient.


class Message:
    KIND = 0

    def pack(self) -> bytes:
        raise NotImplementedError

    @classmethod
    def unpack(cls, fields: Reader) -> "Message":
        raise NotImplementedError


class Hello(Message):
    """Who the probe is, and which streams it captures."""

    KIND = 1

    def __init__(self, streams: int, name: str) -> None:
        self.streams = streams
        self.name = name

    def pack(self) -> bytes:
        name = self.name.encode()
        return bytes([self.streams, len(name)]) + name

    @classmethod
    def unpack(cls, fields: Reader) -> "Hello":
        streams, name = fields.unsigned(1), fields.take(fields.unsigned(1))
        try:
            return cls(streams, name.decode())
        except UnicodeError:
            raise PeerError("the name is not UTF-8") from None


class Challenge(Message):
    """The host sends it and the probe returns it at once. That proves the probe live, and times the link."""

    KIND = 2

    def __init__(self, nonce: bytes) -> None:
        self.nonce = nonce

    def pack(self) -> bytes:
        return self.nonce

    @classmethod
    def unpack(cls, fields: Reader) -> "Challenge":
        return cls(fields.take(NONCE_BYTES))


class PictureFormat:
    """What must be equal for frames to share a message."""

    def __init__(self, width: int, height: int, rate: tuple[int, int], buckets: int, revision: int = 0) -> None:
        self.width = width
        self.height = height
        self.rate = rate  # Frames a second, as a fraction.
        self.buckets = buckets
        self.revision = revision  # Of the feedback under which the features were made; 0 for none.

    def pack(self) -> bytes:
        words = (self.width, self.height, self.rate[0], self.rate[1], self.revision)
        return b"".join(unsigned(word, 2) for word in words) + unsigned(self.buckets, 1)

    @classmethod
    def unpack(cls, fields: Reader) -> "PictureFormat":
        width, height, frames, seconds, revision = (fields.unsigned(2) for _ in range(5))
        buckets = fields.unsigned(1)
        if not seconds or not limits.MIN_FRAME_RATE <= frames / seconds <= limits.MAX_FRAME_RATE:
            raise PeerError(f"a frame rate of {frames}/{seconds} is out of range")
        if not (limits.MIN_SIDE <= width <= limits.MAX_WIDTH and limits.MIN_SIDE <= height <= limits.MAX_HEIGHT):
            raise PeerError(f"a picture of {width}x{height} is out of range")
        if buckets not in limits.BUCKET_COUNTS:
            raise PeerError(f"a frame cannot have {buckets} buckets")
        return cls(width, height, (frames, seconds), buckets, revision)


class Frames(Message):
    """Features of consecutive frames. `number` counts frames; `tick` counts frame periods, filled or not."""

    KIND = 3

    def __init__(self, form: PictureFormat, number: int, tick: int, time_us: int, records: bytes) -> None:
        self.form = form
        self.number = number
        self.tick = tick
        self.time_us = time_us
        self.records = records

    def count(self) -> int:
        return len(self.records) // (FRAME_STATISTICS + self.form.buckets)

    def pack(self) -> bytes:
        place = unsigned(self.number, 5) + unsigned(self.tick, 5) + unsigned(self.time_us, 6)
        return self.form.pack() + place + unsigned(self.count(), 1) + self.records

    @classmethod
    def unpack(cls, fields: Reader) -> "Frames":
        form = PictureFormat.unpack(fields)
        number, tick, time_us, count = fields.unsigned(5), fields.unsigned(5), fields.unsigned(6), fields.unsigned(1)
        if not count:
            raise PeerError("a message of frames has none")
        return cls(form, number, tick, time_us, fields.take(count * (FRAME_STATISTICS + form.buckets)))


class Peaks(Message):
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


class Segment(Message):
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


class Steering(Message):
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


_BY_KIND = {kind.KIND: kind for kind in (Hello, Challenge, Frames, Peaks, Segment, Steering)}


def pack_message(message: Message) -> bytes:
    fields = message.pack()
    return unsigned(message.KIND, 1) + unsigned(len(fields), 2) + fields


def unpack_messages(body: bytes) -> list[Message]:
    reader = Reader(body)
    messages: list[Message] = []
    while reader.left():
        kind, fields = reader.unsigned(1), reader.take(reader.unsigned(2))
        if kind in _BY_KIND:
            messages.append(_BY_KIND[kind].unpack(Reader(fields)))
    return messages
