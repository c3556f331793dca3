"""Messages about the probe and its link. docs/wire.md gives their layout."""

from twintap_probe.core import PeerError
from twintap_probe.core.fields import Reader
from twintap_probe.core.messages.base import Message

HAS_PICTURE, HAS_SOUND = 1, 2
NONCE_BYTES = 8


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


KINDS = (Hello, Challenge)
