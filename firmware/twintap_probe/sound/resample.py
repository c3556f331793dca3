"""A Farrow resampler: any start and any rate near 1, with errors about 100 dB down to 20 kHz."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twintap_probe.capture import Floats, Samples

REACH = 24  # Samples needed on each side.
_DEGREE = 7
_KAISER_BETA = 10


def _fit_taps() -> Floats:
    """Each tap of a Kaiser-windowed sinc, as a polynomial in the fraction less one half."""
    fractions = 0.5 * np.cos(np.linspace(0, np.pi, 64))
    distance = np.arange(1 - REACH, REACH + 1) - (fractions[:, None] + 0.5)
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distance / REACH) ** 2, 0))) / np.i0(_KAISER_BETA)
    powers = np.vander(fractions, _DEGREE + 1)
    return np.linalg.lstsq(powers, np.sinc(distance) * window, rcond=None)[0].astype(np.float32)


_TAPS = _fit_taps()


def resample(samples: Samples | Floats, start: float, rate: float, count: int) -> Floats:
    """The signal at `start`, `start + rate` and so on, which must all lie `REACH` samples inside it."""
    positions = start + rate * np.arange(count)
    whole = positions.astype(np.intp)
    fractions = (positions - whole - 0.5).astype(np.float32)
    result = np.empty((samples.shape[1], count), np.float32)
    for channel, value in zip(samples.T, result, strict=True):
        shifted = sliding_window_view(channel.astype(np.float32), len(channel) - 2 * REACH + 1)
        terms = (_TAPS @ np.ascontiguousarray(shifted)).take(whole - (REACH - 1), axis=1)
        value[:] = terms[0]
        for term in terms[1:]:
            value *= fractions
            value += term
    return result.T
