"""Reading one path's seconds, grades and summaries, whether or not they have been packed yet."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any

import numpy as np
import sqlalchemy as sa

from twintap.history import codec, packing, recent, schema, sheet, summary
from twintap.history.database import plain_rows
from twintap.history.registry import STREAM, StoredPath
from twintap.history.sheet import HOUR_S, MINUTE_S, Grades, Sheet
from twintap.history.summary import Summary

_PATHS_AT_ONCE = 20

_inflate_grades = lru_cache(maxsize=64)(codec.inflate)  # Most hours are alike.


def _selecting(column: sa.Column[bytes]) -> sa.Executable:
    second, path_id = column.table.c.second, column.table.c.path_id
    is_wanted = path_id == sa.bindparam("path"), second >= sa.bindparam("since"), second < sa.bindparam("until")
    return sa.select(second, column).where(*is_wanted)


def _end_of(table: sa.Table, end: Callable[..., sa.ColumnElement[int]]) -> sa.Select[Any]:
    return sa.select(end(table.c.second)).where(table.c.path_id == sa.bindparam("path"))


_SECONDS, _GRADES = _selecting(schema.minutes.c.readings), _selecting(schema.hours.c.grades)
_MINUTES, _HOURS = _selecting(schema.hours_by_minute.c.summaries), _selecting(schema.hours.c.summary)
_FIRST_KEPT = _end_of(schema.minutes, sa.func.min)
_EXTENT = sa.select(*(_end_of(schema.hours, end).scalar_subquery() for end in (sa.func.min, sa.func.max)))


class Archive:
    def __init__(self, connection: sa.Connection, path: StoredPath, fresh: recent.Minutes) -> None:
        """`fresh` has the path's minutes with rows that wait."""
        self.connection = connection
        self.path = path
        self._fresh = fresh

    def seconds(self, since: int, until: int) -> Sheet:
        first, count = _covering(since, until, MINUTE_S)
        minutes = sheet.blank(count * MINUTE_S).reshape(-1, count, MINUTE_S)
        places, blobs = self._blobs(_SECONDS, first, until, MINUTE_S)
        minutes[:, places] = sheet.unpack(blobs)
        for (_, start), minute in self._fresh.items():
            if first <= start < until:
                minutes[:, (start - first) // MINUTE_S] = minute
        return minutes.reshape(len(minutes), -1)[:, since - first : until - first]

    def grades(self, since: int, until: int) -> Grades:
        """As `sheet.grades` gives them."""
        first, count = _covering(since, until, HOUR_S)
        hours = [bytes(HOUR_S)] * count
        for place, blob in zip(*self._blobs(_GRADES, first, until, HOUR_S), strict=True):
            hours[place] = _inflate_grades(blob)
        grades = np.frombuffer(bytearray().join(hours), np.uint8)
        for (_, start), minute in self._fresh.items():
            if first <= start < until:
                grades[start - first :][:MINUTE_S] = sheet.grades(minute, self.path["kind"] == STREAM)
        return grades[since - first : until - first]

    def summaries(self, since: int, until: int, unit_s: int) -> Summary:
        """For each second, minute or hour. The ends are on multiples of that unit."""
        if unit_s == 1:
            return summary.of_seconds(self.seconds(since, until))
        (first, count), each = _covering(since, until, HOUR_S), HOUR_S // unit_s
        flat = summary.blank(count * each)
        hours = flat.reshape(*flat.shape[:2], count, each)
        places, blobs = self._blobs(_HOURS if unit_s == HOUR_S else _MINUTES, first, until, HOUR_S)
        hours[:, :, places] = summary.unpack(blobs, each)
        if any(first <= start < first + count * HOUR_S for _, start in self._fresh):
            for (_, start), hour in self._fresh_hours.items():
                if first <= start < until:
                    hours[:, :, (start - first) // HOUR_S] = hour.whole() if unit_s == HOUR_S else hour.minutes
        return flat[..., (since - first) // unit_s : (until - first) // unit_s]

    def summary(self, since: int, until: int) -> Summary:
        """Of just that time. Where its seconds have expired, it grows to whole minutes."""
        since, until = self.narrowed(since, until)
        if since == until:
            return summary.blank(1)
        if self.has_expired(since, since + 1):
            since -= since % MINUTE_S
        if self.has_expired(until - 1, until):
            until += -until % MINUTE_S
        parts = [self.summaries(*part) for part in _parts(since, until, (HOUR_S, MINUTE_S, 1))]
        return summary.pooled(np.concatenate(parts, axis=-1))

    def narrowed(self, since: int, until: int, step_s: int = 1) -> tuple[int, int]:
        """That time, less the whole steps at either end in which nothing is stored. It may be empty."""
        first, last = self._extent
        since += max(min(first, until) - since, 0) // step_s * step_s
        return since, until - max(until - max(last, since), 0) // step_s * step_s

    def has_expired(self, since: int, until: int) -> bool:
        """Whether any of that time has a summary, but its seconds are gone."""
        if since >= self._first_kept:
            return False
        first, count = _covering(since, until, MINUTE_S)
        packed, _ = self._blobs(_SECONDS, first, until, MINUTE_S)
        kept = {*packed, *((start - first) // MINUTE_S for _, start in self._fresh)}
        weights = self.summaries(first, first + count * MINUTE_S, MINUTE_S)[summary.WEIGHT]
        return not kept.issuperset(np.flatnonzero((weights > 0).any(axis=0)).tolist())

    @cached_property
    def _extent(self) -> tuple[int, int]:
        packed = self.connection.execute(_EXTENT, {"path": self.path["id"]}).one()
        hours = [*(it for it in packed if it is not None), *(at - at % HOUR_S for _, at in self._fresh)]
        return (min(hours), max(hours) + HOUR_S) if hours else (0, 0)

    @cached_property
    def _first_kept(self) -> float:
        return self.connection.scalar(_FIRST_KEPT, {"path": self.path["id"]}) or math.inf

    @cached_property
    def _fresh_hours(self) -> dict[tuple[int, int], packing.Hour]:
        return packing.hours_with(self.connection, self._fresh, {self.path["id"]: self.path["kind"]})

    def _blobs(self, statement: sa.Executable, first: int, until: int, unit_s: int) -> tuple[list[int], list[bytes]]:
        rows = plain_rows(self.connection, statement, {"path": self.path["id"], "since": first, "until": until})
        return [(row[0] - first) // unit_s for row in rows], [row[1] for row in rows]


def archives(connection: sa.Connection, paths: Sequence[StoredPath], since: int, until: int) -> Iterator[Archive]:
    """For questions about that time. Waiting rows are read first, so none is missed if it is packed meanwhile."""
    first, count = _covering(since, until, MINUTE_S)
    oldest = recent.oldest(connection)
    is_backlog = oldest is not None and oldest[0] < until - 2 * HOUR_S  # Then they may not all fit in memory.
    remaining = iter(paths)
    while group := list(islice(remaining, 1 if is_backlog else _PATHS_AT_ONCE)):
        waiting = recent.read(connection, [path["id"] for path in group], first, first + count * MINUTE_S)
        fresh = packing.with_packed(connection, waiting)
        for path in group:
            yield Archive(connection, path, {key: it for key, it in fresh.items() if key[0] == path["id"]})


def _parts(since: int, until: int, units_s: Sequence[int]) -> list[tuple[int, int, int]]:
    """That time in whole units, the longest that fit: each part's start, end and unit."""
    if since >= until:
        return []
    unit_s, *shorter = units_s
    first, last = since + -since % unit_s, until - until % unit_s
    if first >= last:
        return _parts(since, until, shorter)
    return [*_parts(since, first, shorter), (first, last, unit_s), *_parts(last, until, shorter)]


def _covering(since: int, until: int, unit_s: int) -> tuple[int, int]:
    """The start of the first unit, and how many there are."""
    first = since - since % unit_s
    return first, -((first - until) // unit_s)
