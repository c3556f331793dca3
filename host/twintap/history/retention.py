"""Deleting what is too old, a little at a time."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import sqlalchemy as sa

from twintap.history import alarm_records, schema
from twintap.history.settings import HistorySettings
from twintap.history.sheet import HOUR_S, MINUTE_S

Chore = Callable[[sa.Connection], object]  # It is done again for as long as it returns something true.

_ROWS_AT_ONCE = 2_000


class Horizons(NamedTuple):
    """The Unix seconds before which things go."""

    readings: int
    summaries: int


def horizons(connection: sa.Connection, settings: HistorySettings, now: float) -> Horizons:
    """Only days with something stored count. So a clock that leaps ahead costs a day of the past, not all of it."""
    second = schema.days.c.second
    newest_first = sa.select(second).where(second <= int(now)).order_by(second.desc()).limit(1)
    kept = settings.readings_days, settings.summaries_days
    return Horizons(*(connection.scalar(newest_first.offset(days)) or 0 for days in kept))


def chores(path_ids: Sequence[int], before: Horizons) -> Iterator[Chore]:
    spans = schema.stream_seconds.c.span_s
    for table, which, horizon in (
        (schema.minutes, sa.true(), before.readings),
        (schema.hours, sa.true(), before.summaries),
        (schema.hours_by_minute, sa.true(), before.summaries),
        (schema.stream_seconds, spans == 1, before.readings),
        (schema.stream_seconds, spans.in_([MINUTE_S, HOUR_S]), before.summaries),
    ):
        for path_id in path_ids if horizon else ():
            yield partial(
                _delete_some, table.c.second, (table.c.path_id == path_id) & which & (table.c.second < horizon)
            )
    start_ms, horizon_ms = schema.events.c.start_ms, before.summaries * 1000
    end_ms = start_ms + schema.events.c.duration_s * 1000
    yield partial(_delete_some, start_ms, (start_ms < horizon_ms) & (end_ms < horizon_ms))
    yield partial(alarm_records.forget, horizons=before)
    for table in (schema.runs, schema.days):
        yield partial(_delete_some, table.c.second, table.c.second < before.summaries)


def _delete_some(time: sa.Column[int], is_old: sa.ColumnElement[bool], connection: sa.Connection) -> bool:
    """Whether more may be left."""
    last = connection.scalar(sa.select(time).where(is_old).order_by(time).offset(_ROWS_AT_ONCE).limit(1))
    connection.execute(sa.delete(time.table).where(is_old if last is None else is_old & (time <= last)))
    return last is not None
