"""The packet loss and transport errors of each programme, by the second, with sums by the minute and the hour."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import sqlalchemy as sa
from typing_extensions import TypedDict

from twintap.history import registry, schema
from twintap.history.grades import Grade
from twintap.history.series import MOST_POINTS, aligned, step_for
from twintap.history.sheet import HOUR_S, MINUTE_S
from twintap.history.times import check_period, iso
from twintap.history.upsert import insert, upsert
from twintap.measure.results import rounded
from twintap.measure.routes import Ends
from twintap.stream.state import Latest, loss_percent, programme_of
from twintap.transport.indicators import Indicator
from twintap_probe.errors import UserError

_SPANS_S = (HOUR_S, MINUTE_S, 1)
_COUNTS = ("packets", "lost_packets", "priority_1", "priority_2")
_SEVERE_LOSS_PERCENT = 30  # As G.826's share of errored blocks.


class TransportPoint(TypedDict):
    time: str
    measured_s: int
    packets: int
    lost_packets: int
    loss_percent: float
    priority_1: int
    priority_2: int
    delay_factor_ms: float | None


class TransportSeries(TypedDict):
    path_id: int
    step_s: int
    points: list[TransportPoint]


class Remembered(NamedTuple):
    number: int
    path_id: int
    name: str | None


def grade_of(figures: Latest) -> Grade:
    """Of a second that was measured."""
    if (figures["errors"] or {}).get(Indicator.SYNC_LOSS) or (figures["loss_percent"] or 0) >= _SEVERE_LOSS_PERCENT:
        return Grade.SEVERE
    is_errored = figures["lost_packets"] or figures["priority_1"] or (figures["errors"] or {}).get(Indicator.TRANSPORT)
    return Grade.ERRORED if is_errored else Grade.GOOD


def add_second(connection: sa.Connection, path_id: int, second: int, figures: Mapping[str, object]) -> None:
    row = {"path_id": path_id, "measured_s": 1, **{name: figures[name] for name in (*_COUNTS, "delay_factor_ms")}}
    if connection.dialect.name not in _ADDITIONS:
        _ADDITIONS[connection.dialect.name] = _addition(connection)
    rows = [{**row, "span_s": span_s, "second": second - second % span_s} for span_s in _SPANS_S]
    connection.execute(_ADDITIONS[connection.dialect.name], rows)


_ADDITIONS: dict[str, sa.Executable] = {}  # Building one costs more than running it.


def _addition(connection: sa.Connection) -> sa.Executable:
    statement = insert(connection, schema.stream_seconds)
    old, new = schema.stream_seconds.c, statement.excluded
    is_worse = (new.delay_factor_ms > old.delay_factor_ms) | old.delay_factor_ms.is_(None)
    pooled = {name: old[name] + new[name] for name in ("measured_s", *_COUNTS)}
    worst = {"delay_factor_ms": sa.case((is_worse, new.delay_factor_ms), else_=old.delay_factor_ms)}
    return statement.on_conflict_do_update(index_elements=schema.stream_seconds.primary_key, set_={**pooled, **worst})


def set_carried(connection: sa.Connection, path_id: int, paths: Collection[Ends]) -> None:
    """The paths of probes that a programme carries."""
    connection.execute(sa.delete(schema.carriers).where(schema.carriers.c.path_id == path_id))
    upsert(connection, schema.carriers, [{"tx": tx, "rx": rx, "path_id": path_id} for tx, rx in paths])


def last_programmes(connection: sa.Connection, stream: str, within_s: int) -> list[Remembered]:
    """Those that came within so long of the last that a stream was heard."""
    paths, rows = schema.paths.c, schema.stream_seconds.c
    last = sa.select(sa.func.max(rows.second)).where(rows.path_id == paths.id, rows.span_s == 1).scalar_subquery()
    query = sa.select(paths.id, paths.rx, paths.name, last).where(paths.kind == registry.STREAM, paths.tx == stream)
    seen = [row for row in connection.execute(query) if row[-1] is not None]
    lately = max((row[-1] for row in seen), default=0) - within_s
    return [
        Remembered(number, path_id, name)
        for path_id, rx, name, second in seen
        if second >= lately and (number := programme_of(rx))
    ]


def transport_series(
    connection: sa.Connection, path_id: int, since: int, until: int, points: int = 600
) -> TransportSeries | None:
    """Of a programme, or of the one that carries a path of probes. Its buckets are those of `series`."""
    check_period(since, until)
    if not 1 <= points <= MOST_POINTS:
        raise UserError(f"A series has 1 to {MOST_POINTS} points.")
    if (programme_id := _carrier_of(connection, path_id)) is None:
        return None
    rows, step_s = schema.stream_seconds.c, step_for(until - since, points)
    first, last = aligned(since, until, step_s)
    bucket = (rows.second - rows.second % step_s).label("bucket")
    sums = [sa.cast(sa.func.sum(rows[name]), sa.BigInteger).label(name) for name in ("measured_s", *_COUNTS)]
    span_s = next(span_s for span_s in _SPANS_S if step_s % span_s == 0)
    pooled = connection.execute(
        sa.select(bucket, *sums, sa.func.max(rows.delay_factor_ms).label("delay_factor_ms"))
        .where(rows.path_id == programme_id, rows.span_s == span_s, rows.second >= first, rows.second < last)
        .group_by("bucket")
        .order_by("bucket")
    )
    found = [
        TransportPoint(
            time=iso(row.bucket),
            measured_s=row.measured_s,
            packets=row.packets,
            lost_packets=row.lost_packets,
            loss_percent=loss_percent(row.packets, row.lost_packets),
            priority_1=row.priority_1,
            priority_2=row.priority_2,
            delay_factor_ms=rounded(row.delay_factor_ms),
        )
        for row in pooled
    ]
    return {"path_id": programme_id, "step_s": step_s, "points": found}


def _carrier_of(connection: sa.Connection, path_id: int) -> int | None:
    [path] = registry.listed(connection, [path_id])
    if path["kind"] == registry.STREAM:
        return path_id
    carriers = schema.carriers.c
    return connection.scalar(sa.select(carriers.path_id).where(carriers.tx == path["tx"], carriers.rx == path["rx"]))
