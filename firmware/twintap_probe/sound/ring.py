"""The last half minute of sound, which a steered probe measures late."""

from collections import deque

import numpy as np

from twintap_probe.capture import Samples, Sound
from twintap_probe.core.limits import MAX_DELAY_S, SAMPLE_RATE

_CAPACITY = int(MAX_DELAY_S + 5) * SAMPLE_RATE


class SampleRing:
    def __init__(self) -> None:
        self._samples = np.zeros((_CAPACITY, 2), np.int16)
        self._runs: deque[list[int]] = deque(maxlen=256)  # Start and end of each stretch without a gap.
        self.end = 0
        self._time_of_zero = 0.0

    @property
    def run_start(self) -> int:
        return self._runs[-1][0]

    def append(self, sound: Sound) -> None:
        if not self._runs or sound.position != self.end:
            self._runs.append([sound.position, sound.position])
        at = sound.position % _CAPACITY
        before_wrap = sound.samples[: _CAPACITY - at]
        self._samples[at : at + len(before_wrap)] = before_wrap
        self._samples[: len(sound.samples) - len(before_wrap)] = sound.samples[len(before_wrap) :]
        self.end = self._runs[-1][1] = sound.position + len(sound.samples)
        self._time_of_zero = sound.time - sound.position / SAMPLE_RATE

    def read(self, start: int, count: int) -> Samples | None:
        """None unless every sample was captured and is still kept."""
        if start < self.end - _CAPACITY or not any(first <= start <= last - count for first, last in self._runs):
            return None
        at = start % _CAPACITY
        if at + count <= _CAPACITY:
            return self._samples[at : at + count]
        return np.concatenate([self._samples[at:], self._samples[: at + count - _CAPACITY]])

    def time_of(self, position: float) -> float:
        return self._time_of_zero + position / SAMPLE_RATE

    def position_at(self, time: float) -> float:
        return (time - self._time_of_zero) * SAMPLE_RATE
