"""Sections of tables, out of the packets of one PID. Ref: ISO/IEC 13818-1, 2.4.4 and annex A."""

import zlib

_STUFFING = 0xFF
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def passes_crc(section: bytes) -> bool:
    """zlib's CRC is this one mirrored and inverted, and a section with its own CRC leaves nothing over."""
    return zlib.crc32(section.translate(_MIRRORED)) == 0xFFFFFFFF


def with_crc(data: bytes) -> bytes:
    return data + (zlib.crc32(data.translate(_MIRRORED)) ^ 0xFFFFFFFF).to_bytes(4, "little").translate(_MIRRORED)


class Assembler:
    """Holds at most one section, which its 12-bit length bounds."""

    def __init__(self) -> None:
        self._begun = b""

    def feed(self, payload: bytes, starts_unit: bool, follows_gap: bool) -> list[bytes]:
        """The sections that end in this packet. One that a gap has cut is dropped."""
        begun, self._begun = b"" if follows_gap else self._begun, b""
        if not starts_unit:
            return self._split(begun + payload) if begun else []
        start = 1 + payload[0]
        ended = self._split(begun + payload[1:start])[:1] if begun else []
        return ended + self._split(payload[start:])

    def _split(self, data: bytes) -> list[bytes]:
        sections = []
        while len(data) >= 3 and data[0] != _STUFFING and len(data) >= (end := 3 + ((data[1] & 0x0F) << 8 | data[2])):
            sections.append(data[:end])
            data = data[end:]
        self._begun = data if data and data[0] != _STUFFING else b""
        return sections
