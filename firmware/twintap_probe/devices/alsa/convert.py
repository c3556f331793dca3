"""Brings a card's rate to 48 kHz, block by block."""

from fractions import Fraction
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twintap_probe.capture import Floats, Samples
from twintap_probe.core.limits import SAMPLE_RATE

_LOBES = 40
_KAISER_BETA = 10
_OUTPUTS = 160  # From one window of input. It is a whole number of cycles at most rates.


@cache  # Made afresh after each overrun, it could cause the next.
def _taps(step: Fraction, reach: int) -> Floats:
    """A Kaiser-windowed sinc. Its phases repeat, so one matrix takes each window of input to its outputs."""
    outputs = -(-_OUTPUTS // step.denominator) * step.denominator
    distance = np.arange(-reach, int(outputs * step) + reach)[:, None] - np.arange(outputs) * float(step)
    inside = np.maximum(1 - (distance / reach) ** 2, 0)
    taps = np.sinc(distance * _LOBES / reach) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
    return (taps / taps.sum(axis=0)).astype(np.float32)


class RateConverter:
    def __init__(self, rate: int) -> None:
        self._step = Fraction(rate, SAMPLE_RATE)
        self._reach = 0 if rate == SAMPLE_RATE else round(_LOBES * max(rate / SAMPLE_RATE, 1))
        self._kept = np.empty((2, 0), np.float32)

    def input_at(self, output: int) -> float:
        """Where an output sample lies among the input's. The first few inputs only fill the filter."""
        return float(self._reach + output * self._step)

    def convert(self, samples: Samples) -> Samples:
        if not self._reach:
            return samples
        taps = _taps(self._step, self._reach)
        hop = len(taps) - 2 * self._reach
        self._kept = np.concatenate([self._kept, samples.T], axis=1, dtype=np.float32)
        if self._kept.shape[1] < len(taps):
            return samples[:0]
        windows = np.ascontiguousarray(sliding_window_view(self._kept, len(taps), axis=1)[:, ::hop])
        self._kept = self._kept[:, windows.shape[1] * hop :]
        converted = np.stack([(channel @ taps).ravel() for channel in windows], axis=1)
        return np.rint(converted).clip(-32768, 32767).astype(np.int16)
