"""The tables of rows that wait to be packed."""

from collections.abc import Collection

import sqlalchemy as sa

from twintap.history import schema
from twintap.history.grades import WHOLE_S, Grade
from twintap.history.upsert import BulkUpsert

TABLES = schema.readings, schema.lip_sync, schema.loudness, schema.transport_grades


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


def within(table: sa.Table, path_ids: Collection[int], since: int, until: int) -> sa.ColumnElement[bool]:
    """It hops from one stored second to the next, so that the other paths' rows are never scanned."""
    second = table.alias().c.second
    hop = sa.select(sa.func.min(second).label("second")).where(second >= since).cte(recursive=True, nesting=True)
    following = sa.select(sa.func.min(second)).where(second > hop.c.second).scalar_subquery()
    hop = hop.union_all(sa.select(following).where(hop.c.second < until))
    seconds = sa.select(hop.c.second).where(hop.c.second < until)
    return sa.and_(table.c.second.in_(seconds), table.c.path_id.in_(path_ids))
