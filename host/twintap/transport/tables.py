"""What the PAT, the PMTs and the SDT say. Ref: ISO/IEC 13818-1, 2.4.4; ETSI EN 300 468, 5.2.3."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

from twintap.transport.packets import NULL_PID
from twintap.transport.text import decode_text


class Kind(StrEnum):
    VIDEO = "video"
    AUDIO = "audio"
    DATA = "data"


MPEG_VIDEO = ("MPEG-1 video", "MPEG-2 video")  # Multiplexers mix these two up.

_VIDEO_TYPES = {
    0x01: MPEG_VIDEO[0],
    0x02: MPEG_VIDEO[1],
    0x10: "MPEG-4 part 2",
    0x1B: "H.264",
    0x21: "JPEG 2000",
    0x24: "HEVC",
    0x32: "JPEG XS",
    0x33: "VVC",
    0x42: "AVS",
    0xD1: "Dirac",
    0xEA: "VC-1",
}
_AUDIO_TYPES = {0x03: "MPEG audio", 0x04: "MPEG audio", 0x0F: "AAC", 0x11: "AAC", 0x81: "AC-3", 0x87: "E-AC-3"}
_PRIVATE_TYPE = 0x06  # A descriptor's tag says what it is.
_PRIVATE_AUDIO = {0x6A: "AC-3", 0x7A: "E-AC-3", 0x7B: "DTS", 0x7C: "AAC"}
_PRIVATE_DATA = {0x56: "teletext", 0x59: "subtitles"}
_VIDEO_TAG, _LANGUAGE_TAG, _AVC_TAG, _SERVICE_TAG = 0x02, 0x0A, 0x28, 0x48


@dataclass(frozen=True)
class Component:
    pid: int
    kind: Kind
    codec: str
    is_steady: bool  # Data, subtitles, stills and audio description may pause for as long as they like.


@dataclass(frozen=True)
class Programme:
    number: int
    pmt_pid: int
    pcr_pid: int | None = None
    components: tuple[Component, ...] | None = None  # None until its PMT has come.

    @property
    def video(self) -> Component | None:
        return next((part for part in self.components or () if part.kind is Kind.VIDEO), None)

    @property
    def pids(self) -> set[int]:
        clock = () if self.pcr_pid is None else (self.pcr_pid,)
        return {self.pmt_pid, *clock, *(part.pid for part in self.components or ())}


class Section:
    """One of the long form, which has passed its CRC."""

    SHORTEST = 12

    def __init__(self, data: bytes) -> None:
        self.extension, version, self.number, self.last_number = struct.unpack_from(">HBBB", data, 3)
        self.version, self.is_current = version >> 1 & 0x1F, bool(version & 1)
        self.body = data[8:-4]


def read_pat(section: Section) -> Iterator[tuple[int, int]]:
    """Each programme's number and the PID of its PMT. Number 0 is the network's."""
    for number, pid in struct.iter_unpack(">HH", section.body[: len(section.body) // 4 * 4]):
        yield number, pid & 0x1FFF


def read_pmt(section: Section, programme: Programme) -> Programme:
    body = section.body
    entries = _entries(body[4 + (int.from_bytes(body[2:4]) & 0xFFF) :])
    components = tuple(_component(head[0], int.from_bytes(head[1:]) & 0x1FFF, tags) for head, tags in entries)
    pcr_pid = int.from_bytes(body[:2]) & 0x1FFF
    return replace(programme, pcr_pid=None if pcr_pid == NULL_PID else pcr_pid, components=components)


def read_sdt(section: Section) -> Iterator[tuple[int, str]]:
    """Each service's number and name."""
    for head, tags in _entries(section.body[3:]):
        service = tags.get(_SERVICE_TAG, b"")
        name = service[2 + service[1] :] if len(service) > 1 else b""  # It follows the provider's.
        if name and (text := decode_text(name[1 : 1 + name[0]])):
            yield int.from_bytes(head[:2]), text


def _entries(data: bytes) -> Iterator[tuple[bytes, dict[int, bytes]]]:
    """Those of a PMT or an SDT: three bytes, then descriptors."""
    while len(data) >= 5:
        end = 5 + (int.from_bytes(data[3:5]) & 0xFFF)
        descriptors, tags = data[5:end], {}
        while len(descriptors) >= 2:
            tags[descriptors[0]] = descriptors[2 : 2 + descriptors[1]]
            descriptors = descriptors[2 + descriptors[1] :]
        yield data[:3], tags
        data = data[end:]


def _component(stream_type: int, pid: int, tags: dict[int, bytes]) -> Component:
    def byte(tag: int, index: int) -> int:
        return int.from_bytes(tags.get(tag, b"")[index : index + 1])

    def named(names: dict[int, str]) -> str | None:
        return next((names[tag] for tag in tags if tag in names and stream_type == _PRIVATE_TYPE), None)

    if codec := _VIDEO_TYPES.get(stream_type):
        has_stills = byte(_VIDEO_TAG, 0) & 0x01 or byte(_AVC_TAG, 3) & 0x80
        return Component(pid, Kind.VIDEO, codec, is_steady=not has_stills)
    if codec := _AUDIO_TYPES.get(stream_type) or named(_PRIVATE_AUDIO):
        return Component(pid, Kind.AUDIO, codec, is_steady=byte(_LANGUAGE_TAG, 3) == 0)
    return Component(pid, Kind.DATA, named(_PRIVATE_DATA) or f"type 0x{stream_type:02X}", is_steady=False)
