"""From an earlier release's file, and from a file to a server."""

import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from desk import START, VIDEO, Desk, readings

from support.commands import TWINTAP, refusal, twintap, twintap_json
from twintap.history import moving, report, revisions, schema
from twintap.history.database import open_database, reading
from twintap.history.registry import Entry
from twintap.measure.results import Event
from twintap_probe.errors import UserError


@pytest.fixture
def first_release(tmp_path):
    """100 s of a path with both streams, and 10 s of a later hop with no sound."""
    path = tmp_path / "old.db"
    engine = sa.create_engine(f"sqlite:///{path}")
    with engine.begin() as connection:
        revisions.upgrade(connection, "old.db", "0001")
    engine.dispose()
    errors = [6.5025] * 80 + [100.0] * 5 + [650.25] * 15
    rows = [(7, "video", START + at, 1.0, mse, 2 * mse, 120.0, True, None) for at, mse in enumerate(errors)]
    rows += [(7, "audio", START + at, 0.853, 10_736.76, 20_000.0, 140.0, True, 9000.0) for at in range(100)]
    rows += [(9, "video", START + at, 1.0, 6.5025, 7.0, 300.0, False, None) for at in range(10)]
    with closing(sqlite3.connect(path)) as file, file:
        file.execute("INSERT INTO paths VALUES (7, 'a', 'b', ''), (9, 'b', 'c', 'a')")
        file.executemany("INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
        file.execute(f"INSERT INTO lip_sync VALUES (7, {START + 3}, 20.0)")
        file.execute(f"INSERT INTO events VALUES (7, {START + 10}000, 'freeze', 'video', 2.0, 'old')")
    return path


def assert_whole(found):
    first, second = found["paths"]
    assert (found["since"], found["until"]) == ("2026-01-01T00:00:00Z", "2026-01-01T00:01:40Z")
    counts = [first[f"{name}_s"] for name in ("good", "errored", "severely_errored", "unavailable", "unmeasured")]
    assert (first["id"], counts, first["events"]) == (7, [78, 22, 17, 15, 0], {"freeze": 1})
    assert (first["video"]["worst_psnr_db"], first["video"]["delay_ms"]["mean"]) == (16.99, 120)
    assert (first["audio"]["psnr_db"], first["audio"]["at_floor"], first["sound_late_ms"]["mean"]) == (50, True, 20)
    assert (second["source"], second["good_s"], second["video"]["calibrated"]) == ("a", 10, False)


def test_the_first_releases_database_migrates_whole(first_release):
    before = first_release.read_bytes()
    assert "twintap history upgrade" in refusal(TWINTAP, "report", "--db", first_release)
    assert first_release.read_bytes() == before
    twintap("history", "upgrade", "--db", first_release)
    assert_whole(twintap_json("report", "--db", first_release))
    with Desk(first_release, entry=Entry("a", "b")) as desk:
        assert (desk.path, desk.sql("SELECT * FROM readings")) == (7, [])


def test_one_command_moves_it_to_a_server(first_release, postgres_url):
    assert twintap_json("history", "move", first_release, postgres_url)["rows"]["readings"] == 210
    assert_whole(twintap_json("report", "--db", postgres_url))
    with Desk(postgres_url) as desk:
        assert desk.path == 10


def test_the_migrations_build_exactly_the_schema_on_a_server(postgres_url):
    open_database(postgres_url).dispose()
    with reading(postgres_url) as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_another_programs_server_database_is_refused(postgres_url):
    engine = sa.create_engine(sa.make_url(postgres_url).set(drivername="postgresql+psycopg"))
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE TABLE alembic_version AS SELECT '0001' AS version_num")
    engine.dispose()
    with pytest.raises(UserError, match="another program's"):
        open_database(postgres_url)


@pytest.fixture
def full_file(file_desk):
    """With packed and recent readings, and a row in every other table, whoever's it is."""
    file_desk.add(readings(0, 200), events=[Event("freeze", VIDEO, 5, 2, "tab\t, \\N and 日本")])
    file_desk.tidy(200)
    samples = {int: 1, float: 0.1, bool: True, str: "é'\n", bytes: b"\0\xff\\"}
    with file_desk.store.database.begin() as connection:
        for table in schema.metadata.sorted_tables:
            if connection.execute(sa.select(table)).first() is None:
                connection.execute(sa.insert(table), {it.name: samples[it.type.python_type] for it in table.c})
    return file_desk.location


def everything(location):
    with reading(location) as connection:
        return {name: set(connection.execute(sa.select(table))) for name, table in schema.metadata.tables.items()}


def test_every_table_moves_and_moving_again_changes_nothing(full_file, postgres_url):
    assert [moving.move(full_file, postgres_url).was_there for _ in range(2)] == [False, True]
    assert everything(postgres_url) == everything(full_file)
    with reading(postgres_url) as connection:
        assert next(report.surveys(connection, None, START, START + 200)).report["good_s"] == 198


def test_a_move_that_is_cut_short_leaves_the_target_empty(full_file, postgres_url):
    def interrupt(table):
        if table == schema.metadata.sorted_tables[-1].name:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        moving.move(full_file, postgres_url, interrupt)
    assert not any(everything(postgres_url).values())


def test_a_target_with_another_history_is_left_as_it_is(full_file, postgres_url):
    with Desk(postgres_url, entry=Entry("other", "path")):
        pass
    before = everything(postgres_url)
    with pytest.raises(UserError, match="another history"):
        moving.move(full_file, postgres_url)
    assert everything(postgres_url) == before


def test_a_file_that_a_monitor_still_writes_is_not_moved(file_desk, postgres_url):
    with pytest.raises(UserError, match="Stop it first"):
        moving.move(file_desk.location, postgres_url, lambda table: file_desk.tidy(file_desk.now + 1))
    assert not any(everything(postgres_url).values())
