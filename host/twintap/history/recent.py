"""The tables of rows that wait to be packed."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
import sqlalchemy as sa

from twintap.history import codec, schema, sheet
from twintap.history.codec import Figures
from twintap.history.gathering import Withdrawal
from twintap.history.grades import WHOLE_S, Grade
from twintap.history.sheet import HOUR_S, MINUTE_S, Sheet
from twintap.history.upsert import BulkUpsert
from twintap.measure.results import Stream

Minutes = dict[tuple[int, int], Sheet]  # By path and first second.

_SHEET_ROWS = {
    schema.lip_sync: slice(sheet.SOUND_LATE, sheet.RX_LUFS),
    schema.loudness: slice(sheet.RX_LUFS, sheet.TRANSPORT),
    schema.transport_grades: slice(sheet.TRANSPORT, sheet.VMAF),
    schema.opinions: slice(sheet.VMAF, None),
}
TABLES = schema.readings, *_SHEET_ROWS


def _rank(row: str) -> str:
    """Of two takes of a second, the fuller stands. If both are whole, a fault is never hidden by the other."""
    grade = f"CASE WHEN {row}.grade > {Grade.ERRORED} THEN {Grade.ERRORED} ELSE {row}.grade END"
    return f"{row}.measured_s + CASE WHEN {row}.measured_s < {WHOLE_S} THEN 0 ELSE 10 * {grade} END"


UPSERTS = {
    "readings": BulkUpsert(schema.readings, f"{_rank('excluded')} > {_rank('readings')} + 0.0005"),
    "lip_sync": BulkUpsert(schema.lip_sync),
    "loudness": BulkUpsert(schema.loudness),
    "opinions": BulkUpsert(schema.opinions),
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


def _as_text(rows: sa.FromClause) -> sa.Executable:
    """An hour's rows as one, in which each column is a list of numbers.

    sqlite3 gives up the interpreter's lock for each value that it fetches, and a busy monitor is slow to give it back.
    """

    def listed(column: sa.ColumnElement[Any]) -> sa.ColumnElement[str]:
        column = column == Stream.AUDIO.value if column.name == "stream" else column
        number = sa.cast(column, sa.Integer) if isinstance(column.type, sa.Boolean) else column
        return sa.func.aggregate_strings(sa.func.coalesce(sa.cast(number, sa.Text), "nan"), " ")

    return sa.select(*map(listed, rows.c)).group_by(rows.c.second // sa.literal_column(str(HOUR_S), sa.Integer))


_READ = {table: _as_text(sa.select(table).where(within(table)).subquery()) for table in TABLES}
_DELETE = {table: sa.delete(table).where(within(table)) for table in TABLES}
_TAKE = {table: _as_text(delete.returning(table).cte()) for table, delete in _DELETE.items()}
_WITHDRAW = (
    _DELETE[schema.readings].where(schema.readings.c.stream == sa.bindparam("of")),
    _DELETE[schema.lip_sync],
    _DELETE[schema.opinions],
)
_OLDEST = sa.select(*(sa.select(sa.func.min(table.c.second)).scalar_subquery() for table in TABLES))


def read(connection: sa.Connection, path_ids: Collection[int], since: int, until: int, take: bool = False) -> Minutes:
    """To `take` them is to delete them."""
    minutes: Minutes = defaultdict(sheet.blank)
    wanted, is_alone = {"ids": list(path_ids), "since": since, "until": until}, connection.dialect.name == "sqlite"
    for table in TABLES:
        # SQLite has one writer at a time. On a server, another's row could slip in between reading and deleting.
        for columns in connection.execute(_TAKE[table] if take and not is_alone else _READ[table], wanted):
            _enter(minutes, table, np.array([np.fromstring(column, sep=" ") for column in columns]))
        if take and is_alone:
            connection.execute(_DELETE[table], wanted)
    return {key: codec.stepped(minute, sheet.PER_UNIT) for key, minute in minutes.items()}


def oldest(connection: sa.Connection) -> tuple[int, sa.Table] | None:
    """The first second that waits, and a table that has it."""
    firsts = zip(connection.execute(_OLDEST).one(), TABLES, strict=True)
    return min((it for it in firsts if it[0] is not None), key=lambda it: it[0], default=None)


def withdraw(connection: sa.Connection, withdrawal: Withdrawal) -> None:
    path_id, stream, since, until = withdrawal
    for statement in _WITHDRAW:
        connection.execute(statement, {"ids": [path_id], "since": since, "until": until, "of": stream.value})


def _enter(minutes: Minutes, table: sa.Table, columns: Figures) -> None:
    if table is not schema.readings:
        _spread(minutes, _SHEET_ROWS[table], columns[:2], columns[2:])
        return
    for stream in Stream:
        if (its := columns[:, columns[2] == (stream is Stream.AUDIO)]).size:
            _spread(minutes, sheet.STREAMS[stream], its[:2], sheet.stream_rows(stream, its[3:]))


def _spread(minutes: Minutes, rows: slice, keys: Figures, figures: Figures) -> None:
    seconds, path_ids = keys.astype(np.int64)
    order = np.lexsort((seconds, path_ids))
    seconds, path_ids, figures = seconds[order], path_ids[order], figures[:, order]
    places = seconds % MINUTE_S
    starts = seconds - places
    edges = np.flatnonzero((starts[1:] != starts[:-1]) | (path_ids[1:] != path_ids[:-1])) + 1
    for first, last in zip([0, *edges], [*edges, len(order)], strict=True):
        minutes[int(path_ids[first]), int(starts[first])][rows, places[first:last]] = figures[:, first:last]
