"""One probe's recent sound features. Positions count that probe's own samples."""

import math

import numpy as np

from twintap.measure.clock import ProbeClock
from twintap.measure.sound.outline import Outline
from twintap_probe.core.limits import MAX_DELAY_S, PEAKS_PER_SEGMENT, SAMPLE_RATE, SEGMENT, SEGMENT_S
from twintap_probe.core.messages.sound import PEAK_BYTES, Peaks, Segment, SoundMessage
from twintap_probe.sound.peaks import read_peaks

_KEPT_SEGMENTS = round((MAX_DELAY_S + 8) / SEGMENT_S)
STEADY_PEAKS = 12  # It takes so many to tell whether a sound is steady.
_KEPT_PEAKS = PEAKS_PER_SEGMENT * _KEPT_SEGMENTS


class SoundTrack:
    def __init__(self, clock: ProbeClock) -> None:
        self.clock = clock
        self.end = 0  # Of the newest segment whose peaks have come.
        self.positions = np.zeros(0)  # Of the peaks, ascending.
        self.fingerprints = np.zeros(0, np.uint8)
        self.sharpness = np.zeros(0, np.int8)
        self.segments: dict[int, Segment] = {}  # By number, in order of arrival.
        self.outline = Outline()
        self._times_of_zero: dict[int, float] = {}  # By segment, since a sample clock drifts from the probe's.

    def add(self, message: SoundMessage) -> None:
        if isinstance(message, Segment):
            self.segments[message.segment] = message
            if (start := self.start_of(message)) >= 0:
                self.outline.add_levels(round(start / SEGMENT), message.sketch)
        elif isinstance(message, Peaks) and message.segment not in self._times_of_zero:
            self._add_peaks(message)
        for kept in (self.segments, self._times_of_zero):
            while len(kept) > _KEPT_SEGMENTS:
                del kept[next(iter(kept))]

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
        return slice(*self.positions.searchsorted((start, stop)).tolist())

    def count(self, start: float, stop: float) -> int:
        peaks = self.between(start, stop)
        return peaks.stop - peaks.start

    def is_steady(self, stop: float) -> bool:
        """Peaks of a chord or a square wave are no landmarks: they are equally sharp, and shapes or distances recur."""
        last = int(self.positions.searchsorted(float(stop)))
        if last < STEADY_PEAKS:
            return False
        sharpness = self.sharpness[last - STEADY_PEAKS : last].tolist()
        if max(sharpness) - min(sharpness) > 1:
            return False
        distances = np.sort(np.diff(self.positions[last - STEADY_PEAKS : last]))
        shapes = len(set(self.fingerprints[last - STEADY_PEAKS : last].tolist()))
        return bool(np.count_nonzero(np.diff(distances) < 4) >= 3 or (shapes <= 6 and distances.sum() < SAMPLE_RATE))

    def _add_peaks(self, peaks: Peaks) -> None:
        numbers = range(peaks.segment, peaks.segment + peaks.count())
        self._times_of_zero.update(dict.fromkeys(numbers, peaks.time_us / 1e6 - peaks.segment * SEGMENT_S))
        self.end = max(self.end, numbers.stop * SEGMENT)
        positions, fingerprints, sharpness = read_peaks(peaks.words)
        positions = np.concatenate([self.positions, positions + peaks.segment * SEGMENT])
        fingerprints = np.concatenate([self.fingerprints, fingerprints])
        sharpness = np.concatenate([self.sharpness, sharpness])
        if (positions[1:] < positions[:-1]).any():  # A packet came late.
            order = positions.argsort()
            positions, fingerprints, sharpness = positions[order], fingerprints[order], sharpness[order]
        first = max(positions.searchsorted(float(self.end - _KEPT_SEGMENTS * SEGMENT)), len(positions) - _KEPT_PEAKS)
        self.positions, self.fingerprints, self.sharpness = positions[first:], fingerprints[first:], sharpness[first:]
        is_steady = self.is_steady(numbers.stop * SEGMENT)
        for number, at in zip(numbers, range(0, len(peaks.words), PEAK_BYTES), strict=True):
            count = PEAKS_PER_SEGMENT - peaks.words[at + 3 : at + PEAK_BYTES : 4].count(0)
            self.outline.add_peaks(number, 0 if is_steady else count)
