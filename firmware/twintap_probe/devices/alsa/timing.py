"""When a card's samples were taken, and how fast they really come."""

from collections import deque

import numpy as np

_SPACING_S = 0.075  # The least between sightings.
_KEPT = 100
_RECENT = 20
_STEP_SIGHTINGS, _STEP_S = 3, 0.025
_CRYSTAL = 0.003  # More than any working clock is out.
_JITTER_S = 0.012  # At the least. A busy machine has more.


class SampleTimes:
    """For one run without a gap. A sighting can be late but never early, so the earliest lately is the best."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._counts: deque[int] = deque(maxlen=_KEPT)
        self._starts: deque[float] = deque(maxlen=_KEPT)  # When each sighting says that the run began.

    def sight(self, count: int, time: float) -> None:
        """By this time the card had captured so many samples."""
        if not self._counts or count - self._counts[-1] > _SPACING_S * self._rate:
            self._counts.append(count)
            self._starts.append(time - count / self._rate)

    def time_of(self, sample: float) -> float:
        return min(list(self._starts)[-_RECENT:]) + sample / self._rate

    def has_slipped(self) -> bool:
        """Whether samples went missing with no overrun, as when the clock pauses."""
        starts = list(self._starts)[-2 * _STEP_SIGHTINGS :]
        before, after = starts[:_STEP_SIGHTINGS], starts[_STEP_SIGHTINGS:]
        return len(after) == _STEP_SIGHTINGS and min(after) - min(before) > _STEP_S

    def measured_rate(self) -> tuple[float, float]:
        """The rate, and the share by which it may be out. A median of slopes takes no notice of one step."""
        lag = len(self._counts) // 3
        if lag < 2:
            return self._rate, 1.0
        counts, starts = np.array(self._counts), np.array(self._starts)
        spans_s = (counts[lag:] - counts[:-lag]) / self._rate
        slopes = (starts[lag:] - starts[:-lag]) / spans_s
        slope = float(np.median(slopes))
        jitter = max(_JITTER_S / float(np.median(spans_s)), 3 * float(np.median(np.abs(slopes - slope))))
        return self._rate / max(1 + slope, 0.01), _CRYSTAL + jitter
