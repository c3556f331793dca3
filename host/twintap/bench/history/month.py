"""A database as weeks of monitoring leave it. Every row is there, but to save time each hour is drawn from a pool."""

from collections.abc import Sequence
from contextlib import closing
from itertools import count
from typing import Any

import numpy as np
import sqlalchemy as sa

from twintap.bench.history import hours, storing
from twintap.history import schema
from twintap.history.database import Location, name_of, open_database, reading, writing
from twintap.history.registry import Entry
from twintap.history.sheet import DAY_S, HOUR_S, MINUTE_S
from twintap.history.store import Store
from twintap.measure.routes import Ends
from twintap_probe.errors import UserError

_CLEAN_HOURS, _OTHER_HOURS = 24, 100  # In the pool. Of the others, there are more than any cache holds.
_FAULTY_SHARE = 0.1
_WAITING_S = 120  # The most that is not yet packed.

Rows = dict[sa.Table, list[dict[str, Any]]]


def build(location: Location, paths: Sequence[Ends], days: int, now: int) -> None:
    """The first path is troubled throughout, and the others have a fault and its alarm in one hour of ten."""
    rng, numbers, size = np.random.default_rng(1), count(1), min(_OTHER_HOURS, 4 * days)
    clean = [hours.clean(rng) for _ in range(min(_CLEAN_HOURS, size))]
    faulty, troubled = ([make(rng) for _ in range(size)] for make in (hours.faulty, hours.troubled))
    last = now - now % HOUR_S
    first = last - days * DAY_S
    with closing(Store(open_database(location, is_patient=True), clock=lambda: first)) as store:
        with store.database.connect() as connection:
            if connection.execute(sa.select(schema.paths)).first():
                raise UserError(f"{name_of(store.database)} holds a history already. Give an empty database.")
        ids = store.register([Entry(*ends) for ends in paths])
        for start in range(first, last, HOUR_S):
            rows: Rows = {table: [] for table in schema.metadata.sorted_tables}
            for path_id, ends in zip(ids, paths, strict=True):
                pool = troubled if path_id == ids[0] else faulty if rng.random() < _FAULTY_SHARE else clean
                hour = pool[rng.integers(len(pool))]
                _add_hour(rows, path_id, start, hour)
                if pool is faulty:
                    _add_alarm(rows, f"{next(numbers):016x}", path_id, ":".join(ends), start, hour.faults[0])
            rows[schema.minutes].sort(key=lambda row: row["second"])  # As they come, with the paths interleaved.
            if start == first or start % DAY_S == 0:
                rows[schema.days].append({"second": start - start % DAY_S})
            with writing(store.database) as connection:
                for table in (table for table in rows if rows[table]):
                    connection.execute(sa.insert(table), rows[table])
        for path_id in ids:
            for findings in storing.programme(_WAITING_S):
                store.add(path_id, findings, now - _WAITING_S)


def size_bytes(location: Location) -> int:
    with reading(location) as connection:
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        if connection.dialect.name == "postgresql":
            query = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"
        return int(connection.exec_driver_sql(query).scalar_one())


def _add_hour(rows: Rows, path_id: int, start: int, hour: hours.PackedHour) -> None:
    for table, blobs in hour.roll_ups.items():
        rows[table].append({"path_id": path_id, "second": start, **blobs})
    for index, minute in enumerate(hour.minutes):
        rows[schema.minutes].append({"path_id": path_id, "second": start + index * MINUTE_S, "readings": minute})
    for kind, stream, at_s, duration_s in hour.faults:
        key = {"path_id": path_id, "start_ms": round((start + at_s) * 1000), "kind": kind}
        rows[schema.events].append({**key, "stream": stream.value, "duration_s": duration_s, "detail": ""})


def _add_alarm(rows: Rows, alarm_id: str, path_id: int, place: str, start: int, fault: hours.Fault) -> None:
    since_ms = round((start + fault.at_s) * 1000)
    times = {
        "since_ms": since_ms,
        "raised_ms": since_ms + 2000,
        "cleared_ms": since_ms + round(fault.duration_s * 1000),
    }
    words = {"kind": fault.kind, "severity": "critical", "place": place, "why": f"Rx has lost the {fault.stream.noun}."}
    rows[schema.alarms].append({"id": alarm_id, **words, **times, "beats": 0})
    rows[schema.alarm_paths].append({"alarm_id": alarm_id, "path_id": path_id})
