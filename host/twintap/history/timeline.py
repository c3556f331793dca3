"""From one path's steady clock to Unix time, which may step."""

import math
from itertools import pairwise

_STEP_S = 0.5
_MOST_STEPS = 16


class Timeline:
    """What happened before a step keeps the time that it was stored under, so that it can be found again."""

    def __init__(self) -> None:
        self._offsets: list[tuple[float, float]] = []  # Each holds after that time on the engine's clock.
        self.newest = -math.inf  # Of the times that have been stored.

    def follow(self, offset_s: float) -> bool:
        """Whether the clock has stepped. Less than a step is ignored, since an event's start is its key."""
        if self._offsets and abs(offset_s - self._offsets[-1][1]) <= _STEP_S:
            return False
        self._offsets = [*self._offsets[-_MOST_STEPS:], (self.newest, offset_s)]
        return True

    def second(self, at: float) -> int:
        if at > self.newest:
            self.newest = at
        since, offset_s = self._offsets[-1]
        if at <= since:
            offset_s = next((it for since, it in reversed(self._offsets) if at > since), self._offsets[0][1])
        return int(at + offset_s)

    def spans(self, start: float, end: float) -> list[tuple[float, float]]:
        """Each one's start in Unix time, and its length. There is more than one only across a step."""
        self.newest = max(self.newest, end)
        return [
            (max(start, since) + offset_s, min(end, until) - max(start, since))
            for (since, offset_s), (until, _) in pairwise([*self._offsets, (math.inf, 0.0)])
            if start <= until and end > since
        ]
