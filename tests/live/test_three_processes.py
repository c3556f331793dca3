"""Two probes and a monitor, as a user runs them. How fast they lock is a benchmark's business, not a test's."""

import os
import select
import socket
import sqlite3
import subprocess
from contextlib import closing

import pytest

from support import TWINTAP, ffmpeg_psnr_db, pooled_psnr_db, twintap
from support.clips import SOUND_PSNR_DB, make_pair
from support.live import LOOPBACK, PtyRelay, Rig, UdpRelay, free_udp_port, wait_for


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    return make_pair(tmp_path_factory.mktemp("clips"))


@pytest.fixture(scope="module")
def truth(clips):
    return {"video": ffmpeg_psnr_db(*clips), "audio": SOUND_PSNR_DB}


def assert_reads_true(rig, truth):
    path = wait_for(rig.locked)
    for stream, true_db in truth.items():
        assert path[stream]["psnr_db"] == pytest.approx(true_db, abs=2.5)
    assert path["video"]["delay_ms"] == pytest.approx(path["audio"]["delay_ms"], abs=50)


def stored(rig, stream):
    with closing(sqlite3.connect(rig.database)) as database:
        return [mse for (mse,) in database.execute("SELECT mse FROM readings WHERE stream = ?", [stream])]


def packets(rig, count):
    return sum(probe["packets"][count] for probe in rig.get("/api/probes")["probes"])


@pytest.mark.parametrize("loss", [0.0, 0.05])
@pytest.mark.parametrize("relay", [UdpRelay, PtyRelay])
def test_both_streams_read_true_and_reach_the_database(tmp_path, clips, truth, relay, loss):
    with Rig(tmp_path, relay, loss) as rig:
        monitor = rig.monitor()
        assert rig.path()["video"]["state"] == "no data"
        probes = [rig.probe("tx", clips[0]), rig.probe("rx", clips[1])]
        assert_reads_true(rig, truth)
        wait_for(lambda: len(stored(rig, "audio")) > 3 and (packets(rig, "lost") or not loss))
        assert [probe.stop() for probe in probes] == [0, 0]
        wait_for(lambda: {rig.path()[stream]["state"] for stream in truth} == {"no data"})
        assert [rig.path()[stream]["psnr_db"] for stream in truth] == [None, None]
        assert monitor.stop() == 0
    for stream, peak in (("video", 255), ("audio", 32767)):
        assert pooled_psnr_db(stored(rig, stream), peak) == pytest.approx(truth[stream], abs=1)


def test_with_keys_any_of_the_three_may_be_killed_and_started_again(tmp_path, clips, truth):
    twintap("keys", tmp_path, "tx", "rx")
    with Rig(tmp_path) as rig:
        starts = {
            "monitor": lambda: rig.monitor("--keys", tmp_path / "monitor.keys"),
            "tx": lambda: rig.probe("tx", clips[0], "--keys", tmp_path / "tx.key"),
            "rx": lambda: rig.probe("rx", clips[1], "--keys", tmp_path / "rx.key"),
        }
        running = {name: start() for name, start in starts.items()}
        for name in ("rx", "tx", "monitor"):
            assert_reads_true(rig, truth)
            restarts = packets(rig, "restarts")
            running[name].kill()
            running[name] = starts[name]()
            if name != "monitor":
                wait_for(lambda: packets(rig, "restarts") > restarts)  # noqa: B023 - it is called at once.
        assert_reads_true(rig, truth)


def test_probes_read_a_pipe_and_a_udp_stream(tmp_path, clips, truth):
    url = f"udp://{LOOPBACK}:{free_udp_port()}"
    play = ("ffmpeg", "-nostdin", "-loglevel", "error", "-re", "-i")
    as_stream = ("-c:v", "libx264", "-qp", "0", "-preset", "ultrafast", "-g", "12", "-c:a", "s302m", "-strict", "-2")
    with Rig(tmp_path) as rig, subprocess.Popen(["cat", clips[0]], stdout=subprocess.PIPE) as pipe:
        rig.callback(pipe.kill)
        rig.monitor()
        probes = [rig.probe("tx", "-", stdin=pipe.stdout), rig.probe("rx", url)]
        rig.start(*play, clips[1], *as_stream, "-af", "pan=stereo|c0=c0|c1=c0", "-f", "mpegts", f"{url}?pkt_size=1316")
        assert_reads_true(rig, truth)
        assert [probe.stop() for probe in probes] == [0, 0]


def test_the_monitor_names_a_stranger_and_a_wrong_key_and_outlives_garbage(tmp_path, clips):
    for folder in ("ours", "theirs"):
        twintap("keys", tmp_path / folder, "tx", "rx")
    with Rig(tmp_path) as rig, socket.socket(type=socket.SOCK_DGRAM) as sock:
        monitor = rig.monitor("--keys", tmp_path / "ours/monitor.keys")
        for garbage in (b"", b"t", bytes(9000)):
            sock.sendto(garbage, rig.relays["tx"].ends[0].getsockname())
        wait_for(lambda: rig.get("/api/probes")["refused"]["garbage"] == 3)
        rig.probe("tx", clips[0], "--keys", tmp_path / "theirs/tx.key")
        stranger = rig.probe("rx", clips[1], "--name", "[bold]viewer")
        monitor.says(r"'\[bold\]viewer' is sending, but no --path names it")
        monitor.says("'tx' .* another key")
        stranger.says("No answer from the monitor")
        assert packets(rig, "accepted") == 0


def test_on_a_terminal_a_notice_takes_the_tables_place_and_is_not_drawn_over(tmp_path, clips):
    screen, terminal = os.openpty()
    with Rig(tmp_path) as rig:
        for descriptor in (screen, terminal):
            rig.callback(os.close, descriptor)
        flags = ("--listen", rig.relays["rx"].monitor_link, "--path", "a:b", "--db", rig.database)
        rig.start(*TWINTAP, "monitor", *flags, stdout=terminal, stderr=terminal, env={**os.environ, "TERM": "xterm"})
        rig.probe("rx", clips[1])
        shown = bytearray()

        def has_notice():
            while select.select([screen], [], [], 0)[0]:
                shown.extend(os.read(screen, 4096))
            return b"is sending" in shown

        wait_for(has_notice)
    assert b"nothing from a" in shown and b"\x1b[2Ktwintap: The probe 'rx' is sending" in shown
