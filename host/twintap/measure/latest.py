"""One stream's latest readings, as the figures that are shown."""

from collections import deque

from twintap.measure.results import Reading

_POOLED_S = 1.0
_SAME_LOCK_S = 0.1


class Latest:
    def __init__(self) -> None:
        self.last: Reading | None = None
        self._readings: deque[Reading] = deque(maxlen=120)
        self._mse: float | None = None

    def add(self, readings: list[Reading]) -> None:
        self._readings.extend(readings)
        self.last, self._mse = readings[-1], None

    def clear(self) -> None:
        self._readings.clear()
        self.last = None

    def mse(self) -> float:
        """Over the second up to the last reading, at its delay."""
        if self._mse is None:
            last, pooled = self._readings[-1], []
            for reading in reversed(self._readings):
                if not 0 <= last.at - reading.at < _POOLED_S:
                    break
                if abs(reading.delay_s - last.delay_s) < _SAME_LOCK_S:
                    pooled.append(reading.mse)
            self._mse = sum(pooled) / len(pooled)
        return self._mse
