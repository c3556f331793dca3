"""Opening a database, and bringing it up to this release's schema."""

import sqlite3
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from twintap_probe.errors import UserError

_APPLICATION_ID = int.from_bytes(b"twtp")  # In the file's header. Other programs use Alembic too.


def open_database(path: Path) -> sa.Engine:
    if path.is_dir() or not path.parent.is_dir():
        raise UserError(f"Cannot keep a database in {path}: it is a folder, or its folder is missing.")
    database = sa.create_engine(sa.URL.create("sqlite", database=str(path)))
    sa.event.listen(database, "connect", _configure)
    sa.event.listen(database, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    try:
        with database.begin() as connection:
            _migrate(connection, path)
        with database.connect() as connection:
            # Readers then never block the monitor. It changes the file, so it waits until the file is known to be ours.
            connection.connection.cursor().execute("PRAGMA journal_mode = WAL")
    except (sa.exc.DBAPIError, sqlite3.Error) as error:
        database.dispose()
        raise UserError(f"Cannot use {path} as the database: {getattr(error, 'orig', error)}.") from error
    except UserError:
        database.dispose()
        raise
    return database


def _configure(connection: sqlite3.Connection, record: object) -> None:
    connection.isolation_level = None  # sqlite3's own transactions leave out schema changes.
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = NORMAL")


def _migrate(connection: sa.Connection, path: Path) -> None:
    if connection.exec_driver_sql("PRAGMA application_id").scalar() != _APPLICATION_ID:
        if sa.inspect(connection).get_table_names():
            raise UserError(f"{path} is another program's database. Choose another file.")
        connection.exec_driver_sql(f"PRAGMA application_id = {_APPLICATION_ID}")
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "twintap.history:migrations")
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    current = MigrationContext.configure(connection).get_current_revision()
    if current is not None and current not in known:
        raise UserError(f"{path} has schema {current}, which this release does not know. Upgrade twintap.")
    command.upgrade(config, "head")
