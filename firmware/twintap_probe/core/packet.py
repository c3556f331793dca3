"""The signed envelope that carries messages in either direction."""

import hashlib
import hmac
import struct

from twintap_probe.core import PeerError
from twintap_probe.core.fields import unsigned
from twintap_probe.core.limits import MAX_PACKET_BYTES

MAGIC, VERSION = 0x74, 1
FROM_HOST, SIGNED = 1, 2
HEADER_BYTES, TAG_BYTES = 23, 12
MAX_BODY_BYTES = MAX_PACKET_BYTES - HEADER_BYTES - TAG_BYTES
NO_KEY = b""  # The tag is then a plain checksum.


class VersionError(PeerError):
    """A twintap packet, but of a version that this release does not know."""


def probe_id(name: str) -> bytes:
    return hashlib.sha256(name.encode()).digest()[:6]


class Packet:
    """The host's packets are replies: their `boot` and `sequence` are those of the packet that they answer."""

    def __init__(self, flags: int, probe: bytes, boot: int, sequence: int, sent_us: int, body: bytes) -> None:
        self.flags = flags
        self.probe = probe
        self.boot = boot
        self.sequence = sequence
        self.sent_us = sent_us
        self.body = body

    def seal(self, key: bytes) -> bytes:
        flags = self.flags & ~SIGNED | (SIGNED if key else 0)
        header = bytes([MAGIC, VERSION, flags]) + self.probe + unsigned(self.boot, 4) + unsigned(self.sequence, 4)
        content = header + unsigned(self.sent_us, 6) + self.body
        return content + _tag(content, key)


def unpack(data: bytes) -> Packet:
    """Read the header. Nothing in it is to be trusted until `is_authentic` agrees."""
    if not HEADER_BYTES + TAG_BYTES <= len(data) <= MAX_PACKET_BYTES or data[0] != MAGIC:
        raise PeerError("not a twintap packet")
    if data[1] != VERSION:
        raise VersionError(f"wire version {data[1]} is not known to this release, which speaks {VERSION}")
    boot, sequence = struct.unpack(">II", data[9:17])
    sent_us = int.from_bytes(data[17:HEADER_BYTES], "big")
    return Packet(data[2], data[3:9], boot, sequence, sent_us, data[HEADER_BYTES:-TAG_BYTES])


def is_authentic(data: bytes, key: bytes) -> bool:
    difference = 0
    for ours, theirs in zip(_tag(data[:-TAG_BYTES], key), data[-TAG_BYTES:]):
        difference |= ours ^ theirs  # In constant time; MicroPython has no compare_digest.
    return len(data) > TAG_BYTES and difference == 0


def _tag(content: bytes, key: bytes) -> bytes:
    return hmac.new(key, content, hashlib.sha256).digest()[:TAG_BYTES]
