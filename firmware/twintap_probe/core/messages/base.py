"""What every message has: a kind, and a way to and from bytes."""

from twintap_probe.core.fields import Reader


class Message:
    KIND = 0

    def pack(self) -> bytes:
        raise NotImplementedError

    @classmethod
    def unpack(cls, fields: Reader) -> "Message":
        raise NotImplementedError
