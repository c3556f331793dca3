"""Messages about the probe and its link. docs/wire.md gives their layout."""

from twintap_probe.core import PeerError
from twintap_probe.core.fields import Reader, signed, unsigned
from twintap_probe.core.messages.base import Message

HAS_PICTURE, HAS_SOUND = 1, 2
NONCE_BYTES = 8
# The flags of `Health`.
OVERLOADED, KNOWS_VOLTAGE, UNDER_VOLTAGE, KNOWS_THROTTLING, THROTTLED = 1, 2, 4, 8, 16
_NO_TEMPERATURE = -0x8000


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


class Health(Message):
    """How a probe is doing. Its uptime, unlike the clock of its features, is never set back."""

    KIND = 32

    def __init__(self) -> None:
        self.uptime_us = 0
        self.spool_s = 0  # How far back it can be asked for features.
        self.picture = self.sound = (0, 0, 0)  # The condition, then how many frames or samples were lost and shed.
        self.flags = 0
        self.temperature_c: float | None = None
        self.cpu_percent = 0.0  # The probe's own, of one core.
        self.load = 0.0  # The machine's load average, for each core.

    def pack(self) -> bytes:
        data = unsigned(self.uptime_us, 6) + unsigned(self.spool_s, 2)
        for condition, lost, shed in (self.picture, self.sound):
            data += unsigned(condition, 1) + unsigned(lost % 2**32, 4) + unsigned(shed % 2**32, 4)
        tenths = _NO_TEMPERATURE if self.temperature_c is None else round(self.temperature_c * 10)
        loads = [unsigned(min(round(value), 0xFFFF), 2) for value in (self.cpu_percent * 10, self.load * 100)]
        return data + unsigned(self.flags, 1) + signed(tenths, 2) + b"".join(loads)

    @classmethod
    def unpack(cls, fields: Reader) -> "Health":
        health = cls()
        health.uptime_us, health.spool_s = fields.unsigned(6), fields.unsigned(2)
        health.picture = (fields.unsigned(1), fields.unsigned(4), fields.unsigned(4))
        health.sound = (fields.unsigned(1), fields.unsigned(4), fields.unsigned(4))
        health.flags, tenths = fields.unsigned(1), fields.signed(2)
        health.temperature_c = None if tenths == _NO_TEMPERATURE else tenths / 10
        health.cpu_percent, health.load = fields.unsigned(2) / 10, fields.unsigned(2) / 100
        return health


class Recall(Message):
    """Send again what was sent in these spans of uptime. The host repeats it, less what has come."""

    KIND = 33
    MOST_SPANS = 16

    def __init__(self, spans: list[tuple[int, int]]) -> None:
        self.spans = spans  # Each is after one microsecond, and up to another.

    def pack(self) -> bytes:
        return unsigned(len(self.spans), 1) + b"".join(unsigned(time, 6) for span in self.spans for time in span)

    @classmethod
    def unpack(cls, fields: Reader) -> "Recall":
        return cls([(fields.unsigned(6), fields.unsigned(6)) for _ in range(fields.unsigned(1))])


class Backlog(Message):
    """One entry of the spool. It stands for the uptime since the one before, so the host can tell what it lacks."""

    KIND = 34
    OVERHEAD_BYTES = 23  # With the kind and length that every message has.

    def __init__(self, after_us: int, uptime_us: int, sent_us: int, body: bytes) -> None:
        self.after_us = after_us  # 0 if nothing older is kept.
        self.uptime_us = uptime_us
        self.sent_us = sent_us  # The same moment, on the clock of the features.
        self.body = body  # Messages.

    def pack(self) -> bytes:
        times = b"".join(unsigned(time, 6) for time in (self.after_us, self.uptime_us, self.sent_us))
        return times + unsigned(len(self.body), 2) + self.body

    @classmethod
    def unpack(cls, fields: Reader) -> "Backlog":
        return cls(fields.unsigned(6), fields.unsigned(6), fields.unsigned(6), fields.take(fields.unsigned(2)))


KINDS = (Hello, Challenge, Health, Recall, Backlog)
