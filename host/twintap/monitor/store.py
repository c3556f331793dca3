"""Readings and events on their way to the database. Measuring never waits for the disk."""

import logging
import threading
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.sqlite import insert

from twintap.measure.results import Event, Findings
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


class Store:
    def __init__(self, database: sa.Engine, paths: Iterable[tuple[str, str]]) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._seconds: dict[tuple[int, str, int], _Second] = defaultdict(_Second)
        self._events: Rows = []
        self._queued: deque[tuple[sa.Executable, Rows]] = deque()
        self._utc_offset_s = 0.0
        self._is_failing = False
        try:
            with database.begin() as connection:
                connection.execute(
                    insert(schema.paths).on_conflict_do_nothing(), [{"tx": tx, "rx": rx} for tx, rx in paths]
                )
                self._ids = {(row.tx, row.rx): row.id for row in connection.execute(sa.select(schema.paths))}
        except sa.exc.DBAPIError as error:
            raise UserError(f"Cannot write to {database.url.database}: {error.orig}.") from error

    def add(self, path: tuple[str, str], findings: Findings, utc_offset_s: float) -> None:
        """`utc_offset_s` turns the engine's time into Unix time."""
        if abs(utc_offset_s - self._utc_offset_s) > _CLOCK_STEP_S:  # Held steady, since an event's start is its key.
            self._utc_offset_s = utc_offset_s
        path_id = self._ids[path]
        with self._lock:
            for stream, since in findings.withdrawn.items():
                self._queue_gathered()
                key = {"path": path_id, "name": stream.value, "since": int(since + self._utc_offset_s)}
                self._queued.append((_WITHDRAW, [key]))
            for reading in findings.readings:
                second = self._seconds[path_id, reading.stream.value, int(reading.at + self._utc_offset_s)]
                second.measured_s += reading.duration_s
                second.error_sum += reading.mse * reading.duration_s
                second.worst_mse = max(second.worst_mse, reading.mse)
                second.delay_ms = reading.delay_s * 1000
            self._events += [_event_row(path_id, event, self._utc_offset_s) for event in findings.events]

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
        writes = ((_ADD_READINGS, readings), (_SET_EVENTS, self._events))
        self._queued.extend(write for write in writes if write[1])
        self._seconds, self._events = defaultdict(_Second), []

    def close(self) -> None:
        self.flush()
        self._database.dispose()


def _reading_row(path_id: int, stream: str, second: int, sums: _Second) -> dict[str, Any]:
    key = {"path_id": path_id, "stream": stream, "second": second}
    mse = sums.error_sum / sums.measured_s
    return {**key, "measured_s": sums.measured_s, "mse": mse, "worst_mse": sums.worst_mse, "delay_ms": sums.delay_ms}


def _event_row(path_id: int, event: Event, utc_offset_s: float) -> dict[str, Any]:
    key = {"path_id": path_id, "start_ms": round((event.at + utc_offset_s) * 1000), "kind": event.kind}
    return {**key, "stream": event.stream.value, "duration_s": event.duration_s, "detail": event.detail}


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
    }
    return statement.on_conflict_do_update(index_elements=schema.readings.primary_key, set_=pooled)


def _set_events() -> sa.Executable:
    statement = insert(schema.events)
    latest = {"duration_s": statement.excluded.duration_s, "detail": statement.excluded.detail}
    return statement.on_conflict_do_update(index_elements=schema.events.primary_key, set_=latest)


_ADD_READINGS, _SET_EVENTS = _add_readings(), _set_events()
_WITHDRAW = sa.delete(schema.readings).where(
    schema.readings.c.path_id == sa.bindparam("path"),
    schema.readings.c.stream == sa.bindparam("name"),
    schema.readings.c.second >= sa.bindparam("since"),
)
