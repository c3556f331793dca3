"""The taps of the probe's filters, which are worked out at the start."""

import math
from array import array

from twintap_probe.core.limits import SAMPLE_RATE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from twintap_micro.viper import Words

_STEP_HZ = 40  # The response repeats every 1200 samples, and has died away well within that.


def fixed(taps: "Iterable[float]", bits: int) -> "Words":
    return array("i", (round(tap * (1 << bits)) for tap in taps))


def windowed_sinc(length: int, centre: float, width: int, beta: float) -> list[float]:
    """A low-pass of unit gain that keeps one part in `width` of the band, under a Kaiser window."""
    taps = []
    for index in range(length):
        distance = index - centre
        angle = math.pi * distance / width
        taps.append(_kaiser(2 * distance / length, beta) * (math.sin(angle) / angle if angle else 1))
    gain = sum(taps)
    return [tap / gain for tap in taps]


def hilbert(length: int) -> list[float]:
    """It turns the phase of all but the ends of the band by a right angle."""
    lags = range(-(length // 2), length // 2 + 1)
    return [_kaiser(2 * lag / length, 3) * 2 / (math.pi * lag) if lag % 2 else 0.0 for lag in lags]


def analytic_band(length: int) -> "tuple[array[float], array[float]]":
    """The real and imaginary taps of the filter whose output's peaks are sought. The middle tap is at time 0."""
    middle = length // 2
    real, imaginary = (array("f", (0 for _ in range(length))) for _ in range(2))
    for hertz in range(300, 4500, _STEP_HZ):
        gain = _rise(hertz, 300, 700) * (1 - _rise(hertz, 3500, 4500)) * hertz / 1000
        angle = 2 * math.pi * hertz / SAMPLE_RATE
        phasor, turn = complex(gain * math.sqrt(2) * _STEP_HZ / SAMPLE_RATE), complex(math.cos(angle), math.sin(angle))
        for index in range(middle, -1, -1):  # Earlier samples meet later parts of the response.
            real[index] += phasor.real
            imaginary[index] += phasor.imag
            phasor *= turn
    for lag in range(1, middle):
        real[middle + lag], imaginary[middle + lag] = real[middle - lag], -imaginary[middle - lag]
    return real, imaginary


def equalised(taps: "Iterable[float]", weights: tuple[float, float]) -> "Iterator[float]":
    """The taps that give what these would on y + a∫y + b∫∫y. They run against time, hence the signs."""
    once = twice = 0.0
    for tap in taps:
        first = once + tap / 2
        yield tap - weights[0] * first + weights[1] * (twice + first / 2)
        once += tap
        twice += first


def _rise(value: float, low: float, high: float) -> float:
    return 0.5 - 0.5 * math.cos(math.pi * min(max((value - low) / (high - low), 0), 1))


def _kaiser(place: float, beta: float) -> float:
    """The window runs from -1 to 1."""
    return _bessel(beta * math.sqrt(max(1 - place**2, 0))) / _bessel(beta)


def _bessel(value: float) -> float:
    term = result = 1.0
    for order in range(1, 20):
        term *= (value / 2 / order) ** 2
        result += term
    return result
