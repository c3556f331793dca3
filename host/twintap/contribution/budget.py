"""The line, what it carries, and the share of its packets that each part takes."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from twintap.contribution.label import SOUND_FRAME_S, sound_frame_bytes
from twintap.contribution.packing import (
    BODY_BYTES,
    DTS_BYTES,
    PCR_BYTES,
    PES_HEADER_BYTES,
    SEAL_BYTES,
    packets_for,
)
from twintap.contribution.reed_solomon import CODED_BYTES
from twintap.transport.packets import PACKET_BYTES

SOUND_BUFFER_BYTES = 3584  # The T-STD's.

_PCR_INTERVAL_S = Fraction(39, 1000)  # Within the 40 ms that older equipment wants.
_TABLE_INTERVALS_S = (Fraction(1, 10), Fraction(4, 10))
_TABLE_SHARE = Fraction(1, 200)
_DATA_BLOCK_S = Fraction(1, 25)
_LONGEST_SOUND_UNIT_FRAMES = Fraction(7, 2)  # Of picture. Each PES then arrives whole before its time.


@dataclass(frozen=True)
class Budget:
    bit_rate: int  # Of the line, with any parity.
    has_parity: bool
    frame_rate: Fraction
    pairs: int
    sound_kbps: int
    has_cues: bool
    data_rate: int

    @cached_property
    def slot_s(self) -> Fraction:
        """The time of a packet."""
        return Fraction(8 * (CODED_BYTES if self.has_parity else PACKET_BYTES), self.bit_rate)

    @property
    def pcr_slots(self) -> int:
        return max(1, math.floor(_PCR_INTERVAL_S / self.slot_s))

    @property
    def table_interval_s(self) -> Fraction:
        """On a slow line they come less often."""
        return min(max(2 * self.slot_s / _TABLE_SHARE, _TABLE_INTERVALS_S[0]), _TABLE_INTERVALS_S[1])

    @property
    def sound_buffer_s(self) -> Fraction:
        """How long before its time the sound may be sent. Frames leave the buffer whole, and packets enter it whole."""
        frame_bytes = sound_frame_bytes(self.sound_kbps) + PES_HEADER_BYTES
        return (SOUND_BUFFER_BYTES - 2 * BODY_BYTES) * SOUND_FRAME_S / frame_bytes

    @cached_property
    def sound_unit_frames(self) -> int:
        """The number in a PES that wastes least of its last packet."""
        most = min(self.sound_buffer_s, _LONGEST_SOUND_UNIT_FRAMES / self.frame_rate) // SOUND_FRAME_S
        return min(range(1, most + 1), key=self._packets_a_sound_frame)

    @property
    def data_block_bytes(self) -> int:
        """With its headers it fills whole packets."""
        return max(1, self.data_rate * _DATA_BLOCK_S // (8 * BODY_BYTES)) * BODY_BYTES - PES_HEADER_BYTES - SEAL_BYTES

    @property
    def video_rate(self) -> int:
        """What is left, even if every picture's last packet is all but empty. It may be negative."""
        sound = self.pairs * self._packets_a_sound_frame(self.sound_unit_frames) / SOUND_FRAME_S
        data = Fraction(self.data_rate, 8 * self.data_block_bytes) * packets_for(self.data_block_bytes)
        packets = 1 / self.slot_s - 2 / self.table_interval_s - sound - self.has_cues * self.frame_rate - data
        headers = self.frame_rate * (PES_HEADER_BYTES + DTS_BYTES + BODY_BYTES - 1)
        clock = PCR_BYTES / (self.pcr_slots * self.slot_s)
        return 8 * (packets * BODY_BYTES - headers - clock) // 400 * 400  # A sequence header counts in 400s.

    @property
    def jitter_s(self) -> Fraction:
        """The longest that a picture waits for the line: behind a packet of each other part, and a few of its own."""
        packets = 2 + self.pairs + self.has_cues + bool(self.data_rate) + 3
        return Fraction(8 * BODY_BYTES * packets, self.video_rate)

    def _packets_a_sound_frame(self, frames: int) -> Fraction:
        return Fraction(packets_for(PES_HEADER_BYTES + frames * sound_frame_bytes(self.sound_kbps)), frames)
