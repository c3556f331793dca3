"""A real monitor under load: killed, locked out of its database, and out of disk."""

import resource
import shutil
import sqlite3
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from support.live import LOOPBACK, free_udp_port, wait_for
from twintap.bench.fleet.crowd import crowd
from twintap.bench.history import kills, watched
from twintap.bench.tape import record
from twintap.history.times import iso
from twintap_probe.core.packet import NO_KEY
from twintap_probe.links.address import Endpoint, UdpAddress

PATHS = watched.numbered_paths(3)
OWN_MOUNTS = "unshare", "--map-root-user", "--mount"


@pytest.fixture(scope="module")
def tapes():
    return record()


def test_after_each_kill_the_database_opens_with_all_but_the_last_moments(tapes, tmp_path):
    found = list(kills.kills(PATHS, tapes, 3, tmp_path))
    assert [kill.is_sound for kill in found] == [True] * 3
    assert 0 < min(kill.lost_s for kill in found) < 3  # The benchmark holds it to 2 s, on a quiet machine.


@contextmanager
def locked(process, database):
    with closing(sqlite3.connect(database, 60, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield "locked"


@contextmanager
def full(process, database):
    ballast = Path(f"/proc/{process.pid}/root{database.parent}/ballast")
    with ballast.open("wb", buffering=0) as file, suppress(OSError):
        while True:
            file.write(bytes(1 << 16))
    yield "disk is full"
    ballast.unlink()


@contextmanager
def limited(process, database):
    """Where a process may not mount a small disk of its own, its writes are refused by a limit."""
    limits = resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
    yield "disk"
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, limits)


def small_disk(folder):
    """The start of a command that runs with one there, or nothing."""
    launcher = [*OWN_MOUNTS, "sh", "-c", 'mount -t tmpfs -o size=16m none "$0" && exec "$@"', folder]
    is_possible = shutil.which("unshare") and not subprocess.run([*launcher, "true"], capture_output=True).returncode
    return launcher if is_possible else []


@pytest.mark.parametrize("fault", [locked, full])
def test_a_database_that_fails_raises_an_alarm_and_what_waited_is_written(tapes, tmp_path, fault):
    database, port = tmp_path / "disk" / "db", free_udp_port()
    database.parent.mkdir()
    launcher = small_disk(database.parent) if fault is full else []
    if fault is full and not launcher:
        fault = limited
    with ExitStack() as stack:
        keys = {name: NO_KEY for ends in PATHS for name in ends}
        stack.enter_context(crowd(PATHS, tapes, keys, UdpAddress(Endpoint(LOOPBACK, port))))
        process, url = stack.enter_context(watched.monitor(str(database), PATHS, tmp_path, port, launcher))
        client = stack.enter_context(httpx.Client(base_url=url, timeout=60, trust_env=False))

        def alarms(route="/api/alarms"):
            return [alarm for alarm in client.get(route).json()["alarms"] if alarm["kind"] == "storage"]

        def is_measuring():
            paths = client.get("/api/paths").json()["paths"]
            return all(path[it] and path[it]["state"] == "locked" for path in paths for it in ("video", "audio"))

        wait_for(is_measuring)
        with fault(process, database) as words:
            [alarm] = wait_for(alarms)
            assert words in alarm["why"]
            since = int(time.time())
            time.sleep(3)
            wait_for(is_measuring)
        wait_for(lambda: [it for it in alarms("/api/alarms/log") if it["id"] == alarm["id"] and it["cleared"]])
        period = {"since": iso(since), "until": iso(since + 2)}
        wait_for(lambda: all(it["video"] for it in client.get("/api/report", params=period).json()["paths"]))
        assert "Traceback" not in process.output
