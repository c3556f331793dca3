"""A probe's clock, mapped onto the host's. Probes have no real-time clock, and need none."""

import math

_DRIFT = 200e-6  # How fast old knowledge of the offset may go stale.
_STEP_S = 0.002
_LONGEST_TRANSIT_S = 0.5  # Beyond half the round trip. A full packet takes 0.3 s on the slowest serial line.


class ProbeClock:
    """Add `offset` to a probe's time to get the host's."""

    def __init__(self) -> None:
        self.offset = math.inf
        self.round_trip_s = 0.0
        self._error = math.inf  # Infinite until there has been a round trip.
        self._checked_at = 0.0

    def arrived(self, sent: float, now: float) -> None:
        """No packet arrives before it was sent. Without round trips, that is all there is to go by."""
        latest = now - sent
        if math.isinf(self._error):
            self.offset = min(self.offset + _DRIFT * (now - self._checked_at), latest)
            self._checked_at = now
        elif latest < self.offset - self._error_at(now) - _STEP_S:
            self.offset, self._error = latest, math.inf

    def answered(self, asked: float, sent: float, now: float) -> None:
        """The probe answered at its time `sent`, between our `asked` and `now`. The fastest round trip wins."""
        offset, error = (asked + now) / 2 - sent, (now - asked) / 2
        stepped = abs(offset - self.offset) > error + self._error_at(now) + _STEP_S
        if stepped or error <= self._error_at(now):
            self.offset, self._error, self._checked_at = offset, error, now
            self.round_trip_s = now - asked

    def is_doubtful(self, sent: float, now: float) -> bool:
        """Whether this packet seems so slow that the probe's clock may have been set back."""
        return now - (sent + self.offset) > self.round_trip_s / 2 + _LONGEST_TRANSIT_S

    def _error_at(self, now: float) -> float:
        return self._error + _DRIFT * (now - self._checked_at)
