"""The chain's gain, which is taken out before the error is measured."""

from bisect import bisect_left
from collections import deque
from itertools import accumulate

_SEGMENTS = 60
_LEAST_CORRELATION_SQUARED = 0.5


class GainEstimate:
    """A weighted median over ten seconds. A segment's own gain would hide faults of level."""

    def __init__(self) -> None:
        self.gain: float | None = None  # Negative if the sound is inverted.
        self._recent: deque[tuple[float, float]] = deque(maxlen=_SEGMENTS)

    def observe(self, sent: float, heard: float, shared: float) -> None:
        """One segment's mean powers at Tx and Rx, and the mean of their product."""
        if shared**2 <= _LEAST_CORRELATION_SQUARED * sent * heard:
            return
        gain = shared / sent
        residual = heard - gain * shared
        self._recent.append((gain, gain * shared / max(residual, 1e-9 * heard)))
        most = 4 * sorted(weight for _, weight in self._recent)[len(self._recent) // 2]
        gains, weights = zip(*sorted(self._recent), strict=True)
        totals = list(accumulate(min(weight, most) for weight in weights))
        self.gain = gains[bisect_left(totals, totals[-1] / 2)]
