"""Readings and events on their way to the database. Measuring never waits for the disk."""

import logging
import math
import threading
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.sqlite import insert

from twintap.history import schema
from twintap.measure.peer import OUTAGE_S, Span
from twintap.measure.results import Event, Findings, Reading, Stream
from twintap.measure.routes import Ends, sources_of
from twintap_probe.core.limits import SPOOL_S
from twintap_probe.errors import UserError

log = logging.getLogger(__name__)

Rows = list[dict[str, Any]]

_MAX_WAITING_ROWS = 50_000  # While the database cannot be written, the oldest rows give way.
_CLOCK_STEP_S = 0.5
_SAME_EVENT_MS = 250


@dataclass
class _Second:
    measured_s: float = 0.0
    error_sum: float = 0.0
    worst_mse: float = 0.0
    delay_ms: float = 0.0
    calibrated: bool = True
    least_mse: float | None = None

    def add(self, reading: Reading) -> None:
        self.measured_s += reading.duration_s
        self.error_sum += reading.mse * reading.duration_s
        self.worst_mse = max(self.worst_mse, reading.mse)
        self.delay_ms = reading.delay_s * 1000
        self.calibrated &= reading.calibrated
        self.least_mse = reading.least_mse


class Store:
    def __init__(self, database: sa.Engine, paths: Sequence[Ends]) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._seconds: dict[tuple[int, str, int], _Second] = defaultdict(_Second)
        self._lip_sync: dict[tuple[int, int], float] = {}
        self._events: dict[tuple[int, str, float], dict[str, Any]] = {}  # Only the latest issue of each.
        self._last_recovered: dict[tuple[int, str], tuple[float, int, _Second]] = {}  # It may be only part of a second.
        self._queued: deque[tuple[sa.Executable, Rows]] = deque()
        self._utc_offset_s = 0.0
        self._is_failing = False
        heads = sources_of(paths)
        sources = {rx: "" if heads[rx] == tx else heads[rx] for tx, rx in paths}  # Named only for a later hop.
        try:
            with database.begin() as connection:
                rows = [{"tx": tx, "rx": rx, "source": sources[rx]} for tx, rx in paths]
                connection.execute(insert(schema.paths).on_conflict_do_nothing(), rows)
                stored = connection.execute(sa.select(schema.paths))
                self._ids = {(row.tx, row.rx): row.id for row in stored if row.source == sources.get(row.rx)}
        except sa.exc.DBAPIError as error:
            raise UserError(f"Cannot write to {database.url.database}: {error.orig}.") from error

    def add(self, path: Ends, findings: Findings, utc_offset_s: float) -> None:
        """`utc_offset_s` turns the engine's time into Unix time."""
        self._follow_clock(utc_offset_s)
        path_id = self._ids[path]
        with self._lock:
            for stream, since in findings.withdrawn.items():
                self._queue_gathered()
                key = {"path": path_id, "name": stream.value, "since": int(since + self._utc_offset_s)}
                self._queued.extend((statement, [key]) for statement in _WITHDRAW)
            for reading in findings.readings:
                self._seconds[path_id, reading.stream.value, int(reading.at + self._utc_offset_s)].add(reading)
            for at, late_s in findings.lip_sync:
                self._lip_sync[path_id, int(at + self._utc_offset_s)] = late_s * 1000
            for event in findings.events:
                self._events[path_id, event.kind, event.at] = _event_row(path_id, event, self._utc_offset_s)
            for event in findings.retracted:
                self._queue_gathered()
                self._queued.append((_RETRACT, [_event_row(path_id, event, self._utc_offset_s)]))

    def add_recovered(self, path: Ends, findings: Findings, utc_offset_s: float) -> None:
        """From an outage, and perhaps partly stored already. A second is replaced by a fuller one, never added to."""
        self._follow_clock(utc_offset_s)
        path_id, offset_s = self._ids[path], self._utc_offset_s
        seconds = {}
        for reading in findings.readings:
            key, second = (path_id, reading.stream.value), int(reading.at + offset_s)
            last_at, last_second, sums = self._last_recovered.get(key, (math.inf, second, _Second()))
            sums = sums if second == last_second and reading.at > last_at else _Second()
            sums.add(reading)
            self._last_recovered[key], seconds[*key, second] = (reading.at, second, sums), sums
        lip_sync = [_lip_sync_row(path_id, int(at + offset_s), late_s * 1000) for at, late_s in findings.lip_sync]
        writes = (
            (_FILL_READINGS, [_reading_row(*key, sums) for key, sums in seconds.items()]),
            (_FILL_LIP_SYNC, lip_sync),
            (_FILL_EVENTS, [_event_row(path_id, event, offset_s) for event in findings.events]),
        )
        with self._lock:
            self._queue_gathered()
            self._queued.extend(write for write in writes if write[1])

    def unstored(self, path: Ends, now: float, utc_offset_s: float) -> list[Span]:
        """The times without readings, as far back as a spool goes. They are on the engine's clock."""
        readings = schema.readings.c
        is_recent = readings.second.between(int(now + utc_offset_s - SPOOL_S), int(now + utc_offset_s))
        is_ours = sa.and_(readings.path_id == self._ids[path], readings.stream.in_([it.value for it in Stream]))
        with self._database.connect() as connection:
            seconds = connection.scalars(sa.select(readings.second).where(is_ours, is_recent).distinct()).all()
        edges = [-math.inf, *sorted(second - utc_offset_s for second in seconds), math.inf]
        return [(last, following) for last, following in pairwise(edges) if following - last > OUTAGE_S + 0.5]

    def flush(self) -> None:
        """Write all that waits, in one transaction. If that fails, it waits for the next."""
        with self._lock:
            self._queue_gathered()
            writes, self._queued = self._queued, deque()
        try:
            with self._database.begin() as connection:
                for statement, rows in writes:
                    connection.execute(statement, rows)
        except sa.exc.DBAPIError as error:
            if not self._is_failing:
                log.error("Cannot write to the database: %s. Measuring goes on.", error.orig)
            self._is_failing = True
            waiting = sum(len(rows) for _, rows in writes)
            while waiting > _MAX_WAITING_ROWS:
                waiting -= len(writes.popleft()[1])
            with self._lock:
                self._queued = writes + self._queued
        else:
            if self._is_failing:
                log.info("The database can be written again.")
            self._is_failing = False

    def _follow_clock(self, utc_offset_s: float) -> None:
        if abs(utc_offset_s - self._utc_offset_s) > _CLOCK_STEP_S:  # Held steady, since an event's start is its key.
            self._utc_offset_s = utc_offset_s

    def _queue_gathered(self) -> None:
        readings = [_reading_row(*key, second) for key, second in self._seconds.items()]
        lip_sync = [_lip_sync_row(*key, ms) for key, ms in self._lip_sync.items()]
        writes = ((_ADD_READINGS, readings), (_SET_LIP_SYNC, lip_sync), (_SET_EVENTS, list(self._events.values())))
        self._queued.extend(write for write in writes if write[1])
        self._seconds, self._lip_sync, self._events = defaultdict(_Second), {}, {}

    def close(self) -> None:
        self.flush()
        self._database.dispose()


def _reading_row(path_id: int, stream: str, second: int, sums: _Second) -> dict[str, Any]:
    key = {"path_id": path_id, "stream": stream, "second": second}
    figures = {name: value for name, value in vars(sums).items() if name != "error_sum"}
    return {**key, **figures, "mse": sums.error_sum / sums.measured_s}


def _lip_sync_row(path_id: int, second: int, late_ms: float) -> dict[str, Any]:
    return {"path_id": path_id, "second": second, "sound_late_ms": late_ms}


def _event_row(path_id: int, event: Event, utc_offset_s: float) -> dict[str, Any]:
    key = {"path_id": path_id, "start_ms": round((event.at + utc_offset_s) * 1000), "kind": event.kind}
    return {**key, "stream": event.stream_name, "duration_s": event.duration_s, "detail": event.detail}


def _add_readings() -> sa.Executable:
    """A second may arrive in parts, which pool."""
    statement = insert(schema.readings)
    old, new = schema.readings.c, statement.excluded
    measured_s = old.measured_s + new.measured_s
    pooled = {
        "measured_s": measured_s,
        "mse": (old.mse * old.measured_s + new.mse * new.measured_s) / measured_s,
        "worst_mse": sa.case((new.worst_mse > old.worst_mse, new.worst_mse), else_=old.worst_mse),
        "delay_ms": new.delay_ms,
        "calibrated": old.calibrated & new.calibrated,
        "least_mse": new.least_mse,
    }
    return statement.on_conflict_do_update(index_elements=schema.readings.primary_key, set_=pooled)


def _replace_in(table: sa.Table, where: sa.ColumnElement[bool] | None = None) -> sa.Executable:
    statement = insert(table)
    latest = {column.name: statement.excluded[column.name] for column in table.c if not column.primary_key}
    return statement.on_conflict_do_update(index_elements=table.primary_key, set_=latest, where=where)


def _fill_readings() -> sa.Executable:
    old, new = schema.readings.c, insert(schema.readings).excluded
    return _replace_in(schema.readings, sa.and_(new.measured_s > old.measured_s, new.calibrated >= old.calibrated))


def _fill_events() -> sa.Executable:
    """Unless one of the kind is stored that covers its middle."""
    old, new = (
        schema.events.c,
        {column.name: sa.bindparam(column.name, type_=column.type) for column in schema.events.c},
    )
    middle_ms = new["start_ms"] + new["duration_s"] * 500
    is_stored = sa.exists().where(
        old.path_id == new["path_id"],
        old.kind == new["kind"],
        old.start_ms < middle_ms + _SAME_EVENT_MS,
        old.start_ms + old.duration_s * 1000 > middle_ms - _SAME_EVENT_MS,
    )
    return (
        insert(schema.events)
        .from_select(list(new), sa.select(*new.values()).where(~is_stored))
        .on_conflict_do_nothing()
    )


def _withdraw() -> list[sa.Executable]:
    """Lip sync rests on the readings, so it goes with them."""
    readings, lip_sync = schema.readings, schema.lip_sync
    path, since = (sa.bindparam(name, type_=sa.Integer) for name in ("path", "since"))
    stream = sa.bindparam("name", type_=sa.Text)
    return [
        sa.delete(readings).where(readings.c.path_id == path, readings.c.stream == stream, readings.c.second >= since),
        sa.delete(lip_sync).where(lip_sync.c.path_id == path, lip_sync.c.second >= since),
    ]


_ADD_READINGS, _WITHDRAW = _add_readings(), _withdraw()
_RETRACT = sa.delete(schema.events).where(*(key == sa.bindparam(key.name) for key in schema.events.primary_key))
_SET_LIP_SYNC, _SET_EVENTS = _replace_in(schema.lip_sync), _replace_in(schema.events)
_FILL_READINGS, _FILL_EVENTS = _fill_readings(), _fill_events()
_FILL_LIP_SYNC = insert(schema.lip_sync).on_conflict_do_nothing()
