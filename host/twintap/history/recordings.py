"""The features around each alarm. They are in the database, so that any worker can offer them."""

from collections.abc import Iterable
from typing import NamedTuple

import sqlalchemy as sa

from twintap.history import schema
from twintap.history.alarm_log import is_id
from twintap.history.upsert import upsert

ENDS = ("tx", "rx")

_COLUMNS = schema.recordings.c
_MOST_DELETED = 64  # Alarms' recordings at once, so that a lowered limit does not hold up the readings.


class Recording(NamedTuple):
    end: str
    probe: str
    path_id: int
    size: int


def listed(connection: sa.Connection, alarm_id: str) -> list[Recording]:
    """Tx's first."""
    query = sa.select(_COLUMNS.side, _COLUMNS.probe, _COLUMNS.path_id, _COLUMNS.size).order_by(_COLUMNS.side.desc())
    rows = connection.execute(query.where(_COLUMNS.alarm_id == alarm_id)).all() if is_id(alarm_id) else []
    return [Recording(*row) for row in rows]


def read(connection: sa.Connection, alarm_id: str, end: str) -> bytes | None:
    """As a .tap file."""
    query = sa.select(_COLUMNS.data).where(_COLUMNS.alarm_id == alarm_id, _COLUMNS.side == end)
    return connection.scalar(query) if is_id(alarm_id) and end in ENDS else None


def save(connection: sa.Connection, alarm_id: str, made_ms: int, files: Iterable[tuple[Recording, bytes]]) -> bool:
    """False if there is no such alarm."""
    if connection.scalar(sa.select(schema.alarms.c.id).where(schema.alarms.c.id == alarm_id)) is None:
        return False
    rows = [
        dict(zip(_COLUMNS.keys(), (alarm_id, it.end, it.path_id, it.probe, made_ms, it.size, data), strict=True))
        for it, data in files
    ]
    upsert(connection, schema.recordings, rows, keep=True)
    return True


def make_room(connection: sa.Connection, most_bytes: int) -> None:
    """Delete the oldest, until the rest take no more than this."""
    excess = int(connection.scalar(sa.select(sa.func.sum(_COLUMNS.size))) or 0) - most_bytes
    if excess <= 0:
        return
    oldest = sa.select(_COLUMNS.alarm_id, _COLUMNS.size).order_by(_COLUMNS.made_ms).limit(len(ENDS) * _MOST_DELETED)
    doomed = set()
    for alarm_id, size in connection.execute(oldest).all():
        if excess > 0:
            doomed.add(alarm_id)
            excess -= size
    connection.execute(sa.delete(schema.recordings).where(_COLUMNS.alarm_id.in_(doomed)))
