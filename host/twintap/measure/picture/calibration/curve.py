"""A profile as a smooth curve, which can be read between its points."""

import math

import numpy as np

from twintap.measure.picture.track import Values

BLACK = 32.0  # No darker than this is a bar.
_FLAT = 1.5
_DETAIL = 0.06  # Levels a point.


class Curve:
    """Black bars are left out: their edges are the sharpest thing in a profile, and belong to only one end."""

    def __init__(self, positions: Values, values: Values) -> None:
        self.pitch = float(positions[1] - positions[0])
        self.bars = (_bar(values), _bar(values[::-1]))  # In points.
        first, after = (bar + 3 if bar else 0 for bar in self.bars)
        inner = slice(first, len(values) - after) if len(values) - first - after >= 12 else slice(None)
        self.positions, self.values = positions[inner], values[inner]

    @property
    def has_detail(self) -> bool:
        """More than grain and an even gradient would give."""
        slopes = self.read(self.positions[::2], 2 * self.pitch)[1] * self.pitch
        return bool(slopes.std() > _DETAIL)

    def covers(self, at: Values, width: float) -> np.ndarray:
        return (self.positions[0] + 3 * width <= at) & (at <= self.positions[-1] - 3 * width)

    def read(self, at: Values, width: float) -> tuple[Values, Values, Values]:
        """Level, slope and curvature, blurred by a Gaussian of this width. Its points must be no further apart."""
        reach = math.ceil(3.7 * width / self.pitch)
        indices = np.rint((at - self.positions[0]) / self.pitch).astype(int)[:, None] + np.arange(-reach, reach + 1)
        distances = (self.positions[0] + indices * self.pitch - at[:, None]) / width
        weights = np.exp(-0.5 * distances**2)
        weights /= weights.sum(axis=1, keepdims=True)
        values = self.values.take(indices, mode="clip")
        level = np.einsum("ij,ij->i", weights, values)
        moments = weights * distances * (values - level[:, None])
        return level, moments.sum(axis=1) / width, np.einsum("ij,ij->i", moments, distances) / width**2


def _bar(values: Values) -> int:
    is_bar = (np.abs(values - values[0]) < _FLAT) & (values < BLACK)
    return 0 if is_bar.all() else int(is_bar.argmin())
