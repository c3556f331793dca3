"""Picture features and feedback. docs/wire-picture.md gives their layout."""

from twintap_probe.core import PeerError, limits
from twintap_probe.core.fields import Reader, unsigned
from twintap_probe.core.messages.base import Message

FRAME_STATISTICS = 3  # Level, spread and motion come before each frame's buckets.


class PictureMessage(Message):
    pass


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


class Frames(PictureMessage):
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


KINDS = (Frames,)
