"""Writing alarms, and handing them from one run of a monitor to another."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import asdict

import sqlalchemy as sa

from twintap.alarms import Acknowledgement, Kind, Record, Subject
from twintap.history.alarm_log import IS_KNOWN, alarm_of, is_id
from twintap.history.schema import alarm_claims, alarm_paths, alarms, maintenance, recordings
from twintap.history.upsert import upsert

_IS_ACTIVE = alarms.c.cleared_ms.is_(None)
_KINDS = frozenset(Kind)
_IDS_AT_ONCE = 10_000


def add(connection: sa.Connection, record: Record) -> None:
    """Unless another alarm has claimed any of its subjects."""
    alarm = record.alarm
    columns = {name: value for name, value in asdict(alarm).items() if name in alarms.c}
    connection.execute(sa.insert(alarms).values(**columns, beats=0))
    _claim(connection, record)
    claimed = connection.scalar(sa.select(sa.func.count()).where(alarm_claims.c.alarm_id == alarm.id))
    if claimed != len(record.claims):
        connection.execute(sa.delete(alarms).where(alarms.c.id == alarm.id))


def amend(connection: sa.Connection, record: Record) -> None:
    """Unless it has cleared, which is for good."""
    alarm = record.alarm
    columns = {name: getattr(alarm, name) for name in ("kind", "severity", "place", "why", "cleared_ms")}
    if connection.execute(sa.update(alarms).where(alarms.c.id == alarm.id, _IS_ACTIVE).values(columns)).rowcount:
        connection.execute(sa.delete(alarm_claims).where(alarm_claims.c.alarm_id == alarm.id))
        _claim(connection, record)


def acknowledge(connection: sa.Connection, alarm_id: str, it: Acknowledgement) -> bool:
    """The first stands. It may have been given just before the alarm cleared."""
    statement = sa.update(alarms).where(alarms.c.id == alarm_id, alarms.c.acknowledged_ms.is_(None))
    statement = statement.values(acknowledged_ms=it.at_ms, acknowledged_by=it.by, note=it.note)
    return is_id(alarm_id) and bool(connection.execute(statement).rowcount)


def beat(connection: sa.Connection, alarm_ids: list[str]) -> None:
    """Show that these are attended to."""
    for first in range(0, len(alarm_ids), _IDS_AT_ONCE):
        are_ours = alarms.c.id.in_(alarm_ids[first : first + _IDS_AT_ONCE])
        connection.execute(sa.update(alarms).where(are_ours).values(beats=alarms.c.beats + 1))


def seize(connection: sa.Connection, alarm_id: str, beats: int) -> bool:
    """Whether this is the first worker to attend to an alarm that has stood at so many beats."""
    statement = sa.update(alarms).where(alarms.c.id == alarm_id, alarms.c.beats == beats, _IS_ACTIVE)
    return bool(connection.execute(statement.values(beats=beats + 1)).rowcount)


def active(connection: sa.Connection) -> dict[str, tuple[Record, int]]:
    """By id, each with its count of beats. One statement reads them, so that all is of one moment."""
    claim = [column.label(f"claim_{column.name}") for column in alarm_claims.c]
    rows, claims = {}, defaultdict[str, dict[Subject, int]](dict)
    for row in connection.execute(sa.select(alarms, *claim).outerjoin(alarm_claims).where(_IS_ACTIVE, IS_KNOWN)):
        rows[row.id] = row
        if row.claim_kind in _KINDS:
            claims[row.id][Subject(row.claim_path_id or None, Kind(row.claim_kind), row.claim_part)] = (
                row.claim_since_ms
            )
    return {it: (Record(alarm_of(row, _paths_of(claims[it])), claims[it]), row.beats) for it, row in rows.items()}


def forget(connection: sa.Connection, horizons: tuple[int, int]) -> None:
    """Recordings go with the readings, and the rest with the summaries. Those are Unix seconds."""
    readings_ms, summaries_ms = (1000 * second for second in horizons)
    connection.execute(sa.delete(recordings).where(recordings.c.made_ms < readings_ms))
    connection.execute(sa.delete(alarms).where(alarms.c.cleared_ms < summaries_ms))
    connection.execute(sa.delete(maintenance).where(maintenance.c.end_ms < summaries_ms))


def _claim(connection: sa.Connection, record: Record) -> None:
    alarm_id = record.alarm.id
    claims = [
        {"path_id": path_id or 0, "kind": kind.value, "part": str(part), "alarm_id": alarm_id, "since_ms": since_ms}
        for (path_id, kind, part), since_ms in sorted(record.claims.items())  # In one order, against deadlocks.
    ]
    upsert(connection, alarm_claims, claims, keep=True)
    upsert(connection, alarm_paths, [{"alarm_id": alarm_id, "path_id": it} for it in record.alarm.path_ids])


def _paths_of(subjects: Collection[Subject]) -> list[int | None]:
    return [subject.path_id for subject in subjects]
