"""The decoder's buffer as the encoder must picture it: the VBV of ITU-T H.262, annex C, at a constant rate."""

import math
from collections.abc import Iterable
from fractions import Fraction
from itertools import accumulate

from twintap.encoder.coded import END_OF_SEQUENCE
from twintap.encoder.settings import Settings

_TICKS_PER_SECOND = 90_000


class Buffer:
    def __init__(self, settings: Settings) -> None:
        self._bit_rate = settings.bit_rate
        self._margin = 8 * len(END_OF_SEQUENCE) + Fraction(settings.bit_rate, _TICKS_PER_SECOND)  # Delays are rounded.
        self.size, self._starting = settings.buffer_bits, settings.starting_bits
        self.inflow = settings.frame_bits / (1 + settings.field_pictures)  # From one picture to the next.
        self.fullness = Fraction(self._starting)  # Just before the next picture is taken out.

    def delay_ticks(self, leading_bytes: int) -> int:
        """The next picture's vbv_delay, if its start code ends so far into its bytes."""
        return math.floor((self.fullness - 8 * leading_bytes) * _TICKS_PER_SECOND / self._bit_rate)

    def most_bits(self, least_bits_later: Iterable[int]) -> int:
        """For the next picture, so that each of those after it can still have its least."""
        inflow = math.floor(self.inflow)
        needed = max(accumulate((least - inflow for least in least_bits_later), initial=0))
        return math.floor(self.fullness - self._margin) - needed

    def take(self, size_bytes: int, is_last: bool) -> int:
        """Returns the bytes of stuffing that must follow. After the last picture, they make the mean rate exact."""
        self.fullness += self.inflow - 8 * size_bytes
        ceiling = max(self._starting, math.ceil(self.inflow + self._margin) + 8) if is_last else self.size
        stuffing = max(math.ceil((self.fullness - ceiling) / 8), 0)
        self.fullness -= 8 * stuffing
        return stuffing
