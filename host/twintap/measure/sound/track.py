"""One probe's recent sound features. Positions count that probe's own samples."""

import math
from array import array
from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap.measure.clock import ProbeClock
from twintap.measure.sound.outline import Outline
from twintap_probe.core.limits import MAX_DELAY_S, PEAKS_PER_SEGMENT, SAMPLE_RATE, SEGMENT, SEGMENT_S
from twintap_probe.core.messages.sound import Peaks, Segment, SoundMessage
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
        # When sample 0 was, by each segment, since a sample clock drifts from the probe's.
        self._timed = array("q", [-1]) * _KEPT_SEGMENTS
        self._times_of_zero = array("d", [0.0]) * _KEPT_SEGMENTS
        self._latest_time_of_zero = 0.0

    def add(self, message: SoundMessage) -> None:
        if isinstance(message, Segment):
            self.segments[message.segment] = message
            if (start := self.start_of(message)) >= 0:
                self.outline.add_levels(round(start / SEGMENT), message.sketch)
            if len(self.segments) > _KEPT_SEGMENTS:
                del self.segments[next(iter(self.segments))]
        elif isinstance(message, Peaks) and self._timed[message.segment % _KEPT_SEGMENTS] < message.segment:
            self._add_peaks(message)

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
        segment = int(position // SEGMENT)
        is_timed = self._timed[slot := segment % _KEPT_SEGMENTS] == segment >= 0
        time_of_zero = self._times_of_zero[slot] if is_timed else self._latest_time_of_zero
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
        stop = numbers.stop * SEGMENT
        self.end, self._peaks = max(self.end, stop), None
        positions, fingerprints, sharpness = read_peaks(peaks.words)
        at = bisect_left(self._positions, start)  # Before the end, if the packet came late.
        self._positions[at:at] = array("d", [start + position for position in positions])
        self._fingerprints[at:at], self._sharpness[at:at] = array("B", fingerprints), array("b", sharpness)
        oldest = bisect_left(self._positions, self.end - _KEPT_SEGMENTS * SEGMENT)
        gone = slice(max(oldest, len(self._positions) - _KEPT_PEAKS))
        del self._positions[gone], self._fingerprints[gone], self._sharpness[gone]
        self._latest_time_of_zero, is_steady = peaks.time_us / 1e6 - start / SAMPLE_RATE, self.is_steady(stop)
        lowest_bytes = peaks.words[3::4]  # Only that of an empty word is 0.
        for index, number in enumerate(numbers):
            self._timed[slot := number % _KEPT_SEGMENTS] = number
            self._times_of_zero[slot] = self._latest_time_of_zero
            empty = lowest_bytes.count(0, index * PEAKS_PER_SEGMENT, (index + 1) * PEAKS_PER_SEGMENT)
            self.outline.add_peaks(number, 0 if is_steady else PEAKS_PER_SEGMENT - empty)
