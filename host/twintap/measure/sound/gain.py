"""The chain's gain, which is taken out before the error is measured."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Mapping
from itertools import accumulate

from twintap.measure.results import Correction
from twintap.measure.sound.channels import Powers

_SEGMENTS = 60
_LEAST_CORRELATION = 0.4
_STEP_SEGMENTS, _LEAST_STEP = 12, 0.02  # Two seconds at a new level is a step. It must end before it can be an alarm.


class Gain:
    """A weighted median over ten seconds. A segment's own gain would hide faults of level."""

    def __init__(self, pins: Mapping[str, Correction]) -> None:
        decibels, inverted = pins.get("gain_db"), pins.get("inverted")
        self._pinned_db = None if decibels is None else float(decibels)
        self._pinned_inverted = None if inverted is None else bool(inverted)
        self.estimate: float | None = None  # Negative if the sound is inverted.
        self._observed = self._departed = 0
        self._recent: deque[tuple[float, float]] = deque(maxlen=_SEGMENTS)

    @property
    def decibels(self) -> float | None:
        if self._pinned_db is not None or self.estimate is None:
            return self._pinned_db
        return 20 * math.log10(abs(self.estimate))

    @property
    def inverted(self) -> bool | None:
        if self._pinned_inverted is not None or self.estimate is None:
            return self._pinned_inverted
        return self.estimate < 0

    @property
    def factor(self) -> float | None:
        if self._pinned_db is None and self._pinned_inverted is None:
            return self.estimate
        decibels, inverted = self.decibels, self.inverted
        if decibels is None or inverted is None:
            return None
        return 10 ** (decibels / 20) * (-1 if inverted else 1)

    def start_afresh(self) -> None:
        """The chain may be another now. The estimate stands until there is a new one."""
        self._recent.clear()

    def observe(self, powers: Powers) -> None:
        if abs(powers.correlation) < _LEAST_CORRELATION:
            return
        gain = powers.shared / powers.sent
        self._recent.append((gain, gain * powers.shared / max(powers.residual, 1e-9 * powers.heard)))
        self._observed += 1
        self._follow_step(gain)
        if len(self._recent) == _SEGMENTS and self._observed % 6:  # So long a median is slow to move.
            return
        # No few segments decide, unless they are far cleaner than the rest, as when damage has just ended.
        ranked = sorted([weight for _, weight in self._recent])
        most = max(4 * ranked[len(ranked) // 2], ranked[-2:][0] / 30)
        gains, weights = zip(*sorted(self._recent), strict=True)
        totals = list(accumulate([weight if weight < most else most for weight in weights]))
        self.estimate = gains[bisect_left(totals, totals[-1] / 2)]

    def _follow_step(self, gain: float) -> None:
        """Forget what came before a new level that has held steady."""
        step = abs(gain - (self.estimate or gain))
        self._departed = self._departed + 1 if step > _LEAST_STEP * abs(gain) else 0
        if self._departed >= _STEP_SEGMENTS:
            latest = list(self._recent)[-_STEP_SEGMENTS:]
            if max(latest)[0] - min(latest)[0] < step / 4:
                self._recent = deque(latest, maxlen=_SEGMENTS)
