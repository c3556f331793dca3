"""One probe's loudness by ITU-R BS.1770, from the power of its blocks of 100 ms."""

import math
from typing import NamedTuple

import numpy as np

from twintap_probe.capture import Floats
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.core.messages.loudness import BLOCK, HIGHEST_LEVEL, LOWEST_DB, STEPS_PER_DB, Loudness

BLOCK_S = BLOCK / SAMPLE_RATE
MOMENTARY, SHORT_TERM, INTEGRATED = 4, 30, 36_000  # In blocks: 400 ms, 3 s and an hour.
SILENT_LUFS = -70.0  # The absolute gate, and the bottom of the scale.

_OFFSET_DB = -0.691
_RELATIVE_GATE = 0.1
_LOST = b"\xff\xff"
_POWERS = np.append(10 ** ((LOWEST_DB + np.arange(HIGHEST_LEVEL + 1) / STEPS_PER_DB) / 10), math.nan)  # By level.
_INTEGRATED_AFTER = 100  # Blocks, or a tenth of all if that is fewer. It changes too slowly to need more.


class Integrated(NamedTuple):
    lufs: float | None = None  # None if nothing passes the gate.
    measured_s: float = 0.0


def lufs_of(power: float) -> float | None:
    return None if math.isnan(power) else max(_OFFSET_DB + 10 * math.log10(power), SILENT_LUFS)


def pooled(powers: Floats, blocks: int) -> Floats:
    """Over each run of so many blocks. One that has lost a block is NaN."""
    return np.convolve(powers, np.full(blocks, 1 / blocks), "valid") if len(powers) >= blocks else powers[:0]


def integrated(powers: Floats) -> Integrated:
    momentary = pooled(powers, MOMENTARY)
    measured_s = np.count_nonzero(~np.isnan(powers)) * BLOCK_S
    audible = momentary[momentary > 10 ** ((SILENT_LUFS - _OFFSET_DB) / 10)]
    if not len(audible):
        return Integrated(None, measured_s)
    return Integrated(lufs_of(audible[audible > _RELATIVE_GATE * audible.mean()].mean()), measured_s)


class LoudnessTrack:
    """The last hour. Blocks are counted on the probe's own samples."""

    def __init__(self) -> None:
        self.first = self.end = 0
        self._levels = bytearray()  # As on the wire.
        self._integrated, self._integrated_to = Integrated(), 0
        self._newest: dict[int, float | None] = {}  # By the number of blocks. All the receivers of a Tx ask.

    def add(self, message: Loudness) -> None:
        start, stop = message.block, message.block + message.count()
        if not self._levels or abs(start - self.end) > INTEGRATED:
            self.first, self.end, self._levels = start, start, bytearray()
        if start < self.first:
            return
        self._newest.clear()
        self._levels += _LOST * (stop - self.end)
        self._levels[2 * (start - self.first) : 2 * (stop - self.first)] = message.levels
        self.end = max(self.end, stop)
        if (excess := self.end - self.first - INTEGRATED) > 0:
            del self._levels[: 2 * excess]
            self.first += excess

    def powers(self, start: int, stop: int) -> Floats:
        """NaN for a block that was lost, or is not kept."""
        first, end = min(max(start, self.first), stop), max(min(stop, self.end), start)
        kept = self._levels[2 * (first - self.first) : 2 * (end - self.first)] if first < end else b""
        levels = (_LOST * (first - start) + kept).ljust(2 * (stop - start), _LOST[:1])
        return _POWERS.take(np.frombuffer(levels, ">u2"), mode="clip")

    def lufs(self, blocks: int, stop: int | None = None) -> float | None:
        """Over `MOMENTARY` or `SHORT_TERM` blocks, up to the newest."""
        if stop is not None and stop != self.end:
            return lufs_of(sum(self.powers(stop - blocks, stop).tolist()) / blocks)
        if blocks not in self._newest:
            powers = self.powers(self.end - SHORT_TERM, self.end).tolist()
            self._newest = {count: lufs_of(sum(powers[-count:]) / count) for count in (MOMENTARY, SHORT_TERM)}
        return self._newest[blocks]

    def integrated(self) -> Integrated:
        if abs(self.end - self._integrated_to) > min(_INTEGRATED_AFTER, (self.end - self.first) // 10):
            self._integrated, self._integrated_to = integrated(self.powers(self.first, self.end)), self.end
        return self._integrated
