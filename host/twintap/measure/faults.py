"""A path's events: one fault is one event, and some are still going on."""

import math
from collections import deque
from dataclasses import replace

from twintap.measure import lipsync
from twintap.measure.results import Event, Findings, Stream

WRONG_PROGRAMME = "wrong_programme"
SEEMS_WRONG = "seems_wrong"  # By every delay that can be tried yet. It is a wrong programme in force, but no event.
BLINDING = frozenset({"freeze", "black", "silence", WRONG_PROGRAMME})  # Rx then shows nothing of Tx's programme.

_MOMENTARY = frozenset({"frame_slip"})
_TOUCHING_S = 1.0  # The two streams place the ends of a fault this differently.
_RECOVERED_S = 0.75  # Of readings after a fault's end.


class Faults:
    def __init__(self) -> None:
        self._latest: dict[tuple[str, Stream | None], tuple[Event, float]] = {}  # With the time of issue.
        self._read_to: dict[str | None, float] = {}  # For each stream, and for lip sync.
        self._wrong: deque[Event] = deque(maxlen=16)  # One stream may speak half a minute after the other.

    def observe(self, findings: Findings, now: float) -> None:
        """Note the events, and join in place a wrong picture and a wrong sound that overlap."""
        for reading in findings.readings:
            self._read_to[reading.stream] = reading.at
        if findings.lip_sync:
            self._read_to[lipsync.KIND] = findings.lip_sync[-1].at
        for event in [event for event in findings.events if event.kind == SEEMS_WRONG]:
            findings.events.remove(event)
            self._latest[SEEMS_WRONG, event.stream] = (replace(event, kind=WRONG_PROGRAMME), now)
        for index, event in enumerate(findings.events):
            if event.kind not in _MOMENTARY:
                self._latest[event.kind, event.stream] = (event, now)
            if event.kind == WRONG_PROGRAMME:
                findings.events[index] = self._joined(event, findings)

    def in_force(self, since: float) -> list[Event]:
        """Each stream's own faults that have grown since that time, and have no good readings after them."""
        fresh = [event for event, issued_at in self._latest.values() if issued_at >= since and not self._is_over(event)]
        return list({(event.kind, event.stream): event for event in sorted(fresh, key=lambda it: it.end)}.values())

    def _is_over(self, event: Event) -> bool:
        read_to = self._read_to.get(event.kind if event.kind == lipsync.KIND else event.stream, -math.inf)
        return read_to > event.end + _RECOVERED_S

    def _joined(self, event: Event, findings: Findings) -> Event:
        parts = [it for it in self._wrong if it.at - _TOUCHING_S <= event.end and event.at <= it.end + _TOUCHING_S]
        # The start is an event's identity, so it moves only when it is plainly wrong.
        start = min((part.at for part in parts), default=math.inf)
        start = event.at if event.at < start - _TOUCHING_S else start
        for part in parts:
            self._wrong.remove(part)
            if part.at != start:
                findings.retracted.append(part)
        if any(part.stream is not event.stream for part in parts):
            event = replace(event, stream=None, detail="")
        self._wrong.append(replace(event, at=start, duration_s=max(part.end for part in [event, *parts]) - start))
        return self._wrong[-1]
