"""Hold time and hysteresis for one subject. Only time that was measured counts, towards an alarm or towards its end."""

import math

from twintap.alarms.signs import Health, Sign, Subject

_BRIDGED_S = 2.0  # Between two signs that agree, so short a time is taken to be like them.
_FORGOTTEN_S = 10.0


class Suspicion:
    def __init__(self, subject: Subject, sign: Sign, now: float) -> None:
        self.subject = subject
        self.sign = sign  # The latest.
        self.since = sign.start
        self.seen_at = now
        self.held_s = 0.0
        self.well_s = 0.0
        self._counted_to = sign.start
        self._counts_from = -math.inf
        self._well_at: float | None = None

    @property
    def is_recovering(self) -> bool:
        return self._well_at is not None

    def is_forgotten(self, now: float) -> bool:
        return now - self.seen_at > _FORGOTTEN_S

    def is_held(self, hold_s: float, now: float) -> bool:
        """Whether the fault is there now, and has lasted so long."""
        return self.seen_at == now and self.sign.end >= self._counts_from and self.held_s >= hold_s

    def see(self, sign: Sign | Health, now: float) -> None:
        if isinstance(sign, Sign):
            self._see_fault(sign, now)
        elif sign is Health.MARGINAL:
            self.well_s, self._well_at = 0.0, None
        else:
            if self._well_at is not None and now - self._well_at <= _BRIDGED_S:
                self.well_s += now - self._well_at
            self._well_at = now

    def excuse(self, until: float) -> None:
        """The hold starts again then."""
        self.held_s, self._counts_from = 0.0, max(until, self._counts_from)

    def _see_fault(self, sign: Sign, now: float) -> None:
        start = self._counted_to if sign.start - self._counted_to <= _BRIDGED_S else sign.start
        self.held_s += max(0.0, sign.end - max(start, self._counts_from))
        self.held_s = max(self.held_s, sign.end - max(sign.start, self._counts_from))
        self._counted_to = max(self._counted_to, sign.end)
        self.sign, self.since, self.seen_at = sign, min(self.since, sign.start), now
        self.well_s, self._well_at = 0.0, None
