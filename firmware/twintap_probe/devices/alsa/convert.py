"""Brings a card's rate to 48 kHz, block by block."""

from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twintap_probe.capture import Samples
from twintap_probe.core.limits import SAMPLE_RATE

_LOBES = 40
_KAISER_BETA = 10
_OUTPUTS = 160  # From one window of input. It is a whole number of cycles at most rates.


class RateConverter:
    """A Kaiser-windowed sinc. Its phases repeat, so one matrix takes each window of input to its outputs."""

    def __init__(self, rate: int) -> None:
        self._step = Fraction(rate, SAMPLE_RATE)
        stretch = max(float(self._step), 1.0)
        self._reach = 0 if rate == SAMPLE_RATE else round(_LOBES * stretch)
        self._kept = np.empty((2, 0), np.float32)
        if self._reach:
            outputs = -(-_OUTPUTS // self._step.denominator) * self._step.denominator
            self._hop = int(outputs * self._step)
            inputs = np.arange(-self._reach, self._hop + self._reach)
            distance = inputs[:, None] - np.arange(outputs) * float(self._step)
            inside = np.maximum(1 - (distance / self._reach) ** 2, 0)
            taps = np.sinc(distance / stretch) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
            self._taps = (taps / taps.sum(axis=0)).astype(np.float32)

    def input_at(self, output: int) -> float:
        """Where an output sample lies among the input's. The first few inputs only fill the filter."""
        return float(self._reach + output * self._step)

    def convert(self, samples: Samples) -> Samples:
        if not self._reach:
            return samples
        self._kept = np.concatenate([self._kept, samples.T], axis=1, dtype=np.float32)
        if self._kept.shape[1] < len(self._taps):
            return samples[:0]
        windows = np.ascontiguousarray(sliding_window_view(self._kept, len(self._taps), axis=1)[:, :: self._hop])
        self._kept = self._kept[:, windows.shape[1] * self._hop :]
        converted = np.stack([(channel @ self._taps).ravel() for channel in windows], axis=1)
        return np.rint(converted).clip(-32768, 32767).astype(np.int16)
