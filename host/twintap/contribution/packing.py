"""PES packets, and the transport packets that carry them. Ref: ISO/IEC 13818-1, 2.4.3."""

import struct

from twintap.transport.packets import NULL_PID, PACKET_BYTES, PCR_WRAP, SYNC_BYTE
from twintap.transport.sections import passes_crc, with_crc

BODY_BYTES = PACKET_BYTES - 4
PCR_BYTES = 8
PES_HEADER_BYTES, DTS_BYTES = 14, 5
SEAL_BYTES = 8
VIDEO_STREAM, SOUND_STREAM, PRIVATE_STREAM = 0xE0, 0xC0, 0xBD

_STUFFING = b"\xff"
NULL_PACKET = struct.pack(">BHB", SYNC_BYTE, NULL_PID, 0x10) + _STUFFING * BODY_BYTES


def pes(stream: int, payload: bytes, pts: int, dts: int | None = None) -> bytes:
    """The payload begins with an access unit. Only video leaves its length open."""
    stamps = _stamp(2, pts) if dts in (None, pts) else _stamp(3, pts) + _stamp(1, dts or 0)
    length = 0 if stream == VIDEO_STREAM else 3 + len(stamps) + len(payload)
    flags = 0xC0 if len(stamps) > DTS_BYTES else 0x80
    return struct.pack(">IHBBB", 0x100 | stream, length, 0x84, flags, len(stamps)) + stamps + payload


def _stamp(prefix: int, ticks: int) -> bytes:
    return struct.pack(">BHH", prefix << 4 | ticks >> 29 | 1, ticks >> 14 & 0xFFFF | 1, ticks << 1 & 0xFFFF | 1)


def sealed(place: int, content: bytes) -> bytes:
    """Cues and data go with their place in the whole and a CRC, so that a loss is known and damage never passes."""
    return with_crc(place.to_bytes(4) + content)


def unsealed(payload: bytes) -> tuple[int, bytes] | None:
    return (int.from_bytes(payload[:4]), payload[4:-4]) if len(payload) > SEAL_BYTES and passes_crc(payload) else None


def packets_for(size: int) -> int:
    return -(-size // BODY_BYTES)


class Pid:
    """Keeps the continuity counter."""

    def __init__(self, number: int) -> None:
        self._number, self._counter = number, 15

    def packet(self, payload: bytes, starts_unit: bool = False, pcr: int | None = None) -> bytes:
        """An adaptation field fills what the payload leaves."""
        self._counter = (self._counter + bool(payload)) % 16
        room = BODY_BYTES - len(payload)
        control = bool(room) << 5 | bool(payload) << 4 | self._counter
        header = struct.pack(">BHB", SYNC_BYTE, starts_unit << 14 | self._number, control)
        if not room:
            return header + payload
        field = bytes((room - 1, 0 if pcr is None else 0x10))
        if pcr is not None:
            base, extension = divmod(pcr % PCR_WRAP, 300)
            field += (base << 15 | 0x7E00 | extension).to_bytes(6)
        return header + field.ljust(room, _STUFFING)[:room] + payload

    def packets(self, unit: bytes) -> list[bytes]:
        return [self.packet(unit[at : at + BODY_BYTES], starts_unit=not at) for at in range(0, len(unit), BODY_BYTES)]

    def section(self, section: bytes) -> bytes:
        return self.packet((b"\0" + section).ljust(BODY_BYTES, _STUFFING), starts_unit=True)
