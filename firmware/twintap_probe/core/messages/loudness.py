"""The power of the sound, K-weighted as in ITU-R BS.1770. docs/loudness.md gives the layout."""

import math

from twintap_probe.core import PeerError
from twintap_probe.core.fields import Reader, unsigned
from twintap_probe.core.messages.base import Message

BLOCK = 4800  # Samples: 100 ms, of which every window of the standard is a multiple.
BLOCKS_AT_ONCE = 9  # Any fewer, and headers push the link past 33 kbps.
LOWEST_DB, STEPS_PER_DB, HIGHEST_LEVEL = -100, 100, 12000


class Loudness(Message):
    """Consecutive blocks of the probe's own samples."""

    KIND = 48

    def __init__(self, block: int, levels: bytes) -> None:
        self.block = block
        self.levels = levels  # Two bytes each, from `level_of`.

    def count(self) -> int:
        return len(self.levels) // 2

    def pack(self) -> bytes:
        return unsigned(self.block, 4) + unsigned(self.count(), 1) + self.levels

    @classmethod
    def unpack(cls, fields: Reader) -> "Loudness":
        block, count = fields.unsigned(4), fields.unsigned(1)
        if not count:
            raise PeerError("a message of loudness has no block")
        return cls(block, fields.take(2 * count))


def level_of(power: float) -> bytes:
    """`power` is the sum of the channels' weighted mean squares, where full scale is 1."""
    steps = round((10 * math.log10(max(power, 1e-12)) - LOWEST_DB) * STEPS_PER_DB)
    return unsigned(min(max(steps, 0), HIGHEST_LEVEL), 2)


KINDS = (Loudness,)
