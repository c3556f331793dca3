"""Whose a database is, and bringing it up to this release's schema."""

from importlib.resources import files

import sqlalchemy as sa

from twintap_probe.errors import UserError

_APPLICATION_ID = int.from_bytes(b"twtp")  # Marks a file as ours, since other programs use Alembic too.
_MARK = "twintap"  # Likewise on PostgreSQL, as the comment on Alembic's table.
# A migration's file starts with its revision. Alembic would tell too, but is slow to import.
_KNOWN = sorted(
    file.name[:4] for file in files("twintap.history.migrations.versions").iterdir() if file.name[:4].isdigit()
)


def is_current(connection: sa.Connection, name: str) -> bool:
    return _revision(connection, name) == _KNOWN[-1]


def require_current(connection: sa.Connection, name: str) -> None:
    if (revision := _revision(connection, name)) is None:
        raise UserError(f"{name} holds no history. Give --db the monitor's database.")
    if revision != _KNOWN[-1]:
        raise UserError(
            f"{name} is from an earlier release. Run `twintap history upgrade`, or start the monitor on it."
        )


def upgrade(connection: sa.Connection, name: str, revision: str = "head") -> None:
    """In the caller's transaction. Of several workers that start at once, one does it and the others wait."""
    from alembic import command
    from alembic.config import Config

    is_file = connection.dialect.name == "sqlite"
    if not is_file:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_APPLICATION_ID})")
    _revision(connection, name)
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "twintap.history:migrations")
    command.upgrade(config, revision)
    connection.exec_driver_sql(
        f"PRAGMA application_id = {_APPLICATION_ID}" if is_file else f"COMMENT ON TABLE alembic_version IS '{_MARK}'"
    )


def _revision(connection: sa.Connection, name: str) -> str | None:
    """None if the database is empty. Refuses one that is not ours to use."""
    inspector = sa.inspect(connection)
    if not (tables := inspector.get_table_names()):
        return None
    if connection.dialect.name == "sqlite":
        is_ours = connection.exec_driver_sql("PRAGMA application_id").scalar() == _APPLICATION_ID
    else:
        is_ours = "alembic_version" in tables and inspector.get_table_comment("alembic_version")["text"] == _MARK
    if not is_ours:
        raise UserError(f"{name} is another program's database. Choose another.")
    revision = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    if revision not in _KNOWN:
        raise UserError(f"{name} has schema {revision}, which this release does not know. Upgrade twintap.")
    return revision
