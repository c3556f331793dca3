"""Undoing a high-pass of first or second order: x = y + a∫y + b∫∫y, with time in samples.

Each segment is integrated alone, so nothing builds up. That leaves a parabola unknown, which the host takes out.
"""

import numpy as np
from numpy.typing import NDArray

from twintap_probe.capture import Floats, Samples
from twintap_probe.core.limits import SAMPLE_RATE, SEGMENT

Weights = tuple[float, float]  # a and b.

TRENDS = np.linalg.qr(np.vander(np.linspace(-1, 1, SEGMENT), 3))[0].T.copy()  # Orthonormal; they span all parabolas.


def equalise(channels: Samples | Floats, weights: Weights) -> Floats:
    once = _integral(channels)
    added = weights[0] * once
    if weights[1]:
        added += weights[1] * _integral(once)
    return channels + _detrended(added)


def terms(channels: Samples | Floats, equalised: Samples | Floats) -> Floats:
    """How the mean of the equalised channels would change with a, with b, and with the segment's start."""
    once = _integral(channels.mean(axis=0))
    return np.array([_detrended(once), _detrended(_integral(once)), np.gradient(equalised.mean(axis=0))])


def response(hertz: Floats, weights: Weights) -> NDArray[np.complexfloating]:
    integrator = SAMPLE_RATE / (2j * np.pi * hertz)
    return 1 + weights[0] * integrator + weights[1] * integrator**2


def _integral(signals: Samples | Floats) -> Floats:
    """By trapezoids."""
    values = np.ascontiguousarray(signals, np.float64)
    return values.cumsum(axis=-1) - values / 2


def _detrended(signals: Floats) -> Floats:
    return signals - signals @ TRENDS.T @ TRENDS
