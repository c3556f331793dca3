"""Keeps a line on the peaks while clocks wander, change their rate or slip a few samples."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from twintap.measure.sound.line import Line, Values, middle_value, roughness
from twintap_probe.core.limits import SAMPLE_RATE

FIT_SPAN, FIT_MATCHES = 5 * SAMPLE_RATE, 60  # A fit takes whichever reaches further back.
_FEWEST_MATCHES = 5
_STEP_MATCHES = 10
_BEND_MATCHES = 24
_DRIFT_SPAN = 20 * SAMPLE_RATE


class Tracker:
    def __init__(self, line: Line, since: float, known_slope: float | None) -> None:
        self.line = line
        self._since = since  # Peaks before this Tx position lay on another line.
        self._known_slope = known_slope  # From before a jump, which seldom changes the clocks.
        self._is_snapped = False
        self._is_settled = False
        self._history: deque[tuple[float, float]] = deque()

    @property
    def drift_ppm(self) -> float:
        if self._is_snapped or not self._history or self._history[-1][0] - self._history[0][0] < FIT_SPAN:
            return self.line.slope * 1e6
        (first, early), (last, late) = self._history[0], self._history[-1]
        return (late - early) / (last - first) * 1e6

    def restart(self, since: float) -> None:
        """Fit only the peaks from this Tx position on."""
        self._since, self._is_snapped, self._is_settled = since, False, False
        self._history.clear()

    def follow(self, positions: Values, residuals: Values) -> None:
        """Take the latest matches of the present line."""
        if len(positions) < _FEWEST_MATCHES:
            return
        first = min(int(positions.searchsorted(positions[-1] - FIT_SPAN)), len(positions) - FIT_MATCHES)
        first = max(first, int(positions.searchsorted(self._since)))
        positions, residuals = positions[first:], residuals[first:]
        if len(positions) < _FEWEST_MATCHES:
            return
        line, scatter = self.line, roughness(residuals)
        if len(positions) >= 2 * _STEP_MATCHES and self._is_settled:
            step = middle_value(residuals[-_STEP_MATCHES:])
            if abs(step) > max(0.5, 3 * scatter):  # A few samples were lost or added.
                self._known_slope = line.slope
                self.restart(float(positions[-_STEP_MATCHES // 2]))
                self.line = line.moved(step)
                return
        fitted = line.refitted(positions, residuals, rounds=2 if self._is_settled else 6)
        if len(positions) > 1.5 * _BEND_MATCHES and _bends(line, fitted, positions, residuals, scatter):
            positions, residuals = positions[-_BEND_MATCHES:], residuals[-_BEND_MATCHES:]
            self._since, self._known_slope = float(positions[0]), None
            fitted = line.refitted(positions, residuals, rounds=4)
        self._is_settled = len(positions) >= 2 * _STEP_MATCHES
        self._adopt(self._with_known_slope(fitted, positions), float(positions[0]))

    def _with_known_slope(self, fitted: Line, positions: Values) -> Line:
        slope = self._known_slope
        if slope is None or len(positions) >= FIT_MATCHES or abs(fitted.slope - slope) > 5 * fitted.slope_error:
            self._known_slope = slope if len(positions) < FIT_MATCHES else None
            return fitted
        pivot = middle_value(positions) - fitted.anchor
        return replace(fitted, offset=fitted.offset + (fitted.slope - slope) * pivot, slope=slope)

    def _adopt(self, fitted: Line, start: float) -> None:
        snapped = fitted.snapped(start, errors=6 if self._is_snapped else 3)
        self.line, self._is_snapped = snapped or fitted, snapped is not None
        if not self._history or fitted.anchor > self._history[-1][0]:
            self._history.append((fitted.anchor, fitted.offset))
        while fitted.anchor - self._history[0][0] > _DRIFT_SPAN:
            self._history.popleft()


def _bends(line: Line, fitted: Line, positions: Values, residuals: Values, scatter: float) -> bool:
    """Whether the newest peaks lie to one side of the fit, by more than chance would put them."""
    newest = slice(-_BEND_MATCHES // 2, None)
    left = residuals[newest] + line.rx_position(positions[newest]) - fitted.rx_position(positions[newest])
    return bool(np.abs(middle_value(left)) > 0.01 + 4 * scatter / math.sqrt(len(left)))
