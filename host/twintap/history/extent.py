"""The period that a question is about, when its ends are left out."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
import sqlalchemy as sa

from twintap.history import codec, recent, schema
from twintap.history.times import check_period, iso
from twintap_probe.errors import UserError

_MOST_PATHS = 1_000  # That are looked at for the very second.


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
    which = sa.true() if path_ids is None else schema.paths.c.id.in_(path_ids)
    firsts = _packed(connection, which, is_last=False)[:1]
    if not firsts and (oldest := recent.oldest(connection)):
        firsts = [oldest[0]]
    if (added := connection.scalar(sa.select(sa.func.min(schema.paths.c.added)).where(which))) is not None:
        firsts.append(max(added, connection.scalar(sa.select(sa.func.min(schema.days.c.second))) or 0))
    return min(firsts, default=None)


def _last(connection: sa.Connection) -> int | None:
    """When a monitor last ran."""
    lasts = [connection.scalar(sa.select(sa.func.max(table.c.second) + 1)) for table in recent.TABLES]
    lasts.append(connection.scalar(sa.select(sa.func.max(schema.runs.c.second))))
    lasts += [second + 1 for second in _packed(connection, sa.true(), is_last=True)[-1:]]
    return max((last for last in lasts if last is not None), default=None)


def _packed(connection: sa.Connection, paths: sa.ColumnElement[bool], is_last: bool) -> list[int]:
    """The seconds that have anything, in the first or the last hour of any of those paths."""
    hours, path_id = schema.hours.c, schema.paths.c.id
    end = sa.select((sa.func.max if is_last else sa.func.min)(hours.second)).where(hours.path_id == path_id)
    ends = connection.execute(sa.select(end.scalar_subquery(), path_id).where(paths))
    ids = defaultdict(list)
    for hour, its_id in ends:
        ids[hour].append(its_id)
    if (hour := (max if is_last else min)(ids.keys() - {None}, default=None)) is None:
        return []
    blobs = connection.scalars(
        sa.select(hours.grades).where(hours.second == hour, hours.path_id.in_(ids[hour][:_MOST_PATHS]))
    )
    grades = np.array([np.frombuffer(codec.inflate(blob), np.uint8) for blob in blobs])
    return (np.flatnonzero(grades.any(axis=0)) + hour).tolist()
