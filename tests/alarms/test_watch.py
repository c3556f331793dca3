"""Alarms in a real database: restarts, other workers, and a database that fails."""

import sqlite3
from contextlib import ExitStack, closing

import pytest
from room import Scene
from watchers import Worker, run

from twintap.alarms import Acknowledgement, Kind, Rules, Trouble
from twintap.history import alarm_log, alarm_records
from twintap.history.database import writing
from twintap_probe.errors import UserError


@pytest.fixture(params=["sqlite", "postgresql"])
def start(request, tmp_path):
    location = tmp_path / "twintap.db" if request.param == "sqlite" else request.getfixturevalue("postgres_url")
    with ExitStack() as stack:

        def start(scene):
            worker = Worker(location, scene)
            stack.callback(worker.store.database.dispose)
            return worker

        yield start


def blacked_out(start, paths="studio:home"):
    scene = Scene(paths)
    worker = start(scene)
    for rx in scene.paths:
        scene.fault(rx, "video", "black")
    assert run(4, worker) == [("raised", "black")]
    return scene, worker


def test_an_alarm_survives_a_restart_without_firing_again(start):
    scene, first = blacked_out(start, "studio:north studio:south")
    (alarm,) = first.watch.active()
    second = start(scene)
    assert second.watch.active() == [alarm]
    scene.set("north", "video", state="searching", faults=[])
    assert run(20, second) == []
    assert second.watch.active() == [alarm]
    for rx in scene.paths:
        scene.mend(rx, "video")
    assert run(7, second) == [("cleared", "black")]
    (stored,) = second.log()
    assert stored == second.sent[-1].alarm
    assert (stored.id, stored.since_ms, stored.path_ids) == (alarm.id, alarm.since_ms, (1, 2))


def test_an_alarm_goes_with_its_path_to_another_worker_and_back(start):
    scene, first = blacked_out(start)
    second = start(scene)
    for first.follows, second.follows in [(False, True), (False, False), (True, False)]:
        assert run(18, first, second) == []
        assert first.watch.active() == second.watch.active() == first.log(active=True) != []
    scene.mend("home", "video")
    assert run(8, first, second) == [("cleared", "black")]
    assert first.watch.active() == second.watch.active() == []


def test_the_database_lets_only_one_of_two_workers_raise_and_clear_an_alarm(start):
    scene = Scene()
    first, second = start(scene), start(scene)
    scene.fault("home", "video", "freeze")
    run(6, first, second)
    assert first.watch.active() == second.watch.active() == first.log()
    scene.mend("home", "video")
    run(5, first)
    run(3, first, second)
    assert [change.action for change in first.sent + second.sent] == ["raised", "cleared"]


def test_an_alarm_on_a_path_that_is_fenced_off_is_neither_stored_nor_sent(start):
    worker = start(scene := Scene())
    worker.store.fence = lambda connection: ()
    scene.fault("home", "video", "freeze")
    run(4, worker)
    assert worker.sent == worker.log() == worker.watch.active() == []


def test_an_acknowledgement_from_anywhere_is_told_once_and_the_first_stands(start):
    scene, owner = blacked_out(start)
    other = start(scene)
    other.follows = False
    (alarm,) = other.watch.active()
    acknowledged = other.watch.acknowledge(alarm.id, "ann", "'); DROP TABLE alarms; é", scene.now)
    assert run(3, other, owner) == [("acknowledged", "black")]
    assert owner.watch.acknowledge(alarm.id, "bob", "", scene.now) == acknowledged == owner.log()[0]
    with writing(owner.store.database) as connection:
        assert not alarm_records.acknowledge(connection, alarm.id, Acknowledgement(0, "cy"))
    assert run(3, start(scene)) == []
    assert owner.watch.acknowledge("no\0such", "ann", "", scene.now) is None
    for note in ("x" * 1001, "a\0b", "\ud800"):
        with pytest.raises(UserError, match="note"):
            owner.watch.acknowledge(alarm.id, "ann", note, scene.now)


def test_maintenance_is_stored_for_all_workers_and_a_fault_that_outlasts_it_alarms_then(start):
    scene = Scene("studio:north other:south")
    maker, now_ms = start(scene), round(scene.now * 1000)
    short = maker.watch.add_window(1, now_ms, now_ms + 10_000, "ann", "new encoder")
    everywhere = maker.watch.add_window(None, now_ms + 1, now_ms + 3_600_000, "ann", "")
    maker.keep()
    worker = start(scene)
    assert worker.watch.windows(scene.now) == [short, everywhere]
    for rx in scene.paths:
        scene.fault(rx, "video", "black")
    assert run(5, worker) == []
    assert worker.watch.in_maintenance(scene.now) == {1, 2}
    assert worker.watch.end_window(everywhere.id, scene.now).end_ms == now_ms + 5000
    assert run(4, worker) == [("raised", "black")]
    assert run(2, worker) == [("raised", "black")]
    assert [(it.path_ids, it.since_ms) for it in sorted(worker.log(), key=lambda it: it.raised_ms)] == [
        ((2,), now_ms),
        ((1,), now_ms),
    ]
    assert worker.watch.windows(scene.now) == []
    assert worker.watch.end_window(short.id, scene.now) is None
    for path_id, length_ms in [(3, 1000), (1, 0), (1, 400 * 86_400_000)]:
        with pytest.raises(UserError):
            worker.watch.add_window(path_id, now_ms, now_ms + length_ms, "ann", "")


def test_the_alarm_of_a_removed_path_ends_at_a_reload(start):
    _, worker = blacked_out(start)
    worker.watch.configure(Rules(), {})
    worker.store.fence = lambda connection: ()
    assert run(1, worker) == [("cleared", "black")]
    assert worker.log(active=True) == []


def test_what_no_worker_will_attend_to_is_ended_once(start):
    scene, gone = blacked_out(start)
    scene.troubles = [Trouble(Kind.STORAGE, "the database", "It is full.")]
    assert run(1, gone) == [("raised", "storage")]
    scene.troubles = [Trouble(Kind.STORAGE, "the database", "It is locked.")]
    assert run(1, gone) == [] and gone.log(kinds=["storage"])[0].why == "It is locked."
    others = start(scene), start(scene)
    for worker in others:
        worker.follows = False
        worker.watch.configure(Rules(), {})
    assert run(20, gone, *others) == []
    assert sorted(run(20, *others)) == [("cleared", "black"), ("cleared", "storage")]
    assert len(others[0].sent + others[1].sent) == 2


def test_alarms_work_while_the_database_is_locked_and_are_stored_afterwards(tmp_path):
    worker = Worker(tmp_path / "twintap.db", scene := Scene())
    with closing(sqlite3.connect(tmp_path / "twintap.db")) as other, closing(worker.store):
        other.execute("BEGIN IMMEDIATE")
        scene.fault("home", "audio", "silence")
        assert run(4, worker, keeping=False) == [("raised", "silence")]
        worker.keep()
        assert "locked" in worker.store.failure
        worker.watch.acknowledge(worker.watch.active()[0].id, "ann", "", scene.now)
        scene.mend("home", "audio")
        assert run(6, worker, keeping=False) == [("acknowledged", "silence"), ("cleared", "silence")]
        other.rollback()
        worker.keep()
        assert [change.action for change in worker.sent] == ["raised", "acknowledged", "cleared"]
        assert worker.log() == [worker.sent[-1].alarm]


def test_the_log_is_filtered_paged_and_forgotten(start):
    worker = start(scene := Scene("a:one b:two c:three"))
    for rx, kind in [("one", "black"), ("two", "colour_lost"), ("three", "freeze")]:
        scene.fault(rx, "video", kind)
        run(6, worker)
    scene.mend("one", "video")
    run(8, worker)
    freeze, colour, black = worker.log()
    assert worker.log(path_ids=[1, 2], severities=["critical"]) == worker.log(active=False) == [black]
    assert (
        worker.log(since_ms=black.cleared_ms + 1, until_ms=freeze.since_ms)
        == worker.log(kinds=["colour_lost"])
        == [colour]
    )
    with writing(worker.store.database) as connection:
        first = alarm_log.page(connection, alarm_log.Filter(), 2)
        assert (first.alarms, alarm_log.page(connection, alarm_log.Filter(), 2, first.next)) == (
            [freeze, colour],
            ([black], None),
        )
        with pytest.raises(UserError, match="cursor"):
            alarm_log.page(connection, alarm_log.Filter(), 2, "9" * 30)
        alarm_records.forget(connection, (0, round(scene.now) + 1))
    assert worker.log() == [freeze, colour]


def test_a_kind_from_a_later_release_is_passed_over(start):
    scene, worker = blacked_out(start)
    with writing(worker.store.database) as connection:
        for table in ("alarms", "alarm_claims"):
            connection.exec_driver_sql(f"UPDATE {table} SET kind = 'teletext_lost'")
    assert start(scene).watch.active() == worker.log() == []
