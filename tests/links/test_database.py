import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from twintap.history import schema
from twintap.history.database import open_database
from twintap_probe.errors import UserError


def execute(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def ours(path):
    open_database(path).dispose()
    execute(path, "INSERT INTO paths (tx, rx) VALUES ('a', 'b')")


def test_the_migrations_build_exactly_the_schema(tmp_path):
    database = open_database(tmp_path / "what? 100%.db")
    with database.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
    database.dispose()
    assert [file.name for file in tmp_path.iterdir()] == ["what? 100%.db"]


def test_opening_again_keeps_the_rows(tmp_path):
    ours(tmp_path / "db")
    database = open_database(tmp_path / "db")
    with database.connect() as connection:
        assert connection.exec_driver_sql("SELECT tx, rx FROM paths").all() == [("a", "b")]
    database.dispose()


def foreign(path):
    execute(path, "CREATE TABLE recipes (name)")


def foreign_with_alembic(path):
    execute(path, "CREATE TABLE alembic_version (version_num); INSERT INTO alembic_version VALUES ('0001')")


def newer(path):
    ours(path)
    execute(path, "UPDATE alembic_version SET version_num = '9999'")


def corrupt(path):
    ours(path)
    path.write_bytes(path.read_bytes()[:100] + b"\xa5" * 20000)


def text(path):
    path.write_text("Shopping list\n" * 100)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (foreign, "another program's"),
        (foreign_with_alembic, "another program's"),
        (newer, "Upgrade twintap"),
        (corrupt, "malformed"),
        (text, "not a database"),
    ],
)
def test_a_file_that_is_not_ours_to_use_is_refused_and_left_as_it_was(tmp_path, make, words):
    make(tmp_path / "db")
    before = (tmp_path / "db").read_bytes()
    with pytest.raises(UserError, match=words):
        open_database(tmp_path / "db")
    assert (tmp_path / "db").read_bytes() == before


def test_a_folder_or_a_missing_one_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "db"):
        with pytest.raises(UserError, match="folder"):
            open_database(path)
