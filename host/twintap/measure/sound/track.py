"""One probe's recent sound features. Positions count that probe's own samples."""

import math
from array import array
from bisect import bisect_left
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap.measure.clock import ProbeClock
from twintap.measure.sound.outline import Outline
from twintap_probe.core.limits import MAX_DELAY_S, PEAKS_PER_SEGMENT, SAMPLE_RATE, SEGMENT, SEGMENT_S
from twintap_probe.core.messages.sound import PEAK_BYTES, Peaks, Segment, SoundMessage
from twintap_probe.sound.peaks import read_peaks

_KEPT_SEGMENTS = round((MAX_DELAY_S + 8) / SEGMENT_S)
STEADY_PEAKS = 12  # It takes so many to tell whether a sound is steady.
_KEPT_PEAKS = PEAKS_PER_SEGMENT * _KEPT_SEGMENTS


class Landmarks(NamedTuple):
    """All the peaks that are kept."""

    positions: NDArray[np.float64]
    fingerprints: NDArray[np.uint8]
    sharpness: NDArray[np.int8]


class SoundTrack:
    def __init__(self, clock: ProbeClock) -> None:
        self.clock = clock
        self.end = 0  # Of the newest segment whose peaks have come.
        self._positions = array(
            "d"
        )  # Of the peaks, ascending. Plain arrays grow and are searched quicker than NumPy's.
        self._fingerprints, self._sharpness = array("B"), array("b")
        self._peaks: Landmarks | None = None
        self.segments: dict[int, Segment] = {}  # By number, in order of arrival.
        self.outline = Outline()
        self._times_of_zero: dict[int, float] = {}  # By segment, since a sample clock drifts from the probe's.

    def add(self, message: SoundMessage) -> None:
        if isinstance(message, Segment):
            self.segments[message.segment] = message
            if (start := self.start_of(message)) >= 0:
                self.outline.add_levels(round(start / SEGMENT), message.sketch)
            _forget_oldest(self.segments)
        elif isinstance(message, Peaks) and message.segment not in self._times_of_zero:
            self._add_peaks(message)
            _forget_oldest(self._times_of_zero)

    @property
    def peaks(self) -> Landmarks:
        """Made once for all the receivers of a Tx."""
        if self._peaks is None:
            self._peaks = Landmarks(np.array(self._positions), np.array(self._fingerprints), np.array(self._sharpness))
        return self._peaks

    @property
    def newest_at(self) -> float:
        return self.time_of(self.end) if self.end else -math.inf

    def time_of(self, position: float) -> float:
        """On the host's clock."""
        time_of_zero = self._times_of_zero.get(int(position // SEGMENT))
        if time_of_zero is None:
            time_of_zero = next(reversed(self._times_of_zero.values()))
        return time_of_zero + position / SAMPLE_RATE + self.clock.offset

    def position_at(self, time: float) -> float:
        return self.end + (time - self.newest_at) * SAMPLE_RATE

    def start_of(self, segment: Segment) -> float:
        """The wire has only the low bits of the position, which tell it within three minutes of the newest peaks."""
        steps = (segment.start - self.end * Segment.START_STEPS + 2**31) % 2**32 - 2**31
        return self.end + steps / Segment.START_STEPS

    def between(self, start: float, stop: float) -> slice:
        return slice(bisect_left(self._positions, start), bisect_left(self._positions, stop))

    def count(self, start: float, stop: float) -> int:
        return bisect_left(self._positions, stop) - bisect_left(self._positions, start)

    def is_steady(self, stop: float) -> bool:
        """Peaks of a chord or a square wave are no landmarks: they are equally sharp, and shapes or distances recur."""
        last = bisect_left(self._positions, stop)
        latest = slice(last - STEADY_PEAKS, last)
        if last < STEADY_PEAKS or max(self._sharpness[latest]) - min(self._sharpness[latest]) > 1:
            return False
        distances = sorted(after - before for before, after in pairwise(self._positions[latest]))
        recurring = sum(longer - shorter < 4 for shorter, longer in pairwise(distances))
        return recurring >= 3 or (len(set(self._fingerprints[latest])) <= 6 and sum(distances) < SAMPLE_RATE)

    def _add_peaks(self, peaks: Peaks) -> None:
        numbers, start = range(peaks.segment, peaks.segment + peaks.count()), peaks.segment * SEGMENT
        self.end, self._peaks = max(self.end, numbers.stop * SEGMENT), None
        for position, fingerprint, sharpness in zip(*read_peaks(peaks.words), strict=True):
            at = len(self._positions)
            if at and start + position < self._positions[-1]:  # A packet came late.
                at = bisect_left(self._positions, start + position)
            self._positions.insert(at, start + position)
            self._fingerprints.insert(at, fingerprint)
            self._sharpness.insert(at, sharpness)
        oldest = bisect_left(self._positions, self.end - _KEPT_SEGMENTS * SEGMENT)
        gone = slice(max(oldest, len(self._positions) - _KEPT_PEAKS))
        del self._positions[gone], self._fingerprints[gone], self._sharpness[gone]
        is_steady, time_of_zero = self.is_steady(numbers.stop * SEGMENT), peaks.time_us / 1e6 - start / SAMPLE_RATE
        for number, at in zip(numbers, range(0, len(peaks.words), PEAK_BYTES), strict=True):
            self._times_of_zero[number] = time_of_zero
            count = PEAKS_PER_SEGMENT - peaks.words[at + 3 : at + PEAK_BYTES : 4].count(0)
            self.outline.add_peaks(number, 0 if is_steady else count)


def _forget_oldest(kept: dict[int, Any]) -> None:
    while len(kept) > _KEPT_SEGMENTS:
        del kept[next(iter(kept))]
