"""A fault that lasts, as one event."""

import math

from twintap.measure.results import Event, Findings, Stream


class Spell:
    """It is an event once it has lasted `least_s`, and the same one until it has been absent for `gap_s`."""

    def __init__(self, kind: str, stream: Stream, least_s: float, gap_s: float) -> None:
        self.start = self.end = -math.inf
        self._kind = kind
        self._stream = stream
        self._least_s = least_s
        self._gap_s = gap_s

    @property
    def is_event(self) -> bool:
        return self.end - self.start >= self._least_s

    def goes_on(self, at: float) -> bool:
        """Whether it is an event, and had not ended by this time."""
        return self.is_event and self.reaches(at)

    def reaches(self, at: float) -> bool:
        """Whether the fault at this time would belong to the present spell."""
        return at <= self.end + self._gap_s

    def observe(self, start: float, end: float, findings: Findings, detail: str = "") -> None:
        """The fault was there from `start` to `end`."""
        if not self.reaches(start):
            self.start = start
        self.end = max(self.end, end)
        if self.is_event:
            findings.events.append(Event(self._kind, self._stream, self.start, self.end - self.start, detail))
