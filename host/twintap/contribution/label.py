"""The stream's PIDs and tables. The PMT's label says what was sent, so that a decoder can tell what it has lost."""

import math
import struct
from dataclasses import astuple, dataclass
from fractions import Fraction
from typing import Self

from twintap.transport.pes import PTS_HZ, PTS_WRAP
from twintap.transport.sections import passes_crc, with_crc
from twintap.transport.tables import Section
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.errors import UserError

PMT_PID, VIDEO_PID, PAIR_PIDS, CUE_PID, DATA_PID = 0x1000, 0x100, (0x101, 0x102), 0x110, 0x111

CUE_BYTES, FIELDS = 17, 2  # A progressive frame has two cues too.
SOUND_FRAME_SAMPLES = 1152
SOUND_FRAME_S = Fraction(SOUND_FRAME_SAMPLES, SAMPLE_RATE)
SOUND_DELAY_S = Fraction(481, SAMPLE_RATE)  # Of Layer II's filters. The sound is stamped so much earlier.

_LAYER_II_KBPS = (64, 96, 112, 128, 160, 192, 224, 256, 320, 384)  # In stereo.
_PROGRAMME, _PAT, _PMT = 1, 0x00, 0x02
_VIDEO_TYPE, _SOUND_TYPE, _PRIVATE_TYPE = 0x02, 0x03, 0x06
_FORMAT = 1  # Of the label, the cues and the data.
_FIELDS = struct.Struct(">HHHHQIBHIII")
_REGISTRATION = bytes((0x05, 5 + _FIELDS.size)) + b"TWTP"  # A registration_descriptor, with a name of our own.


@dataclass(frozen=True)
class Label:
    width: int
    height: int
    rate_numerator: int
    rate_denominator: int
    first_pts: int
    offset_ticks: int  # From a picture's capture to its PTS.
    pairs: int
    sound_kbps: int  # Of each pair.
    frames: int  # 0 if the length is not known beforehand.
    cues: int
    data_bytes: int

    @property
    def frame_rate(self) -> Fraction:
        return Fraction(self.rate_numerator, self.rate_denominator)

    @property
    def sound_frames(self) -> int:
        """In each pair."""
        return sound_frames_for(self.frames / self.frame_rate) if self.frames else 0

    def pts(self, time_s: Fraction) -> int:
        """Of what was captured so long after the first picture."""
        return (self.first_pts + round(time_s * PTS_HZ)) % PTS_WRAP

    def pat(self) -> bytes:
        return _section(_PAT, struct.pack(">HH", _PROGRAMME, 0xE000 | PMT_PID))

    def pmt(self) -> bytes:
        label = _REGISTRATION + bytes([_FORMAT]) + _FIELDS.pack(*astuple(self))
        parts = [(_VIDEO_TYPE, VIDEO_PID), *((_SOUND_TYPE, pid) for pid in PAIR_PIDS[: self.pairs])]
        parts += [(_PRIVATE_TYPE, pid) for pid, size in ((CUE_PID, self.cues), (DATA_PID, self.data_bytes)) if size]
        entries = b"".join(struct.pack(">BHH", kind, 0xE000 | pid, 0xF000) for kind, pid in parts)
        return _section(_PMT, struct.pack(">HH", 0xE000 | VIDEO_PID, 0xF000 | len(label)) + label + entries)

    @classmethod
    def read(cls, section: bytes) -> Self | None:
        """None unless it is a sound PMT of this codec."""
        if len(section) < Section.SHORTEST or section[0] != _PMT or not passes_crc(section):
            return None
        descriptor = Section(section).body[4:]
        name, fields = descriptor[:1] + descriptor[2:6], descriptor[7 : 7 + _FIELDS.size]
        if name != _REGISTRATION[:1] + _REGISTRATION[2:] or len(descriptor) < 7:
            return None
        if descriptor[6] != _FORMAT:
            raise UserError(
                f"The stream has format {descriptor[6]}, and this release reads {_FORMAT}. Upgrade twintap."
            )
        label = cls(*_FIELDS.unpack(fields)) if len(fields) == _FIELDS.size else None
        return label if label and all(astuple(label)[:4]) and label.sound_kbps else None


def layer_two_kbps(rate: float) -> int:
    if rate / 1000 not in _LAYER_II_KBPS:
        raise ValueError(f"Layer II has only the rates {', '.join(f'{kbps}k' for kbps in _LAYER_II_KBPS)}")
    return round(rate / 1000)


def sound_frames_for(length_s: Fraction) -> int:
    return math.ceil((length_s + SOUND_DELAY_S) / SOUND_FRAME_S)


def sound_frame_bytes(kbps: int) -> int:
    return int(kbps * 1000 * SOUND_FRAME_S / 8)


def _section(table: int, body: bytes) -> bytes:
    """The only one of its table, in version 0."""
    return with_crc(struct.pack(">BHHBBB", table, 0xB000 | len(body) + 9, _PROGRAMME, 0xC1, 0, 0) + body)
