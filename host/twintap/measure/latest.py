"""One stream's latest readings, as the figures that are shown."""

from twintap.measure.results import Reading

_POOLED_S = 1.0
_SAME_LOCK_S = 0.1
_MOST = 120


class Latest:
    def __init__(self) -> None:
        self.last: Reading | None = None
        self._readings: list[Reading] = []
        self._mse: float | None = None

    def add(self, readings: list[Reading]) -> None:
        self.last, self._mse = readings[-1], None
        since = self.last.at - _POOLED_S
        self._readings = [it for it in self._readings + readings if since < it.at <= self.last.at][-_MOST:]

    def clear(self) -> None:
        self._readings.clear()
        self.last = None

    def mse(self) -> float:
        """Over the second up to the last reading, at its delay."""
        if self._mse is None:
            delay_s = self._readings[-1].delay_s
            pooled = [it.mse for it in self._readings if abs(it.delay_s - delay_s) < _SAME_LOCK_S]
            self._mse = sum(pooled) / len(pooled)
        return self._mse
