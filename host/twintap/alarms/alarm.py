"""An alarm, what can happen to it, and what holds it back. Times are Unix milliseconds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Any, NamedTuple

from twintap.alarms.kinds import Kind, Severity
from twintap.alarms.signs import Subject
from twintap_probe.errors import UserError

MOST_NAME, MOST_NOTE = 100, 1000  # Characters.
LONGEST_WINDOW_DAYS = 366
LAST_MS = 253_370_764_800_000  # The start of the year 9999.


@dataclass(frozen=True)
class Acknowledgement:
    at_ms: int
    by: str
    note: str = ""

    def __post_init__(self) -> None:
        _check_words(self.by, self.note)

    def as_json(self) -> dict[str, Any]:
        return {"at": iso(self.at_ms), "by": self.by, "note": self.note}


@dataclass(frozen=True)
class Alarm:
    id: str  # 16 hex digits.
    kind: Kind
    severity: Severity
    place: str  # For people, as is `why`. Both hold users' text.
    path_ids: tuple[int, ...]  # Those that have the fault now; once cleared, all that had it.
    why: str
    since_ms: int  # When the fault began.
    raised_ms: int
    cleared_ms: int | None = None
    acknowledgement: Acknowledgement | None = None

    @property
    def is_active(self) -> bool:
        return self.cleared_ms is None

    @property
    def urgency(self) -> tuple[int, bool, int, str]:
        """Sorts the worst first, then those that nobody has seen to, then the oldest."""
        return self.severity.rank, self.acknowledgement is not None, self.since_ms, self.id

    def as_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "kind": self.kind.value,
            "severity": self.severity.value,
            "place": self.place,
            "path_ids": list(self.path_ids),
            "why": self.why,
            "since": iso(self.since_ms),
            "raised": iso(self.raised_ms),
            "cleared": None if self.cleared_ms is None else iso(self.cleared_ms),
            "acknowledgement": self.acknowledgement and self.acknowledgement.as_json(),
        }


class Action(StrEnum):
    RAISED = "raised"
    UPDATED = "updated"  # The same fault has proved to be of another kind, or in another place.
    ACKNOWLEDGED = "acknowledged"
    CLEARED = "cleared"


class Change(NamedTuple):
    action: Action
    alarm: Alarm

    def as_json(self) -> dict[str, Any]:
        return {"action": self.action.value, "alarm": self.alarm.as_json()}


class Record(NamedTuple):
    """All that another run needs to take an alarm over."""

    alarm: Alarm
    claims: Mapping[Subject, int]  # With the time at which each began. None are left once it has cleared.


class Trouble(NamedTuple):
    """A fault of the monitor itself, which is reported for as long as it lasts."""

    kind: Kind
    place: str  # With the kind, it tells one trouble from another among all workers.
    why: str


@dataclass(frozen=True)
class Window:
    """A time of maintenance, in which no alarm is raised on a path."""

    id: str  # 16 hex digits.
    path_id: int | None  # None for all.
    start_ms: int
    end_ms: int
    by: str
    note: str = ""

    @staticmethod
    def checked(window_id: str, path_id: int | None, start_ms: int, end_ms: int, by: str, note: str) -> "Window":
        _check_words(by, note)
        if not 0 < end_ms - start_ms <= LONGEST_WINDOW_DAYS * 86_400_000:
            raise UserError(f"Maintenance must end after it starts, and within {LONGEST_WINDOW_DAYS} days.")
        if start_ms < 0 or end_ms >= LAST_MS:
            raise UserError("Maintenance must lie between the years 1970 and 9998.")
        return Window(window_id, path_id, start_ms, end_ms, by, note)

    def ended(self, now: float) -> "Window":
        """One that has not begun is left with no length."""
        return replace(self, end_ms=max(self.start_ms, int(now * 1000)))

    def is_ahead(self, now: float) -> bool:
        """Whether it is open, or still to come."""
        return self.end_ms > max(self.start_ms, now * 1000)

    def is_open(self, now: float) -> bool:
        return self.start_ms <= now * 1000 < self.end_ms

    def as_json(self) -> dict[str, Any]:
        span = {"start": iso(self.start_ms), "end": iso(self.end_ms)}
        return {"id": self.id, "path_id": self.path_id, **span, "by": self.by, "note": self.note}


def iso(unix_ms: int) -> str:
    moment = datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=unix_ms)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _check_words(by: str, note: str) -> None:
    for what, text, most in (("name", by, MOST_NAME), ("note", note, MOST_NOTE)):
        if len(text) > most:
            raise UserError(f"The {what} has {len(text)} characters, and the limit is {most}.")
        if any(character == "\0" or "\ud800" <= character <= "\udfff" for character in text):
            raise UserError(f"The {what} is not valid text.")  # No database would store it.
