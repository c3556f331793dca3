"""A path's events: one fault is one event, and some are still going on."""

from dataclasses import replace

from twintap.measure.results import Event, Findings, Stream

WRONG_PROGRAMME = "wrong_programme"
BLINDING = frozenset({"freeze", "black", "silence", WRONG_PROGRAMME})  # Rx then shows nothing of Tx's programme.

_MOMENTARY = frozenset({"frame_slip"})
_TOUCHING_S = 1.0  # The two streams place the ends of a fault this differently.
_RECOVERED_S = 1.0  # Of readings after a fault's end.


class Faults:
    def __init__(self) -> None:
        self._latest: dict[tuple[str, Stream | None], tuple[Event, float]] = {}  # With the time of issue.
        self._read_to = dict.fromkeys(Stream, float("-inf"))
        self._wrong: Event | None = None

    def observe(self, findings: Findings, now: float) -> None:
        """Note the events, and join in place a wrong picture and a wrong sound that overlap."""
        for reading in findings.readings:
            self._read_to[reading.stream] = reading.at
        for index, event in enumerate(findings.events):
            if event.kind not in _MOMENTARY:
                self._latest[event.kind, event.stream] = (event, now)
            if event.kind == WRONG_PROGRAMME:
                findings.events[index] = self._wrong = _joined(self._wrong, event)

    def in_force(self, since: float) -> list[Event]:
        """Each stream's own faults that have grown since that time, and have no good readings after them."""
        return [
            event
            for event, issued_at in self._latest.values()
            if issued_at >= since and event.stream and self._read_to[event.stream] < event.end + _RECOVERED_S
        ]


def _joined(known: Event | None, event: Event) -> Event:
    """The start is an event's identity, so it stays that of the stream which noticed first."""
    if known is None or event.at > known.end + _TOUCHING_S or event.end < known.at - _TOUCHING_S:
        return event
    duration_s = max(known.end, event.end) - known.at
    if event.stream is known.stream:
        return replace(event, at=known.at, duration_s=duration_s)
    return Event(WRONG_PROGRAMME, None, known.at, duration_s)
