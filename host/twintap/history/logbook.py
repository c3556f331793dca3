"""Measured events and alarms in one log, newest first."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import sqlalchemy as sa
from typing_extensions import TypedDict

from twintap.history import alarm_log, event_log
from twintap.history.event_log import Filter, LoggedEvent
from twintap_probe.errors import UserError

_ENDED = "end"  # In place of the cursor of a log that has no more.


class LogEntry(TypedDict):
    time: str  # When the event or the alarm's fault began.
    event: LoggedEvent | None
    alarm: dict[str, Any] | None


class LogPage(TypedDict):
    entries: list[LogEntry]
    next: str | None


def alarm_filter(which: Filter) -> alarm_log.Filter:
    since_ms, until_ms = (None if second is None else second * 1000 for second in (which.since, which.until))
    return alarm_log.Filter(which.valid_ids(), which.valid_kinds(), since_ms=since_ms, until_ms=until_ms)


def start(events: bool, alarms: bool) -> str:
    """The cursor of a first page that has only those."""
    return "~".join("" if is_wanted else _ENDED for is_wanted in (events, alarms))


def entries(connection: sa.Connection, which: Filter, limit: int = 100, cursor: str | None = None) -> LogPage:
    """An alarm has no stream, so a filter on streams leaves alarms out."""
    event_log.check_limit(limit)
    cursors = (cursor or start(events=True, alarms=not which.streams)).split("~")
    if len(cursors) != 2:
        raise UserError("The cursor is not one that an earlier page gave.")
    logs = _events, _alarms
    pages = [
        log(connection, which, limit, at) if at != _ENDED else ([], None) for log, at in zip(logs, cursors, strict=True)
    ]
    merged = [(entry, side) for side, (found, _) in enumerate(pages) for entry in found]
    merged = sorted(merged, key=lambda it: (it[0]["time"], it[1]), reverse=True)[:limit]
    for side, (found, following) in enumerate(pages):
        taken = sum(it[1] == side for it in merged)
        if taken == len(found):
            cursors[side] = following or _ENDED
        elif taken:
            cursors[side] = logs[side](connection, which, taken, cursors[side])[1] or _ENDED
    return {"entries": [entry for entry, _ in merged], "next": None if set(cursors) == {_ENDED} else "~".join(cursors)}


def newest(connection: sa.Connection, which: Filter, cursor: str, limit: int | None) -> Iterator[LogEntry]:
    """From that cursor on, through as many pages as it takes."""

    def every(at: str | None) -> Iterator[LogEntry]:
        while at:
            page = entries(connection, which, min(limit or event_log.MOST_AT_ONCE, event_log.MOST_AT_ONCE), at)
            yield from page["entries"]
            at = page["next"]

    return islice(every(cursor), limit)


def _events(connection: sa.Connection, which: Filter, limit: int, cursor: str) -> tuple[list[LogEntry], str | None]:
    page = event_log.events(connection, which, limit, cursor or None)
    return [{"time": event["start"], "event": event, "alarm": None} for event in page["events"]], page["next"]


def _alarms(connection: sa.Connection, which: Filter, limit: int, cursor: str) -> tuple[list[LogEntry], str | None]:
    page = alarm_log.page(connection, alarm_filter(which), limit, cursor or None)
    alarms = (alarm.as_json() for alarm in page.alarms)
    return [{"time": alarm["since"], "event": None, "alarm": alarm} for alarm in alarms], page.next
