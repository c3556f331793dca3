"""Recent rows become packed minutes. In the same transaction their hours are rolled up, so the two always agree."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sqlalchemy as sa

from twintap.history import codec, recent, schema, sheet, summary
from twintap.history.gathering import Withdrawal
from twintap.history.recent import Minutes
from twintap.history.registry import STREAM
from twintap.history.sheet import DAY_S, HOUR_S, MINUTE_S, Grades, Sheet
from twintap.history.summary import Summary
from twintap.history.upsert import upsert

SETTLING_S = 60  # By then a minute's rows have come, and most that will be withdrawn have been.
_MINUTES_AT_ONCE = 50  # Of all paths together.


@dataclass
class Hour:
    grades: Grades = field(default_factory=lambda: np.zeros(HOUR_S, np.uint8))
    minutes: Summary = field(default_factory=lambda: summary.blank(HOUR_S // MINUTE_S))

    def put(self, second: int, seconds: Sheet, by_transport: bool) -> None:
        """Whole minutes, from that second on."""
        start, end = second % HOUR_S, second % HOUR_S + seconds.shape[-1]
        self.grades[start:end] = sheet.grades(seconds, by_transport)
        self.minutes[..., start // MINUTE_S : end // MINUTE_S] = summary.of_minutes(seconds)

    def whole(self) -> Summary:
        return codec.stepped(summary.pooled(self.minutes), summary.PER_UNIT)

    def packed(self) -> dict[sa.Table, dict[str, bytes]]:
        return {
            schema.hours: {"grades": codec.deflate(self.grades.tobytes()), "summary": summary.pack(self.whole())},
            schema.hours_by_minute: {"summaries": summary.pack(self.minutes)},
        }


def pack_some(connection: sa.Connection, now: float) -> bool:
    """Whether there was anything to pack. Any worker packs any path, and passes over those that another has."""
    due = int(now - SETTLING_S) // MINUTE_S * MINUTE_S
    if (oldest := recent.oldest(connection)) is None or oldest[0] >= due:
        return False
    second, table = oldest
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL lock_timeout = 200")  # In a deadlock, it is packing that gives way.
    is_waiting = schema.paths.c.id.in_(sa.select(table.c.path_id).where(table.c.second == second))
    kinds = _lock(connection, is_waiting, skip_locked=True)
    if not kinds:
        return False
    since = second - second % MINUTE_S
    until = min(due, since + _MINUTES_AT_ONCE // len(kinds) * MINUTE_S)
    _store(connection, with_packed(connection, recent.read(connection, kinds, since, until, take=True)), kinds)
    return True


def withdraw(connection: sa.Connection, withdrawal: Withdrawal) -> None:
    """From the minutes that are packed already."""
    path_id, stream, since, until = withdrawal
    keys = [(path_id, start) for start in range(since - since % MINUTE_S, until, MINUTE_S)]
    if not _stored(connection, schema.minutes, keys):
        return
    kinds = _lock(connection, schema.paths.c.id == path_id)
    minutes = _packed_minutes(connection, keys)
    for (_, start), minute in minutes.items():
        seconds = slice(max(since - start, 0), until - start)
        minute[sheet.STREAMS[stream], seconds] = minute[sheet.OF_BOTH_STREAMS, seconds] = np.nan
    _store(connection, minutes, kinds)


def with_packed(connection: sa.Connection, minutes: Minutes) -> Minutes:
    """Each merged with what is packed of it."""
    packed = _packed_minutes(connection, minutes)
    return {key: sheet.merged(packed[key], new) if key in packed else new for key, new in minutes.items()}


def hours_with(connection: sa.Connection, minutes: Minutes, kinds: Mapping[int, str]) -> dict[tuple[int, int], Hour]:
    """The hours that those minutes fall in, with them."""
    hours: dict[tuple[int, int], Hour] = defaultdict(Hour)
    keys = {(path_id, start - start % HOUR_S) for path_id, start in minutes}
    for row in _stored(connection, schema.hours, keys):
        hours[row.path_id, row.second].grades[:] = np.frombuffer(codec.inflate(row.grades), np.uint8)
    for row in _stored(connection, schema.hours_by_minute, keys):
        hours[row.path_id, row.second].minutes[:] = summary.unpack([row.summaries], HOUR_S // MINUTE_S)[:, :, 0]
    for (path_id, start), minute in minutes.items():
        hours[path_id, start - start % HOUR_S].put(start, minute, kinds[path_id] == STREAM)
    return dict(hours)


def _store(connection: sa.Connection, minutes: Minutes, kinds: Mapping[int, str]) -> None:
    hours, rows = hours_with(connection, minutes, kinds), defaultdict(list)
    for (path_id, start), minute in minutes.items():
        rows[schema.minutes].append({"path_id": path_id, "second": start, "readings": sheet.pack(minute)})
    for (path_id, start), hour in hours.items():
        for table, blobs in hour.packed().items():
            rows[table].append({"path_id": path_id, "second": start, **blobs})
    for table, its_rows in rows.items():
        upsert(connection, table, its_rows)
    upsert(connection, schema.days, [{"second": day} for day in sorted({at - at % DAY_S for _, at in hours})])


def _lock(connection: sa.Connection, which: sa.ColumnElement[bool], skip_locked: bool = False) -> dict[int, str]:
    """The kind of each. Only the holder of a path's row may change its packed rows."""
    paths = sa.select(schema.paths.c.id, schema.paths.c.kind).where(which).limit(_MINUTES_AT_ONCE)
    return {
        row.id: row.kind for row in connection.execute(paths.with_for_update(key_share=True, skip_locked=skip_locked))
    }


def _packed_minutes(connection: sa.Connection, keys: Collection[tuple[int, int]]) -> Minutes:
    rows = _stored(connection, schema.minutes, keys)
    return {(row.path_id, row.second): sheet.unpack([row.readings])[:, 0] for row in rows}


def _stored(connection: sa.Connection, table: sa.Table, keys: Collection[tuple[int, int]]) -> list[sa.Row[Any]]:
    if not keys:
        return []
    path_ids, seconds = map(set, zip(*keys, strict=True))
    near = sa.select(table).where(table.c.path_id.in_(path_ids), table.c.second.between(min(seconds), max(seconds)))
    wanted = set(keys)
    return [row for row in connection.execute(near) if (row.path_id, row.second) in wanted]
