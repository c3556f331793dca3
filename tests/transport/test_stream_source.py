"""The monitor's source, with its real processes, on loopback."""

import os
import signal
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from multiplex import datagrams, with_sound
from senders import playing, sender

from support.live import LOOPBACK, free_udp_port, wait_for
from twintap.alarms import Rules
from twintap.history.database import open_database
from twintap.history.store import Store
from twintap.monitor.jobs import Jobs
from twintap.monitor.plan import Plan
from twintap.monitor.streams import Streams
from twintap.stream.settings import StreamSettings


@pytest.fixture
def store(tmp_path):
    with closing(Store(open_database(tmp_path / "history.db"))) as store:
        yield store


def stream(name, port, **settings):
    return StreamSettings(name=name, url=f"udp://{LOOPBACK}:{port}", **settings)


def follow(streams, *settings, **plan):
    streams.follow(Plan(streams=settings, **plan), [it.source_name for it in settings])


@contextmanager
def running(streams):
    with closing(streams), (jobs := Jobs()).running(*streams.jobs):
        yield
    jobs.wait(0)


def path(streams, name, **transport):
    """Waits until its transport has these values."""
    wanted = transport.items()
    return wait_for(lambda: [it for it in streams.paths() if it["tx"] == name and wanted <= it["transport"].items()])[0]


def readers():
    children = (pid for task in Path("/proc/self/task").iterdir() for pid in (task / "children").read_text().split())
    return [int(pid) for pid in children if b"twintap.stream.process" in Path(f"/proc/{pid}/cmdline").read_bytes()]


def test_a_new_stream_has_a_path_while_its_process_cannot_start(store, monkeypatch):
    monkeypatch.setattr("twintap.monitor.streams.child._COMMAND", ("false",))
    monkeypatch.setattr("twintap.monitor.streams.followed._STAND_IN_S", 0.1)
    streams = Streams(store)
    follow(streams, stream("new", 0))
    with running(streams):
        assert path(streams, "new", state="starting")["rx"] == "no programme"


def test_reloads_a_killed_reader_and_a_restart(store):
    port, sent = free_udp_port(), datagrams(with_sound(), 0)
    streams, kept = Streams(store), stream("kept", port)
    follow(streams, kept)
    with running(streams):
        assert path(streams, "kept", state="no data")["rx"] == "no programme"
        with playing(sent, lambda number: [port]):
            first = path(streams, "kept", state="receiving", programme=1, service="Service01")
            [reader] = readers()
            with sender() as squatter:
                stricter = {"kept": Rules(picture_quality={"least_db": 40})}
                follow(streams, stream("new", squatter.getsockname()[1]), kept, stream_rules=stricter)
                assert "Another program has that port" in path(streams, "new", state="no data")["transport"]["reason"]
        later = path(streams, "kept", state="no data")
        assert later["transport"]["totals"]["packets"] > first["transport"]["totals"]["packets"]
        assert not any(later["transport"]["totals"]["errors"].values()) and reader in readers()
        wait_for(lambda: path(streams, "new")["transport"]["reason"].startswith("nothing has arrived"))

        follow(streams, kept)
        wait_for(lambda: readers() == [reader])
        os.kill(reader, signal.SIGKILL)
        assert path(streams, "kept", state="starting")["video"]["state"] == "shed"
        store.flush()
        assert path(streams, "kept", state="no data")["id"] == first["id"]
    assert not readers() and first["id"] in streams.ids_from(["stream:kept"])

    streams = Streams(store)  # As another worker, or after a restart.
    streams.follow(Plan(streams=[kept]), [])
    with running(streams):
        [known] = wait_for(streams.expected).values()
        assert (known["id"], known["name"]) == (first["id"], "Service01 on kept")
        assert not (streams.paths() or readers())
        follow(streams, kept)
        assert path(streams, "kept", state="starting")["id"] == first["id"]
