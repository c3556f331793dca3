"""The tables of rows that wait to be packed."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from twintap.history import codec, schema, sheet
from twintap.history.gathering import Withdrawal
from twintap.history.grades import WHOLE_S, Grade
from twintap.history.sheet import MINUTE_S, Sheet
from twintap.history.upsert import BulkUpsert
from twintap.measure.results import Stream

Minutes = dict[tuple[int, int], Sheet]  # By path and first second.

_SHEET_ROWS = {
    schema.lip_sync: slice(sheet.SOUND_LATE, sheet.RX_LUFS),
    schema.loudness: slice(sheet.RX_LUFS, sheet.TRANSPORT),
    schema.transport_grades: slice(sheet.TRANSPORT, None),
}
TABLES = schema.readings, *_SHEET_ROWS
_ROWS_AT_ONCE = 20_000


def _rank(row: str) -> str:
    """Of two takes of a second, the fuller stands. If both are whole, a fault is never hidden by the other."""
    grade = f"CASE WHEN {row}.grade > {Grade.ERRORED} THEN {Grade.ERRORED} ELSE {row}.grade END"
    return f"{row}.measured_s + CASE WHEN {row}.measured_s < {WHOLE_S} THEN 0 ELSE 10 * {grade} END"


UPSERTS = {
    "readings": BulkUpsert(schema.readings, f"{_rank('excluded')} > {_rank('readings')} + 0.0005"),
    "lip_sync": BulkUpsert(schema.lip_sync),
    "loudness": BulkUpsert(schema.loudness),
    "transport_grades": BulkUpsert(schema.transport_grades, "excluded.grade > transport_grades.grade"),
}


def within(table: sa.Table) -> sa.ColumnElement[bool]:
    """It hops from one stored second to the next, so that the other paths' rows are never scanned.

    Its parameters are `ids`, `since` and `until`.
    """
    since, until = (sa.bindparam(name, type_=sa.BigInteger) for name in ("since", "until"))
    second = table.alias().c.second
    hop = sa.select(sa.func.min(second).label("second")).where(second >= since).cte(recursive=True, nesting=True)
    following = sa.select(sa.func.min(second)).where(second > hop.c.second).scalar_subquery()
    hop = hop.union_all(sa.select(following).where(hop.c.second < until))
    seconds = sa.select(hop.c.second).where(hop.c.second < until)
    return sa.and_(table.c.second.in_(seconds), table.c.path_id.in_(sa.bindparam("ids", expanding=True)))


_READ = {table: sa.select(table).where(within(table)) for table in TABLES}
_DELETE = {table: sa.delete(table).where(within(table)) for table in TABLES}
_TAKE = {table: delete.returning(table) for table, delete in _DELETE.items()}
_WITHDRAW = _DELETE[schema.readings].where(schema.readings.c.stream == sa.bindparam("of")), _DELETE[schema.lip_sync]
_OLDEST = sa.select(*(sa.select(sa.func.min(table.c.second)).scalar_subquery() for table in TABLES))


def read(connection: sa.Connection, path_ids: Collection[int], since: int, until: int, take: bool = False) -> Minutes:
    """To `take` them is to delete them."""
    minutes: Minutes = defaultdict(sheet.blank)
    for table, statement in (_TAKE if take else _READ).items():
        result = connection.execute(statement, {"ids": list(path_ids), "since": since, "until": until})
        for rows in result.partitions(_ROWS_AT_ONCE):
            _enter(minutes, table, rows)
    return {key: codec.stepped(minute, sheet.PER_UNIT) for key, minute in minutes.items()}


def oldest(connection: sa.Connection) -> tuple[int, sa.Table] | None:
    """The first second that waits, and a table that has it."""
    firsts = zip(connection.execute(_OLDEST).one(), TABLES, strict=True)
    return min((it for it in firsts if it[0] is not None), key=lambda it: it[0], default=None)


def withdraw(connection: sa.Connection, withdrawal: Withdrawal) -> None:
    path_id, stream, since, until = withdrawal
    for statement in _WITHDRAW:
        connection.execute(statement, {"ids": [path_id], "since": since, "until": until, "of": stream.value})


def _enter(minutes: Minutes, table: sa.Table, rows: Sequence[Sequence[Any]]) -> None:
    seconds, path_ids, *columns = map(np.array, zip(*rows, strict=True))
    if table is not schema.readings:
        _spread(minutes, _SHEET_ROWS[table], seconds, path_ids, np.array(columns, float))
        return
    for stream in Stream:
        if (its := columns[0] == stream.value).any():
            figures = sheet.stream_rows(stream, np.array([column[its] for column in columns[1:]], float))
            _spread(minutes, sheet.STREAMS[stream], seconds[its], path_ids[its], figures)


def _spread(minutes: Minutes, rows: slice, seconds: Any, path_ids: Any, figures: codec.Figures) -> None:
    order = np.lexsort((seconds, path_ids))
    seconds, path_ids, figures = seconds[order], path_ids[order], figures[:, order]
    places = seconds % MINUTE_S
    starts = seconds - places
    edges = np.flatnonzero((starts[1:] != starts[:-1]) | (path_ids[1:] != path_ids[:-1])) + 1
    for first, last in zip([0, *edges], [*edges, len(order)], strict=True):
        minutes[int(path_ids[first]), int(starts[first])][rows, places[first:last]] = figures[:, first:last]
