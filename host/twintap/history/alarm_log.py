"""Reading the stored alarms."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import sqlalchemy as sa

from twintap.alarms import Acknowledgement, Action, Alarm, Change, Kind, Severity
from twintap.history.schema import alarm_claims, alarm_paths, alarms
from twintap_probe.errors import UserError

MOST_AT_ONCE = 10_000
# During an upgrade, a worker of a later release may store kinds that this one cannot read.
IS_KNOWN: sa.ColumnElement[bool] = alarms.c.kind.in_([kind.value for kind in Kind])

_ID = re.compile("[0-9a-f]{16}")
_CURSOR = re.compile(rf"(-?[0-9]{{1,18}})-({_ID.pattern})")


@dataclass(frozen=True)
class Filter:
    """What is left empty lets all pass. An alarm is in a period if any part of it is."""

    path_ids: Collection[int] = ()
    kinds: Collection[str] = ()
    severities: Collection[str] = ()
    since_ms: int | None = None
    until_ms: int | None = None
    active: bool | None = None

    def conditions(self) -> list[sa.ColumnElement[bool]]:
        found = [IS_KNOWN]
        if self.path_ids:
            touching = sa.select(alarm_paths.c.alarm_id).where(alarm_paths.c.path_id.in_(self.path_ids))
            found.append(alarms.c.id.in_(touching))
        for column, wanted in ((alarms.c.kind, self.kinds), (alarms.c.severity, self.severities)):
            if wanted:
                found.append(column.in_([str(it) for it in wanted]))
        if self.since_ms is not None:
            found.append(sa.or_(alarms.c.cleared_ms.is_(None), alarms.c.cleared_ms >= self.since_ms))
        if self.until_ms is not None:
            found.append(alarms.c.since_ms < self.until_ms)
        if self.active is not None:
            found.append(alarms.c.cleared_ms.is_(None) if self.active else alarms.c.cleared_ms.is_not(None))
        return found


class Page(NamedTuple):
    alarms: list[Alarm]
    next: str | None  # The cursor of the following page.


def is_id(text: str) -> bool:
    """Of an alarm or a time of maintenance. Other text need not even be fit for a database."""
    return _ID.fullmatch(text) is not None


def find(connection: sa.Connection, alarm_id: str) -> Alarm | None:
    rows = (
        connection.execute(sa.select(alarms).where(alarms.c.id == alarm_id, IS_KNOWN)).all() if is_id(alarm_id) else []
    )
    return next(iter(_with_paths(connection, rows)), None)


def page(connection: sa.Connection, wanted: Filter, limit: int = 100, cursor: str | None = None) -> Page:
    """Those whose fault began last come first."""
    if not 1 <= limit <= MOST_AT_ONCE:
        raise UserError(f"The limit must be from 1 to {MOST_AT_ONCE}.")
    query = sa.select(alarms).where(*wanted.conditions()).order_by(alarms.c.since_ms.desc(), alarms.c.id.desc())
    if cursor is not None:
        if not (match := _CURSOR.fullmatch(cursor)):
            raise UserError("The cursor is not one that a page of alarms gave.")
        since_ms, alarm_id = int(match[1]), match[2]
        query = query.where(alarms.c.since_ms <= since_ms, sa.or_(alarms.c.since_ms < since_ms, alarms.c.id < alarm_id))
    rows = connection.execute(query.limit(limit + 1)).all()
    found = _with_paths(connection, rows[:limit])
    return Page(found, f"{found[-1].since_ms}-{found[-1].id}" if len(rows) > limit else None)


def active(connection: sa.Connection) -> list[Alarm]:
    """Worst first."""
    pages = [page(connection, Filter(active=True), MOST_AT_ONCE)]
    while cursor := pages[-1].next:
        pages.append(page(connection, Filter(active=True), MOST_AT_ONCE, cursor))
    return sorted((alarm for it in pages for alarm in it.alarms), key=lambda alarm: alarm.urgency)


def stands(connection: sa.Connection, change: Change) -> bool:
    """Whether a change that has just been saved went in: not if another worker was first, or has the path now."""
    alarm = change.alarm
    row = connection.execute(sa.select(alarms).where(alarms.c.id == alarm.id)).one_or_none()
    if row is None or change.action in (Action.RAISED, Action.ACKNOWLEDGED):
        return row is not None
    stored = (row.kind, row.severity, row.place, row.cleared_ms)
    return stored == (alarm.kind, alarm.severity, alarm.place, alarm.cleared_ms)


def alarm_of(row: sa.Row[Any], path_ids: Collection[int | None]) -> Alarm:
    is_acknowledged = row.acknowledged_ms is not None
    return Alarm(
        row.id,
        Kind(row.kind),
        Severity(row.severity),
        row.place,
        tuple(sorted({path_id for path_id in path_ids if path_id})),
        row.why,
        row.since_ms,
        row.raised_ms,
        row.cleared_ms,
        Acknowledgement(row.acknowledged_ms, row.acknowledged_by, row.note) if is_acknowledged else None,
    )


def _with_paths(connection: sa.Connection, rows: Sequence[sa.Row[Any]]) -> list[Alarm]:
    path_ids = defaultdict(list)
    for table, are_active in ((alarm_claims, True), (alarm_paths, False)):
        if ids := [row.id for row in rows if (row.cleared_ms is None) is are_active]:
            query = sa.select(table.c.alarm_id, table.c.path_id).where(table.c.alarm_id.in_(ids))
            for alarm_id, path_id in connection.execute(query):
                path_ids[alarm_id].append(path_id)
    return [alarm_of(row, path_ids[row.id]) for row in rows]
