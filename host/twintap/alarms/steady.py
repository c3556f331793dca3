"""The judge's own time. A clock that is set, or a monitor that was paused, must not use up a hold."""

_LONGEST_STEP_S = 3.0


class SteadyClock:
    def __init__(self) -> None:
        self.now = self.step_s = 0.0
        self._unix: float | None = None

    def advance(self, unix: float) -> bool:
        """Returns whether time was missed."""
        step_s = 0.0 if self._unix is None else unix - self._unix
        self.step_s = min(max(step_s, 1e-6), _LONGEST_STEP_S)  # No two moments are the same.
        self.now += self.step_s
        self._unix = unix
        return step_s > _LONGEST_STEP_S

    def unix_ms(self, time: float) -> int:
        return round(((self._unix or 0.0) + time - self.now) * 1000)

    def time_of(self, unix_ms: int) -> float:
        return self.now + unix_ms / 1000 - (self._unix or 0.0)
