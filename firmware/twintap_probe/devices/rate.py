"""The true frame rate. The HDMI bridge calls 59.94 frames a second 60, and a USB stick may claim anything."""

from fractions import Fraction

import numpy as np

from twintap_probe.core.limits import MAX_FRAME_RATE, MIN_FRAME_RATE

_RATES = (
    *map(Fraction, range(MIN_FRAME_RATE, MAX_FRAME_RATE + 1)),
    *(Fraction(1000 * whole, 1001) for whole in (24, 30, 48, 60, 120)),
    *(Fraction(halves, 2) for halves in (15, 25)),
)
_VALUES = np.array(_RATES, float)
_FIRST_LOOK_S, _LOOK_S = 0.5, 3.0
_PATIENCE_S = 2.0  # Then the claim will do, until the timestamps say more.
_LONGEST_FIT_S = 60.0
_FEWEST_FRAMES = 8
_SIGMAS = 4
_NEAR_MISS = (0.002, 0.1)
_STEADY = 0.25  # Of a period.


def nearest_rate(rate: float) -> Fraction:
    return _RATES[int(np.abs(_VALUES - rate).argmin())]


class RateMeter:
    """A change of rate makes the host start afresh, so after the first verdict it takes two that agree."""

    def __init__(self, claimed: float) -> None:
        self.claimed = claimed
        self.rate: Fraction | None = None
        self._verdict: Fraction | None = None
        self.restart()

    def restart(self) -> None:
        """The next frame does not keep step with the last."""
        self._times: list[float] = []
        self._steps: list[int] = []
        self._look_after_s = _LOOK_S if self.rate else _FIRST_LOOK_S

    def add(self, time: float, step: int) -> None:
        """`step` is how far the driver's sequence number moved."""
        self._times.append(time)
        self._steps.append(step)
        span_s = time - self._times[0]
        if span_s < self._look_after_s or len(self._times) < _FEWEST_FRAMES:
            return
        self._look_after_s = 1.5 * span_s
        measured, doubt = self._fit()
        verdict = nearest_rate(measured - doubt)
        # A driver may be catching up at first, so half a second is too short to doubt a claim that nearly holds.
        is_hasty = span_s < _PATIENCE_S and _NEAR_MISS[0] < abs(1 - self.claimed / verdict) < _NEAR_MISS[1]
        if verdict == nearest_rate(measured + doubt) and not is_hasty:
            if self._verdict in (None, verdict):
                self.rate = verdict
            self._verdict = verdict
            self.restart()
        elif self.rate is None and span_s > _PATIENCE_S:
            is_believable = abs(self.claimed - measured) < 0.05 * measured + doubt
            self.rate = nearest_rate(self.claimed if is_believable else measured)
        elif span_s > _LONGEST_FIT_S:
            self.restart()

    def _fit(self) -> tuple[float, float]:
        """The rate, and how far it may be out. Not every driver counts lost frames, but steady times show them."""
        times = np.array(self._times) - self._times[0]
        gaps, steps = np.diff(times), np.array(self._steps[1:])
        periods = gaps / np.median(gaps / steps)
        whole = np.maximum(steps, periods.round())
        if np.quantile(np.abs(periods - whole), 0.9) < _STEADY and periods.min() > 0.5:
            steps = whole
        counts = np.concatenate([[0], np.cumsum(steps)])
        (period, _), covariance = np.polyfit(counts, times, 1, cov=True)
        return 1 / period, _SIGMAS * np.sqrt(covariance[0, 0]) / period**2
