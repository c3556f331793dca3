"""A function given by a few points."""

from bisect import bisect_right
from collections.abc import Mapping


class Curve:
    """Straight between its points, which are in rising order, and level beyond them."""

    def __init__(self, points: Mapping[float, float]) -> None:
        self.points = points
        self._xs, self._ys = list(points), list(points.values())

    def __call__(self, x: float) -> float:
        xs, ys, above = self._xs, self._ys, bisect_right(self._xs, x)
        if above in (0, len(xs)):
            return ys[-1 if above else 0]
        below = above - 1
        return ys[below] + (ys[above] - ys[below]) * (x - xs[below]) / (xs[above] - xs[below])
