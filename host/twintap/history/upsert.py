"""Inserting rows that may be there already, on either engine."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from itertools import chain
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

if TYPE_CHECKING:
    from sqlalchemy.dialects import postgresql, sqlite

# For each statement, sqlite3 gives up the interpreter's lock, and a busy monitor is slow to give it back.
_ROWS_AT_ONCE = 256, 64, 16, 4, 1
_ARRAY_TYPES = {int: "bigint", float: "float8", bool: "bool", str: "text"}


def insert(connection: sa.Connection, table: sa.Table) -> "postgresql.Insert | sqlite.Insert":
    """One that has `on_conflict_do_update`, `on_conflict_do_nothing` and `excluded`."""
    return import_module(f"sqlalchemy.dialects.{connection.dialect.name}").insert(table)


def upsert(connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]], keep: bool = False) -> None:
    """A stored row with the same primary key takes the values given, or with `keep` stays as it is."""
    if not rows:
        return
    statement = insert(connection, table)
    latest = {name: statement.excluded[name] for name in rows[0] if not table.c[name].primary_key}
    if keep or not latest:
        connection.execute(statement.on_conflict_do_nothing(), rows)
    else:
        connection.execute(statement.on_conflict_do_update(index_elements=table.primary_key, set_=latest), rows)


class BulkUpsert:
    """For numbers by the thousand, where SQLAlchemy's work on each row would cost more than the database's."""

    def __init__(self, table: sa.Table, where: str = "true") -> None:
        """`where` says when the row `excluded` replaces the stored one."""
        keys = ", ".join(column.name for column in table.primary_key)
        latest = ", ".join(f"{column.name} = excluded.{column.name}" for column in table.c if not column.primary_key)
        head = f"INSERT INTO {table.name} ({', '.join(table.c.keys())})"
        tail = f"ON CONFLICT ({keys}) DO UPDATE SET {latest} WHERE {where}"
        arrays = ", ".join(f"%s::{_ARRAY_TYPES[column.type.python_type]}[]" for column in table.c)
        places = f"({', '.join('?' * len(table.c))})"
        self._for_sqlite = {size: f"{head} VALUES {', '.join([places] * size)} {tail}" for size in _ROWS_AT_ONCE}
        self._for_postgresql = f"{head} SELECT * FROM unnest({arrays}) {tail}"

    def write(self, connection: sa.Connection, rows: list[tuple[Any, ...]]) -> None:
        """Each row has a number, a single word or None for every column. No two have the same key."""
        if not rows:
            return
        if connection.dialect.name == "sqlite":
            done = 0
            for size, statement in self._for_sqlite.items():
                while done + size <= len(rows):
                    connection.exec_driver_sql(statement, tuple(chain.from_iterable(rows[done : done + size])))
                    done += size
        else:
            arrays = tuple(
                f"{{{','.join(map(str, column))}}}".replace("None", "NULL") for column in zip(*rows, strict=True)
            )
            connection.exec_driver_sql(self._for_postgresql, arrays)
