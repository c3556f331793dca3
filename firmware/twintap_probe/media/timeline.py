"""From a container's timestamps, which may start anywhere, wrap or jump, to a time that only runs forward."""

from collections import deque

_LONGEST_STEP_BACK_S = 0.5


class Timeline:
    """The streams of one input share it, so that a jump moves them alike and keeps lip sync."""

    def __init__(self, start: float, longest_gap_s: float) -> None:
        self._offsets = deque([-start], maxlen=3)
        self._longest_gap_s = longest_gap_s

    def place(self, stamp: float | None, expected: float, waited_s: float = 0.0) -> float:
        """The time of a frame whose predecessor ended at `expected`, after a live input was quiet for `waited_s`."""
        if stamp is None:
            return expected
        for offset in reversed(self._offsets):
            if -_LONGEST_STEP_BACK_S < stamp + offset - expected < self._longest_gap_s + waited_s:
                return stamp + offset
        self._offsets.append(expected + waited_s - stamp)
        return expected + waited_s
