"""The levels of MPEG-2's Main profile (ITU-T H.262, clause 8)."""

from fractions import Fraction
from typing import NamedTuple


class Level(NamedTuple):
    name: str
    code: int  # profile_and_level_indication
    width: int
    height: int
    frame_rate: int
    samples_per_second: int
    bit_rate: int
    buffer_bits: int

    def admits(self, width: int, height: int, frame_rate: Fraction, bit_rate: int) -> bool:
        """The size is that of the whole macroblocks."""
        return (
            width <= self.width
            and height <= self.height
            and frame_rate <= self.frame_rate
            and width * height * frame_rate <= self.samples_per_second
            and bit_rate <= self.bit_rate
        )


LEVELS = (
    Level("Main", 0x48, 720, 576, 30, 10_368_000, 15_000_000, 1_835_008),
    Level("High 1440", 0x46, 1440, 1088, 60, 47_001_600, 60_000_000, 7_340_032),
    Level("High", 0x44, 1920, 1088, 60, 62_668_800, 80_000_000, 9_781_248),
    Level("HighP", 0x42, 1920, 1088, 60, 125_337_600, 80_000_000, 9_781_248),  # Progressive only.
)
