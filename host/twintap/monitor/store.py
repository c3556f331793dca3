"""Readings and events on their way to the database. Measuring never waits for the disk."""

import logging
import threading
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.sqlite import insert

from twintap.measure.results import Event, Findings
from twintap.measure.routes import Ends, sources_of
from twintap.monitor import schema
from twintap_probe.errors import UserError

log = logging.getLogger(__name__)

Rows = list[dict[str, Any]]

_MAX_WAITING_ROWS = 50_000  # While the database cannot be written, the oldest rows give way.
_CLOCK_STEP_S = 0.5


@dataclass
class _Second:
    measured_s: float = 0.0
    error_sum: float = 0.0
    worst_mse: float = 0.0
    delay_ms: float = 0.0
    calibrated: bool = True
    least_mse: float | None = None


class Store:
    def __init__(self, database: sa.Engine, paths: Sequence[Ends]) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._seconds: dict[tuple[int, str, int], _Second] = defaultdict(_Second)
        self._lip_sync: dict[tuple[int, int], float] = {}
        self._events: dict[tuple[int, str, float], dict[str, Any]] = {}  # Only the latest issue of each.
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
        if abs(utc_offset_s - self._utc_offset_s) > _CLOCK_STEP_S:  # Held steady, since an event's start is its key.
            self._utc_offset_s = utc_offset_s
        path_id = self._ids[path]
        with self._lock:
            for stream, since in findings.withdrawn.items():
                self._queue_gathered()
                key = {"path": path_id, "name": stream.value, "since": int(since + self._utc_offset_s)}
                self._queued.extend((statement, [key]) for statement in _WITHDRAW)
            for reading in findings.readings:
                second = self._seconds[path_id, reading.stream.value, int(reading.at + self._utc_offset_s)]
                second.measured_s += reading.duration_s
                second.error_sum += reading.mse * reading.duration_s
                second.worst_mse = max(second.worst_mse, reading.mse)
                second.delay_ms = reading.delay_s * 1000
                second.calibrated &= reading.calibrated
                second.least_mse = reading.least_mse
            for at, late_s in findings.lip_sync:
                self._lip_sync[path_id, int(at + self._utc_offset_s)] = late_s * 1000
            for event in findings.events:
                self._events[path_id, event.kind, event.at] = _event_row(path_id, event, self._utc_offset_s)
            for event in findings.retracted:
                self._queue_gathered()
                self._queued.append((_RETRACT, [_event_row(path_id, event, self._utc_offset_s)]))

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

    def _queue_gathered(self) -> None:
        readings = [_reading_row(*key, second) for key, second in self._seconds.items()]
        lip_sync = [{"path_id": key[0], "second": key[1], "sound_late_ms": ms} for key, ms in self._lip_sync.items()]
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


def _replace_in(table: sa.Table) -> sa.Executable:
    statement = insert(table)
    latest = {column.name: statement.excluded[column.name] for column in table.c if not column.primary_key}
    return statement.on_conflict_do_update(index_elements=table.primary_key, set_=latest)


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
