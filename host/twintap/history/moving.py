"""Copying a SQLite history into PostgreSQL: all of it, checked, or none of it."""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, cast

import sqlalchemy as sa

from twintap.history import schema
from twintap.history.database import Location, existing, locate, name_of, open_database, reading, refusing, writing
from twintap_probe.errors import UserError

_ROWS_AT_ONCE = 100  # A recording's row is large.
_RUNNING_S = 2.5  # A monitor that runs leaves a mark within this time.


class Contents(NamedTuple):
    rows: int
    digest: int  # Whatever their order.


class Moved(NamedTuple):
    target: str
    rows: dict[str, int]  # By table.
    was_there: bool


def move(source: Location, target: Location, on_table: Callable[[str], None] = lambda name: None) -> Moved:
    """The file stays. Doing it again only checks the copy."""
    source, target = locate(source), locate(target)
    if not isinstance(source, Path) or isinstance(target, Path):
        raise UserError("Name the SQLite file first, and then the postgresql:// URL.")
    open_database(existing(source)).dispose()
    mark = _last_mark(source)
    if abs(time.time() - mark) < _RUNNING_S:
        time.sleep(_RUNNING_S)
        _require_stopped(source, mark)
    with ExitStack() as stack:
        database = open_database(target, is_patient=True)
        stack.callback(database.dispose)
        old = stack.enter_context(reading(source))
        with refusing(f"Cannot move {source} to {name_of(database)}"), writing(database) as new:
            rows, was_there = _move(old, new, on_table)
            _require_stopped(source, mark)
    return Moved(name_of(database), rows, was_there)


def _move(old: sa.Connection, new: sa.Connection, on_table: Callable[[str], None]) -> tuple[dict[str, int], bool]:
    tables, rows = schema.metadata.sorted_tables, {}
    new.exec_driver_sql(f"LOCK TABLE {', '.join(table.name for table in tables)} IN EXCLUSIVE MODE NOWAIT")
    is_empty = not any(new.scalar(sa.select(sa.exists().select_from(table))) for table in tables)
    for table in tables:
        on_table(table.name)
        if is_empty:
            _copy(old, new, table)
        contents = _contents(old, table)
        if _contents(new, table) != contents:
            fault = f"did not take the table {table.name} as it is" if is_empty else "holds another history already"
            raise UserError(f"{name_of(new.engine)} {fault}. Nothing was changed. Give an empty database.")
        rows[table.name] = contents.rows
    return rows, not is_empty


def _copy(old: sa.Connection, new: sa.Connection, table: sa.Table) -> None:
    import psycopg

    columns = ", ".join(map(new.dialect.identifier_preparer.quote, table.c.keys()))
    cursor = cast(psycopg.Cursor[Any], new.connection.cursor())
    try:
        with cursor.copy(f"COPY {table.name} ({columns}) FROM STDIN".encode()) as copy:
            for row in _rows(old, table):
                copy.write_row(row)
    except psycopg.Error as error:
        raise sa.exc.DBAPIError(None, None, error) from error
    if (counter := table.autoincrement_column) is not None:
        sequence = sa.func.pg_get_serial_sequence(table.name, counter.name)
        new.execute(sa.select(sa.func.setval(sequence, sa.func.max(counter))))
    new.exec_driver_sql(f"ANALYZE {table.name}")


def _contents(connection: sa.Connection, table: sa.Table) -> Contents:
    rows = digest = 0
    for row in _rows(connection, table):
        rows, digest = rows + 1, digest + int.from_bytes(hashlib.blake2b(repr(row).encode(), digest_size=16).digest())
    return Contents(rows, digest)


def _rows(connection: sa.Connection, table: sa.Table) -> Iterator[tuple[Any, ...]]:
    with connection.execute(sa.select(table).execution_options(yield_per=_ROWS_AT_ONCE)) as result:
        yield from map(tuple, result)


def _last_mark(source: Path) -> int:
    with reading(source) as connection:
        return connection.scalar(sa.select(sa.func.max(schema.runs.c.second))) or 0


def _require_stopped(source: Path, mark: int) -> None:
    if _last_mark(source) != mark:
        raise UserError(f"A monitor is writing to {source}. Stop it first, or what it stores next is left behind.")
