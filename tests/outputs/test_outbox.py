"""The durable queue, on both databases, with real receivers."""

import sys
import threading
import time
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import pytest
from receivers import Hook
from station import Station, locked

from support.live import Process, wait_for
from twintap.alarms import Kind
from twintap.history import outbox
from twintap.history.database import open_database, writing
from twintap.outputs import courier
from twintap.outputs.settings import Webhook
from twintap_probe.errors import UserError


def to(*hooks, **settings):
    return [Webhook(url=hook.url, **settings) for hook in hooks]


def raised(places):
    return [(place, "raised") for place in places]


def test_a_message_is_retried_ever_more_slowly_and_holds_back_the_next(location):
    with Hook(lambda handler: 503 if len(hook.posts) <= 5 else 200) as hook, Station(location, to(hook)) as station:
        station.raise_at(*"abc")
        assert hook.told(3) == raised("abc")
        wait_for(lambda: not station.notifier.troubles())
    attempts = hook.posts[:6]
    assert len(hook.posts) == 8 and len({post.headers["webhook-id"] for post in attempts}) == 1
    for doublings, (before, after) in enumerate(pairwise(attempts)):
        assert after.at - before.at >= courier.FIRST_RETRY_S * 2**doublings - 0.002


def test_a_receiver_that_hangs_holds_up_no_other(file):
    def hang(handler):
        released.wait()
        return 500

    released = threading.Event()
    with Hook(hang) as dead, Hook() as live, Station(file, to(dead, live, timeout_s=30)) as station:
        station.raise_at(*"abc")
        assert live.told(3) == raised("abc") and len(dead.posts) <= 1
        released.set()
        (trouble,) = wait_for(station.notifier.troubles)
        assert trouble.kind is Kind.OUTPUT and str(dead.server_port) in trouble.place and "500" in trouble.why


def test_a_message_that_is_rejected_does_not_block_the_queue_for_ever(file):
    with Hook(lambda handler: 422 if b"poison" in handler.body else 200) as hook, Station(file, to(hook)) as station:
        station.raise_at("poison")
        (sender,) = station.notifier.couriers
        wait_for(lambda: sender.outcomes["given_up"] and not sender.waiting and sender._clear_through == 1)
        assert "422" in station.notifier.troubles()[0].why and len(hook.posts) == courier.MOST_REJECTIONS
        station.raise_at("b")
        assert hook.told(1) == raised("b")
        wait_for(lambda: not station.notifier.troubles())


def test_a_mended_url_gets_what_waited_under_its_name(file):
    with (
        Hook(lambda handler: 404) as wrong,
        Hook() as right,
        Hook() as new,
        Station(file, to(wrong, name="ops")) as station,
    ):
        station.raise_at("a")
        wait_for(lambda: wrong.posts)
        with pytest.raises(UserError, match="2 webhooks go by the name 'ops'"):
            station.change_to(to(wrong, right, name="ops"))
        station.change_to(to(right, name="ops") + to(new))
        station.raise_at("b")
        assert right.told(2) == raised("ab") and new.told(1) == raised("b")


def test_workers_share_a_receiver_with_nothing_twice_and_nothing_out_of_order(postgres_url):
    def answer(handler):
        if not alone.acquire(blocking=False):
            return 409
        time.sleep(0.002)
        alone.release()
        return 200

    alone = threading.Lock()
    with Hook(answer) as hook, Station(postgres_url, to(hook)) as a, Station(postgres_url, to(hook)) as b:
        for number in range(15):
            a.raise_at(f"a{number:02}")
            b.raise_at(f"b{number:02}")
            time.sleep(0.01)
        places = [place for place, _ in hook.told(30)]
        wait_for(lambda: a.notifier.journal.end == b.notifier.journal.end == 30)
        for station in (a, b):
            assert [entry.message.alarm["place"] for entry in station.notifier.journal.entries_from(0)] == places
    assert len(hook.posts) == len(set(places)) == 30
    assert sorted(places, key=lambda place: place[0]) == sorted(places)


KILLED = """
import sys, time
from station import Station
from twintap.outputs import courier
from twintap.outputs.settings import Webhook
courier._CLAIM_MARGIN_S = 0.0
with Station(sys.argv[1], [Webhook(url=sys.argv[2], timeout_s=1)]) as station:
    station.raise_at(*"abc")
    time.sleep(60)
"""


def test_what_a_killed_monitor_was_sending_is_sent_again_with_the_same_id(location, tmp_path):
    def answer(handler):
        if len(hook.posts) != 2:
            return 200
        process.kill()
        return None

    with Hook(answer) as hook:
        command = [sys.executable, "-c", KILLED, location, hook.url]
        process = Process(command, tmp_path / "killed.log", cwd=Path(__file__).parent)
        assert process.popen.wait(120) == -9
        with Station(location, to(hook)):
            assert hook.told(3) == raised("abc")
    assert hook.posts[1].body == hook.posts[2].body and len(hook.posts) == 4


def check_an_outage(station, hook, outage):
    before = station.raise_at("before")
    hook.told(1)
    wait_for(lambda: station.notifier.couriers[0]._clear_through == 1)
    with outage:
        storage = station.raise_at("database", kind=Kind.STORAGE)
        station.clear(before)
        assert hook.told(3)[1:] == [("database", "raised"), ("before", "cleared")]
    station.clear(storage)
    assert hook.told(4)[3:] == [("database", "cleared")] and len(hook.posts) == 4
    wait_for(lambda: station.notifier.journal.last_number == 4)
    assert station.notifier.journal.end == 4


def test_alarms_get_out_once_while_the_file_is_locked(file):
    with Hook() as hook, Station(file, to(hook)) as station:
        check_an_outage(station, hook, locked(file))


def test_alarms_get_out_once_while_the_server_is_down(postgres, postgres_url):
    @contextmanager
    def down():
        postgres.stop()
        yield
        postgres.start()

    with Hook() as hook, Station(postgres_url, to(hook)) as station, Station(postgres_url, to(hook)):
        check_an_outage(station, hook, down())


def test_the_end_of_an_alarm_never_overtakes_its_start(file):
    is_up = threading.Event()
    with Hook(lambda handler: 200 if is_up.is_set() else 503) as hook, Station(file, to(hook)) as station:
        before = station.raise_at("before")
        wait_for(station.notifier.troubles)
        with locked(file):
            wait_for(lambda: station.store.failure)
            is_up.set()
            station.clear(before)
            station.raise_at("database", kind=Kind.STORAGE)
            wait_for(lambda: ("database", "raised") in hook.told(1))
        assert [action for place, action in hook.told(3) if place == "before"] == ["raised", "cleared"]


def test_a_worker_that_has_lost_a_path_tells_nothing_of_it_and_takes_back_what_it_had_told(file):
    with Hook() as hook, Station(file, to(hook)) as station:
        station.store.fence = lambda connection: ()
        station.raise_at("lost", path_ids=(1,))
        station.raise_at("kept")
        assert hook.told(1) == raised(["kept"])
        with locked(file):
            station.raise_at("lost in an outage", path_ids=(1,))
            hook.told(2)
            wait_for(lambda: station.notifier.journal.stranded()[0].sent_to)
        assert hook.told(3)[1:] == [("lost in an outage", "raised"), ("lost in an outage", "cleared")]


def test_the_queue_is_bounded_in_length_and_in_age(location, monkeypatch):
    database = open_database(location)
    with writing(database) as connection:
        assert all(outbox.post(connection, name, "{}", ["dead"]) for name in "abcde")
        assert not outbox.post(connection, "e", "{}", ["dead"]) and outbox.prune(connection) == 0
        monkeypatch.setattr(outbox, "KEPT_MESSAGES", 3)
        assert outbox.prune(connection) == 2 and outbox.first(connection, "dead").number == 3
        monkeypatch.setattr(outbox, "KEPT_DAYS", -1)
        assert outbox.prune(connection) == 2 and outbox.last_number(connection) == 5
    database.dispose()
