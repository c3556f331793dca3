"""From a container's timestamps, which may start anywhere, wrap or jump, to a time that only runs forward."""

from collections import deque

_LONGEST_STEP_BACK_S = 0.5


class Timeline:
    """The streams of one input share it, so that a jump moves them alike and keeps lip sync."""

    def __init__(self, start: float, longest_gap_s: float) -> None:
        self._offsets = deque([-start], maxlen=3)
        self._longest_gap_s = longest_gap_s
        self._latest = 0.0  # Of any stream, so that one which comes back after a long absence finds its place.

    def place(self, stamp: float | None, expected: float, waited_s: float = 0.0) -> float:
        """The time of a frame whose predecessor ended at `expected`, after a live input was quiet for `waited_s`."""
        if stamp is None:
            return expected
        earliest = expected - _LONGEST_STEP_BACK_S
        latest = max(expected + waited_s, self._latest) + self._longest_gap_s
        time = next((stamp + offset for offset in reversed(self._offsets) if earliest < stamp + offset < latest), None)
        if time is None:
            time = expected + waited_s
            self._offsets.append(time - stamp)
        self._latest = max(self._latest, time)
        return time
