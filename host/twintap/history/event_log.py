"""The events that were measured, newest first, a page at a time."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from typing_extensions import TypedDict

from twintap.history import schema
from twintap.history.grades import IMPAIRING
from twintap.history.times import iso_ms
from twintap.measure.faults import BLINDING
from twintap_probe.errors import UserError

MOST_AT_ONCE = 1_000
KINDS = BLINDING | IMPAIRING | {"packet_loss", "transport_error", "no_signal"}

_events = schema.events.c
_ORDER = _events.start_ms, _events.path_id, _events.kind
_CURSOR = re.compile(r"(\d{1,15})\.(\d{1,9})\.(\w{1,64})", re.ASCII)
_WORD = re.compile(r"\w{1,64}", re.ASCII)


@dataclass(frozen=True)
class Filter:
    """What is left empty lets everything through. Events count if any of their time is in the period."""

    path_ids: Collection[int] = ()
    kinds: Collection[str] = ()
    streams: Collection[str] = ()
    since: int | None = None
    until: int | None = None

    def valid_ids(self) -> list[int]:
        """One that no database could hold becomes one that matches nothing."""
        return [it if 0 < it < 2**31 else -1 for it in self.path_ids]

    def valid_kinds(self) -> list[str]:
        return [it if _WORD.fullmatch(it) else "" for it in self.kinds]

    def conditions(self) -> list[sa.ColumnElement[bool]]:
        found: list[sa.ColumnElement[bool]] = []
        if self.path_ids:
            found.append(_events.path_id.in_(self.valid_ids()))
        if self.kinds:
            found.append(_events.kind.in_(self.valid_kinds()))
        if self.streams:
            found.append(_events.stream.in_([*filter(_WORD.fullmatch, self.streams), "both"]))
        if self.since is not None:
            end_ms = _events.start_ms + _events.duration_s * 1000
            found.append((_events.start_ms >= self.since * 1000) | (end_ms > self.since * 1000.0))
        if self.until is not None:
            found.append(_events.start_ms < self.until * 1000)
        return found


class LoggedEvent(TypedDict):
    path_id: int
    tx: str
    rx: str
    name: str | None
    kind: str
    stream: str
    start: str
    end: str
    duration_s: float
    detail: str


class EventPage(TypedDict):
    events: list[LoggedEvent]
    next: str | None


def check_limit(limit: int) -> None:
    if not 1 <= limit <= MOST_AT_ONCE:
        raise UserError(f"A page has 1 to {MOST_AT_ONCE} entries.")


def events(connection: sa.Connection, which: Filter, limit: int = 100, cursor: str | None = None) -> EventPage:
    """`cursor` is the `next` of the page before."""
    check_limit(limit)
    query = _selecting(which).order_by(*(column.desc() for column in _ORDER)).limit(limit + 1)
    if cursor:
        if not (place := _CURSOR.fullmatch(cursor)):
            raise UserError("The cursor is not one that an earlier page gave.")
        start_ms = sa.literal(int(place[1]), sa.BigInteger)
        last = sa.tuple_(start_ms, sa.literal(int(place[2])), sa.literal(place[3]))
        query = query.where(_events.start_ms <= start_ms, sa.tuple_(*_ORDER) < last)
    rows = connection.execute(query).all()
    following = "{0.start_ms}.{0.path_id}.{0.kind}".format(rows[limit - 1]) if len(rows) > limit else None
    return {"events": [_logged(row) for row in rows[:limit]], "next": following}


def longest(connection: sa.Connection, which: Filter, limit: int) -> list[LoggedEvent]:
    """In the order of their starts."""
    rows = connection.execute(_selecting(which).order_by(_events.duration_s.desc(), *_ORDER).limit(limit))
    return [_logged(row) for row in sorted(rows, key=lambda row: row.start_ms)]


def counts(connection: sa.Connection, which: Filter) -> dict[str, int]:
    """By kind."""
    query = sa.select(_events.kind, sa.func.count()).where(*which.conditions()).group_by(_events.kind)
    return dict(sorted((kind, count) for kind, count in connection.execute(query)))


def _selecting(which: Filter) -> sa.Select[Any]:
    paths = schema.paths.c
    return sa.select(schema.events, paths.tx, paths.rx, paths.name).join(schema.paths).where(*which.conditions())


def _logged(row: sa.Row[Any]) -> LoggedEvent:
    return {
        "path_id": row.path_id,
        "tx": row.tx,
        "rx": row.rx,
        "name": row.name,
        "kind": row.kind,
        "stream": row.stream,
        "start": iso_ms(row.start_ms),
        "end": iso_ms(row.start_ms + round(row.duration_s * 1000)),
        "duration_s": round(row.duration_s, 3),
        "detail": row.detail,
    }
