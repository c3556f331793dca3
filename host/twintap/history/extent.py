"""The period that a question is about, when its ends are left out."""

from collections.abc import Collection

import numpy as np
import sqlalchemy as sa

from twintap.history import codec, recent, schema
from twintap.history.times import check_period, iso
from twintap_probe.errors import UserError


def period(
    connection: sa.Connection, path_ids: Collection[int] | None, since: int | None, until: int | None, now: float
) -> tuple[int, int]:
    """With neither end given, all that is kept. It never reaches into the future, which nobody failed to measure."""
    if since is not None and until is not None:
        check_period(since, until)
    if since is not None and since >= int(now):
        raise UserError(f"The period starts at {iso(since)}, which is yet to come. Times are UTC, unless they say so.")
    if until is None:
        until = int(now) if since is not None else _last(connection) or int(now)
    until = min(until, int(now))
    if since is None:
        since = min(_first(connection, path_ids) or until, until - 1)
    check_period(since, until)
    return since, until


def _first(connection: sa.Connection, path_ids: Collection[int] | None) -> int | None:
    """When the first of the paths was set up or measured, unless that day has expired."""
    paths, hours, day = schema.paths.c, schema.hours.c, schema.days.c.second
    first_hour = sa.select(sa.func.min(hours.second)).where(hours.path_id == paths.id).scalar_subquery()
    starts = sa.select(paths.id, paths.added, first_hour.label("hour"))
    rows = connection.execute(starts if path_ids is None else starts.where(paths.id.in_(path_ids))).all()
    first_day = connection.scalar(sa.select(sa.func.min(day))) or 0
    firsts = [max(row.added, first_day) for row in rows if row.added is not None]
    if packed := [(row.hour, row.id) for row in rows if row.hour is not None]:
        hour, path_id = min(packed)
        firsts += _stored(connection, (hours.second == hour) & (hours.path_id == path_id))[:1]
    elif oldest := recent.oldest(connection):
        firsts.append(oldest[0])
    return min(firsts, default=None)


def _last(connection: sa.Connection) -> int | None:
    """When a monitor last ran."""
    lasts = [connection.scalar(sa.select(sa.func.max(table.c.second) + 1)) for table in recent.TABLES]
    lasts.append(connection.scalar(sa.select(sa.func.max(schema.runs.c.second))))
    return max((last for last in lasts if last is not None), default=None)


def _stored(connection: sa.Connection, hour: sa.ColumnElement[bool]) -> list[int]:
    row = connection.execute(sa.select(schema.hours.c.second, schema.hours.c.grades).where(hour)).one()
    return (np.flatnonzero(np.frombuffer(codec.inflate(row.grades), np.uint8)) + row.second).tolist()
