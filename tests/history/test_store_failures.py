"""The store, when the database fails or others use it too."""

import os
import signal
import sqlite3
import threading
from contextlib import closing

import pytest
import sqlalchemy as sa
from desk import AUDIO, START, VIDEO, Desk, readings

from twintap.history import postgres as driver
from twintap.history import schema, waiting
from twintap.history.registry import Entry
from twintap.measure.results import Event


def note(word):
    """A write that shows if it is done twice."""
    return lambda connection: connection.execute(sa.update(schema.paths).values(rx=schema.paths.c.rx + word))


def failing(desk, monkeypatch, commits):
    """No COMMIT is answered, whether or not it is done."""
    dialect = desk.store.database.dialect

    def commit(connection):
        connection.commit() if commits else connection.rollback()
        raise dialect.loaded_dbapi.OperationalError("no answer")

    monkeypatch.setattr(dialect, "do_commit", commit)


@pytest.mark.parametrize("commits", [False, True])
def test_nothing_is_lost_or_doubled_when_a_commit_is_not_answered(desk, monkeypatch, commits):
    with monkeypatch.context() as patch:
        failing(desk, patch, commits)
        desk.store.queue(note("1"))
        desk.add(readings(0, 2.5) + readings(2.5, 4, 10))
        desk.store.queue(note("2"))
        desk.add(readings(2, 4.5), withdrawn={VIDEO: 2.0, AUDIO: 2.0})
        assert (desk.store.failure, desk.store.flush()) == ("no answer", False)
    desk.store.queue(note("3"))
    desk.add(readings(4.5, 6))
    assert (desk.store.failure, desk.store.flush()) == (None, True)
    assert [(row["video_measured_s"], row["audio_psnr_db"]) for row in desk.rows(0, 9)] == [(1, 40)] * 6
    assert desk.sql("SELECT rx FROM paths") == [("rx123",)]


def test_in_a_long_failure_only_the_oldest_readings_give_way(file_desk, monkeypatch):
    desk = file_desk
    desk.add(readings(0, 5, 10))
    monkeypatch.setattr(waiting, "MOST_WAITING_ROWS", 20)
    with monkeypatch.context() as patch:
        failing(desk, patch, commits=False)
        desk.store.queue(note("1"))
        desk.add(withdrawn={VIDEO: 0.0, AUDIO: 0.0}, events=[Event("frame_slip", VIDEO, 6, 0.04)])
        for second in range(5, 30):
            desk.add(readings(second, second + 1))
    desk.store.flush()
    assert (desk.counts(0, 20), desk.counts(20, 30)) == ((0, 1, 0, 0, 19), (10, 0, 0, 0, 0))
    assert desk.sql("SELECT rx FROM paths") == [("rx1",)]


def test_a_long_backlog_is_written_a_part_at_a_time_and_in_order(file_desk, monkeypatch):
    monkeypatch.setattr(waiting, "_BATCHES_AT_ONCE", 2)
    with monkeypatch.context() as patch:
        failing(file_desk, patch, commits=False)
        for quarter in range(12):
            file_desk.add(readings(quarter / 4, (quarter + 1) / 4))
        file_desk.add(withdrawn={VIDEO: 2.5})
    assert [file_desk.store.flush(patience_s) for patience_s in (0, 600)] == [False, True]
    assert file_desk.counts(0, 3) == (2, 0, 0, 0, 1)


def test_a_write_that_can_never_succeed_holds_up_no_other(desk):
    desk.store.queue(note("1"))
    desk.store.queue(lambda connection: connection.execute(sa.insert(schema.paths).values(tx=None, rx="")))
    desk.store.queue(note("2"))
    desk.add(readings(0, 1))
    assert (desk.sql("SELECT rx FROM paths"), desk.counts(0, 1)[0]) == ([("rx12",)], 1)


def test_nothing_is_written_about_a_path_that_is_fenced_off(desk):
    desk.add(readings(0, 2))
    desk.store.fence = lambda connection: ()
    desk.store.queue(note("1"), desk.path)
    desk.store.queue(note("2"))
    desk.add(readings(2, 4), withdrawn={VIDEO: 0.0}, events=[Event("freeze", VIDEO, 0, 1)])
    desk.store.fence = None
    desk.store.flush()
    assert (desk.counts(0, 4), desk.sql("SELECT rx FROM paths")) == ((2, 0, 0, 0, 2), [("rx2",)])


def test_a_worker_that_takes_over_stores_no_reading_twice(desk):
    desk.add(readings(0, 10.5))
    with Desk(desk.location) as other:
        other.add(readings(8.25, 20))
    assert [row["video_measured_s"] for row in desk.rows(0, 20)] == [1] * 20


def test_a_locked_file_is_written_when_it_is_free_again(file_desk):
    with closing(sqlite3.connect(file_desk.location, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        file_desk.add(readings(0, 3))
        assert (file_desk.store.failure, file_desk.counts(0, 3)[0]) == ("database is locked", 0)
    file_desk.store.flush()
    assert (file_desk.store.failure, file_desk.counts(0, 3)[0]) == (None, 3)


def test_what_waited_for_a_stopped_server_is_written_when_it_is_back(postgres, postgres_url):
    with Desk(postgres_url) as desk:
        postgres.stop()
        desk.add(readings(0, 3))
        assert desk.store.failure and sa.make_url(postgres_url).password not in desk.store.failure
        postgres.start()
        desk.add(readings(3, 5))
        assert (desk.store.failure, desk.counts(0, 5)[0]) == (None, 5)


def test_a_server_that_hangs_in_mid_transaction_is_given_up_on(postgres_url, monkeypatch):
    hung = []

    def hang(connection):
        if not hung:
            hung.append(connection.scalar(sa.select(sa.func.pg_backend_pid())))
            os.kill(hung[0], signal.SIGSTOP)
            monkeypatch.setattr(driver, "_GRACE_S", -3.5)

    with Desk(postgres_url) as desk:
        desk.store.queue(hang)
        try:
            desk.add(readings(0, 3))
        finally:
            monkeypatch.undo()
            os.kill(hung[0], signal.SIGCONT)
        assert desk.store.failure == "the server does not answer"
        assert (desk.store.flush(), desk.counts(0, 3)[0]) == (True, 3)


def test_workers_that_start_write_and_pack_at_once_agree(postgres_url):
    entries, start, found = [Entry("tx", f"rx{number}") for number in range(4)], threading.Barrier(4), {}

    def work(number):
        start.wait()
        with Desk(postgres_url, entry=entries[number]) as desk:
            order = entries[number:] + entries[:number]
            found[number] = desk, dict(zip((it.rx for it in order), desk.store.register(order), strict=True))
            for at in range(0, 400, 40):
                desk.recover(readings(at, at + 40, 40 + number))
                desk.tidy(1000)

    threads = [threading.Thread(target=work, args=(number,)) for number in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(found) == 4
    for number, (desk, ids) in found.items():
        desk.tidy(2000)
        video = desk.report(0, 3600)["video"]
        assert (ids, video["measured_s"], video["psnr_db"]) == (found[0][1], 400, 40 + number)
        assert desk.sql(f"SELECT * FROM readings WHERE second >= {START}") == []
        desk.store.close()
