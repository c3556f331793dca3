"""Keeps a line on the peaks while clocks wander, change their rate or slip a few samples."""

import math
from collections import deque

import numpy as np

from twintap.measure.sound.line import Line, Values, middle_value, roughness
from twintap_probe.core.limits import SAMPLE_RATE

FIT_SPAN, FIT_MATCHES = 5 * SAMPLE_RATE, 60  # A fit takes whichever reaches further back.
_DRIFT_SPAN = 20 * SAMPLE_RATE
_REFIT_INTERVAL = 0.7 * SAMPLE_RATE  # While the line holds.
_LEAST_SLIP = 0.6  # Samples.
_SUDDEN = 50e-6  # A smaller change of rate is wander.
# Counts of matches.
_FEWEST = 5
_NEWEST = 11  # These show whether the line still holds.
_SETTLED = 20
_AFTER_A_BEND = 28


class Tracker:
    def __init__(self, line: Line, since: float, known_slope: float | None) -> None:
        self.line = line
        self.broke_at = -math.inf  # The Rx position of the last slip or sudden change of rate.
        self._since = since  # Peaks before this Tx position lay on another line.
        self._known_slope = known_slope  # From before a jump, which seldom changes the clocks.
        self._is_snapped = False
        self._earlier: deque[Line] = deque(maxlen=4)  # Settled lines. The oldest has not yet bent to a new break.
        self._history: deque[tuple[float, float]] = deque()

    @property
    def drift_ppm(self) -> float:
        if self._is_snapped or not self._history or self._history[-1][0] - self._history[0][0] < FIT_SPAN:
            return self.line.slope * 1e6
        (first, early), (last, late) = self._history[0], self._history[-1]
        return (late - early) / (last - first) * 1e6

    @property
    def is_settled(self) -> bool:
        return bool(self._earlier)

    def restart(self, since: float) -> None:
        """Fit only the peaks from this Tx position on."""
        self._since, self._is_snapped = since, False
        self._earlier.clear()
        self._history.clear()

    def follow(self, positions: Values, residuals: Values) -> None:
        """Take the latest matches of the present line."""
        if len(positions) < _FEWEST:
            return
        first = min(int(positions.searchsorted(positions[-1] - FIT_SPAN)), len(positions) - FIT_MATCHES)
        first = max(first, int(positions.searchsorted(self._since)))
        positions, residuals = positions[first:], residuals[first:]
        if len(positions) < _FEWEST:
            return
        line, rounds = self.line, 2 if self._earlier else 6
        if self._earlier and self._is_astray(residuals):
            if self._take_break(positions[-FIT_MATCHES:], residuals[-FIT_MATCHES:]):
                return
            positions, residuals, rounds = positions[-_AFTER_A_BEND:], residuals[-_AFTER_A_BEND:], 4
            self._since, self._known_slope, self._is_snapped = float(positions[0]), None, False
        elif self._earlier and roughness(residuals[-_NEWEST:]) < line.scatter / 8:  # Damage has ended.
            positions, residuals, rounds = positions[-_NEWEST:], residuals[-_NEWEST:], 6
            self._since, self._known_slope = float(positions[0]), line.slope
        elif self._earlier and len(positions) >= FIT_MATCHES and positions[-1] < line.anchor + _REFIT_INTERVAL:
            self._earlier.append(line)
            return
        fitted = line.refitted(positions, residuals, rounds)
        if self._earlier and _knows_better(line, fitted):
            self.line = line._replace(scatter=fitted.scatter)
            return
        self._adopt(self._with_known_slope(fitted, positions), float(positions[0]))
        if len(positions) >= _SETTLED:
            self._earlier.append(self.line)

    def _is_astray(self, residuals: Values) -> bool:
        """Whether the newest peaks lie to one side of the line, by more than chance would put them."""
        excess = (abs(middle_value(residuals[-_NEWEST:])) - 0.01) * math.sqrt(_NEWEST)
        return excess > 0 and excess > 4.5 * roughness(residuals) and excess > 3 * roughness(residuals[-_SETTLED:])

    def _take_break(self, positions: Values, residuals: Values) -> bool:
        """Start a new line if the old one broke sharply: by a step or by a change of rate, whichever fits better."""
        earlier = self._earlier[0]
        residuals = residuals + self.line.rx_position(positions) - earlier.rx_position(positions)
        if abs(middle_value(residuals[-_NEWEST:])) < max(0.4, 1.5 * roughness(residuals)):
            return False
        after = (
            positions - positions[: 1 - _FEWEST, None]
        )  # A row for each peak that might be the first past the break.
        shapes = np.concatenate([after >= 0, np.maximum(after, 0)])
        sizes = shapes @ residuals / (shapes**2).sum(axis=1)
        best = int(np.abs(residuals - sizes[:, None] * shapes).sum(axis=1).argmin())
        at = best % len(after)
        since, is_step, step = float(positions[at]), best < len(after), middle_value(residuals[at:])
        if is_step and abs(step) > _LEAST_SLIP:
            self.line, self._known_slope = earlier.moved(step), earlier.slope
        elif not is_step and abs(sizes[best]) > _SUDDEN:
            self.line, self._known_slope = earlier.turned(since, earlier.slope + float(sizes[best])), None
        else:
            return False
        self.broke_at = self.line.rx_position(since)
        self.restart(since)
        return True

    def _with_known_slope(self, fitted: Line, positions: Values) -> Line:
        """A short line is not sure of its slope, so it keeps the old one unless that is clearly wrong."""
        if len(positions) >= FIT_MATCHES:
            self._known_slope = None
        slope = self._known_slope
        if slope is None or abs(fitted.slope - slope) > 4 * fitted.slope_error:
            return fitted
        return fitted.turned(float(positions.mean()), slope)

    def _adopt(self, fitted: Line, start: float) -> None:
        snapped = fitted.snapped(start, errors=3.5 if self._is_snapped else 2)
        if snapped and self._history and abs(self._history[0][1] - snapped.offset) > 0.05 + 6 * fitted.error:
            snapped = None  # A slow drift is only passing a whole offset.
        self.line, self._is_snapped = snapped or fitted, snapped is not None
        if not self._history or fitted.anchor > self._history[-1][0]:
            self._history.append((fitted.anchor, fitted.offset))
        while fitted.anchor - self._history[0][0] > _DRIFT_SPAN:
            self._history.popleft()


def _knows_better(line: Line, fitted: Line) -> bool:
    """Whether an older line, from before some damage, is more exact than the new fit and agrees with it."""
    error = line.error + line.slope_error * (fitted.anchor - line.anchor)
    apart = abs(line.rx_position(fitted.anchor) - fitted.rx_position(fitted.anchor))
    return fitted.scatter > 4 * error and error < fitted.error / 2 and apart < 4 * fitted.error
