"""The offset between two sample clocks, as a straight line through matched peaks."""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from twintap.measure.sound.track import SoundTrack

Values = NDArray[np.float64]
Position = TypeVar("Position", float, Values)

MAX_SLOPE = 500e-6
MATCH_SAMPLES, _MATCH_BITS = 12.0, 2
_IS_ALIKE = np.array([differing.bit_count() <= _MATCH_BITS for differing in range(256)])
_LEAST_SCATTER = 0.01  # Positions are rounded to 1/32 sample.


class Line(NamedTuple):
    """Tx's sample `position` is Rx's sample `position + offset + slope × (position - anchor)`."""

    anchor: float
    offset: float
    slope: float
    scatter: float = 0.3  # Of the peaks about the line, in samples.
    error: float = 0.3  # The standard error of the line at its ends.
    slope_error: float = MAX_SLOPE

    def rx_position(self, position: Position) -> Position:
        return position + (self.offset + self.slope * (position - self.anchor))

    def tx_position(self, position: float) -> float:
        return self.anchor + (position - self.offset - self.anchor) / (1 + self.slope)

    def frontier(self, tx: SoundTrack, rx: SoundTrack) -> float:
        """The Tx position up to which both ends' peaks have come."""
        return min(tx.end, self.tx_position(rx.end))

    def matches(self, tx: SoundTrack, rx: SoundTrack, start: float, stop: float) -> tuple[Values, Values]:
        """The Tx peaks in this range that Rx has too, and how far from the line it has them."""
        sent, heard, part = tx.peaks, rx.peaks, tx.between(start, stop)
        positions = sent.positions[part]
        if not heard.positions.size:
            return positions[:0], positions[:0]
        expected = self.rx_position(positions)
        # Peaks lie hundreds of samples apart, so the first one in reach is the only one.
        nearest = heard.positions.searchsorted(expected - MATCH_SAMPLES)
        residuals = heard.positions.take(nearest, mode="clip") - expected
        alike = _IS_ALIKE.take(sent.fingerprints[part] ^ heard.fingerprints.take(nearest, mode="clip"))
        matched = alike & (np.abs(residuals) <= MATCH_SAMPLES)
        return positions[matched], residuals[matched]

    def refitted(self, positions: Values, residuals: Values, rounds: int) -> "Line":
        """Least squares under Cauchy weights, which lets damaged peaks count for next to nothing."""
        anchor = float(positions[-1])
        along = positions - anchor
        shift, tilt, left = 0.0, 0.0, residuals
        for _ in range(rounds):
            scatter = max(1.48 * middle_value(np.abs(left)), _LEAST_SCATTER)
            weights = 1 / (1 + (left / (2.4 * scatter)) ** 2)
            total = float(weights.sum())
            centre = float(weights.dot(along)) / total
            centred = along - centre
            spread = (
                float(weights.dot(centred * centred)) + 1e6
            )  # The constant steadies the slope of a very short line.
            tilt = float((weights * centred).dot(residuals)) / spread
            shift = float(weights.dot(residuals)) / total - tilt * centre
            left = residuals - shift - tilt * along
        slope = min(max(self.slope + tilt, -MAX_SLOPE), MAX_SLOPE)
        offset = self.offset + self.slope * (anchor - self.anchor) + shift
        error = scatter * math.sqrt(1 / total + centre**2 / spread)
        return Line(anchor, offset, slope, scatter, error, scatter / math.sqrt(spread))

    def moved(self, samples: float) -> "Line":
        return self._replace(offset=self.offset + samples)

    def turned(self, pivot: float, slope: float) -> "Line":
        slope = min(max(slope, -MAX_SLOPE), MAX_SLOPE)
        return self._replace(offset=self.offset + (self.slope - slope) * (pivot - self.anchor), slope=slope)

    def snapped(self, start: float, errors: float) -> "Line | None":
        """The same with a whole offset and no drift, if that fits as well from `start` on. Rx then copies samples."""
        whole = round(self.offset)
        at_start = self.offset + self.slope * (start - self.anchor)
        fits = max(abs(self.offset - whole), abs(at_start - whole)) <= errors * self.error
        return self._replace(offset=float(whole), slope=0.0) if fits else None


def roughness(residuals: Values) -> float:
    """The scatter of peaks, from one to the next. A step or a bend in the line leaves it alone."""
    return max(1.05 * middle_value(np.abs(residuals[1:] - residuals[:-1])), _LEAST_SCATTER)


def middle_value(values: Values) -> float:
    """A median, at a tenth of the cost of NumPy's for short arrays."""
    ranked = values.copy()
    ranked.sort()
    return float(ranked[len(ranked) // 2])
