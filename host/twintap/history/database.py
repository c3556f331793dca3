"""Opening a database on either engine."""

import os
import re
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from twintap.history import revisions
from twintap_probe.errors import UserError

Location = Path | sa.URL | str  # A SQLite file, or postgresql://USER@HOST/NAME.


class DamageError(Exception):
    """What the database gave is not what was stored."""


FAILURES = (sa.exc.DBAPIError, sa.exc.TimeoutError, sqlite3.Error, DamageError)  # Of a database in trouble.

_URL = re.compile(r"[a-zA-Z][\w+]+://")
_SERVER_PATIENCE_S = 4.0
_LOCK_PATIENCE_S = 1.0
_LOG_LIMIT_BYTES = 16 << 20


def locate(location: Location) -> Path | sa.URL:
    if not isinstance(location, str):
        return location
    if not _URL.match(location):
        return Path(location)
    try:
        url = sa.make_url(location)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgres", "postgresql") or "@" in (url.host or ""):
        raise UserError(
            "The database must be a file, or postgresql://USER@HOST:PORT/NAME. Write @ in a password as %40."
        )
    return url


def name_of(database: sa.Engine) -> str:
    """For messages, so without a password."""
    url = database.url
    if database.dialect.name == "sqlite":
        return str(url.database)
    return str(sa.URL.create("postgresql", url.username, None, url.host, url.port, url.database))


def cause_of(error: Exception) -> str:
    """One of the `FAILURES` in one line, without its statement."""
    return str(getattr(error, "orig", error)).strip().partition("\n")[0].rstrip(".")


def existing(location: Location) -> Path | sa.URL:
    if isinstance(location := locate(location), Path) and not location.is_file():
        raise UserError(f"There is no database at {location}. Name the file that the monitor writes.")
    return location


def open_database(location: Location, is_patient: bool = False) -> sa.Engine:
    """Create it or bring it up to this release's schema. Unless it `is_patient`, no statement waits for long."""
    location = locate(location)
    if isinstance(location, Path) and (location.is_dir() or not location.parent.is_dir()):
        raise UserError(f"Cannot keep a database in {location}: it is a folder, or its folder is missing.")
    with _briefly(location, is_patient=isinstance(location, Path)) as database, database.connect() as connection:
        is_current = revisions.is_current(connection, name_of(database))
    if not is_current:
        with _briefly(location, is_patient=True) as database, writing(database) as connection:
            revisions.upgrade(connection, name_of(database))
    if isinstance(location, Path):
        with _briefly(location, is_patient=True) as database, database.connect() as connection:
            # Readers then never block the monitor. It changes the file, so the file must be known to be ours.
            connection.connection.cursor().execute("PRAGMA journal_mode = WAL")
    return _connect(location, is_patient)


@contextmanager
def reading(location: Location) -> Iterator[sa.Connection]:
    """One moment's view of a database that is there already. Nothing in it can be changed."""
    with _briefly(existing(location), is_patient=True, is_read_only=True) as database, database.connect() as connection:
        if database.dialect.name == "postgresql":
            connection.execution_options(isolation_level="REPEATABLE READ")
        revisions.require_current(connection, name_of(database))
        yield connection


@contextmanager
def writing(database: sa.Engine) -> Iterator[sa.Connection]:
    """A transaction that may read before it writes. SQLite fails those at once, unless they start with its lock."""
    with database.connect().execution_options(begin="BEGIN IMMEDIATE") as connection, connection.begin():
        yield connection


def plain_rows(connection: sa.Connection, query: sa.Executable, values: Mapping[str, object]) -> Sequence[Any]:
    """As the driver gives them. For thousands of numbers and blobs, SQLAlchemy's rows cost more than the query."""
    with connection.execute(query, values) as result:
        return result.cursor.fetchall()


@contextmanager
def refusing(what: str) -> Iterator[None]:
    """A failure becomes a `UserError` that starts with those words."""
    try:
        yield
    except FAILURES as error:
        raise UserError(f"{what}: {cause_of(error)}.") from error


@contextmanager
def _briefly(location: Path | sa.URL, is_patient: bool = False, is_read_only: bool = False) -> Iterator[sa.Engine]:
    database = _connect(location, is_patient, is_read_only)
    try:
        with refusing(f"Cannot use {name_of(database)} as the database"):
            yield database
    finally:
        database.dispose()


def _connect(location: Path | sa.URL, is_patient: bool, is_read_only: bool = False) -> sa.Engine:
    if isinstance(location, Path):
        return _connect_file(location, 10 * _LOCK_PATIENCE_S if is_patient else _LOCK_PATIENCE_S, is_read_only)
    try:
        from twintap.history import postgres
    except ImportError as error:
        raise UserError("PostgreSQL needs psycopg. Install it with `pip install 'twintap[fleet]'`.") from error
    return postgres.connect(location, None if is_patient else _SERVER_PATIENCE_S, is_read_only)


def _connect_file(path: Path, patience_s: float, is_read_only: bool) -> sa.Engine:
    def connect() -> sqlite3.Connection:
        uri = f"{path.absolute().as_uri()}?{_way_to_read(path.resolve()) if is_read_only else 'mode=rwc'}"
        # sqlite3's own transactions leave out reads and schema changes.
        connection = sqlite3.connect(uri, patience_s, isolation_level=None, check_same_thread=False, uri=True)
        for pragma in ("foreign_keys = ON", "synchronous = NORMAL", f"journal_size_limit = {_LOG_LIMIT_BYTES}"):
            connection.execute(f"PRAGMA {pragma}")
        connection.execute(f"PRAGMA query_only = {is_read_only:d}")
        return connection

    def begin(connection: sa.Connection) -> None:
        connection.exec_driver_sql(connection.get_execution_options().get("begin", "BEGIN"))

    # Without a limit on connections, no number of readers can keep the store waiting for one.
    database = sa.create_engine(sa.URL.create("sqlite", database=str(path)), creator=connect, max_overflow=-1)
    sa.event.listen(database, "begin", begin)
    return database


def _way_to_read(path: Path) -> str:
    """A plain read-only connection leaves files beside the database, and so cannot read one on a read-only disk."""
    if Path(f"{path}-wal").exists():
        return "mode=ro"
    return "mode=rw" if os.access(path, os.W_OK) and os.access(path.parent, os.W_OK) else "immutable=1"
