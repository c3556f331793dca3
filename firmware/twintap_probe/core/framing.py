"""Packets in a byte stream, for serial lines and recordings: a CRC-32, then COBS, then a zero."""

import binascii

from twintap_probe.core.fields import unsigned
from twintap_probe.core.limits import MAX_PACKET_BYTES

_LONGEST_RUN = 254
_MAX_FRAME_BYTES = MAX_PACKET_BYTES + 16


def frame(packet: bytes) -> bytes:
    # The leading zero ends any noise that came before, which would otherwise spoil this frame.
    stuffed = bytearray(1)
    for run in (packet + _crc(packet)).split(b"\0"):
        while len(run) >= _LONGEST_RUN:
            stuffed += b"\xff" + run[:_LONGEST_RUN]
            run = run[_LONGEST_RUN:]
        stuffed += bytes([len(run) + 1]) + run
    return bytes(stuffed) + b"\0"


class Deframer:
    """Finds whole packets in bytes that arrive in any pieces, and counts the frames that are damaged."""

    def __init__(self) -> None:
        self.damaged = 0
        self.unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        frames = (self.unfinished + data).split(b"\0")
        self.unfinished = frames.pop()
        if len(self.unfinished) > _MAX_FRAME_BYTES:
            self.unfinished = b""
            self.damaged += 1
        packets = []
        for stuffed in frames:
            content = _unstuff(stuffed)
            if len(content) > 4 and _crc(content[:-4]) == content[-4:]:
                packets.append(content[:-4])
            elif stuffed:
                self.damaged += 1
        return packets


def _crc(data: bytes) -> bytes:
    return unsigned(binascii.crc32(data) & 0xFFFFFFFF, 4)


def _unstuff(stuffed: bytes) -> bytes:
    content, at = bytearray(), 0
    while at < len(stuffed):
        code = stuffed[at]
        content += stuffed[at + 1 : at + code]
        at += code
        if code <= _LONGEST_RUN and at < len(stuffed):
            content.append(0)
    return bytes(content) if at == len(stuffed) else b""
