"""A monitor whose output is full or not read, and which is told to stop more than once."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from support import TWINTAP
from support.live import LOOPBACK, free_udp_port, wait_for
from twintap.history import alarm_log, presence
from twintap.history.database import open_database, reading


def full_pipe():
    ends = os.pipe()
    os.set_blocking(ends[1], False)
    with suppress(BlockingIOError):
        while True:
            os.write(ends[1], b"\n" * 4096)
    os.set_blocking(ends[1], True)
    return ends


def test_it_goes_on_with_a_full_disk_and_a_stalled_log_and_signs_off_in_a_hail_of_signals(tmp_path):
    def stored(read):
        with reading(tmp_path / "twintap.db") as connection:
            return read(connection)

    open_database(tmp_path / "twintap.db").dispose()
    file, (log, stalled) = tmp_path / "monitor.toml", full_pipe()
    file.write_text(f'listen = "udp://{LOOPBACK}:{free_udp_port()}"\n[[path]]\ntx = "studio"\nrx = "home"\n')
    with Path("/dev/full").open("w") as full:
        monitor = subprocess.Popen([*TWINTAP, "monitor", "--config", file], stdout=full, stderr=stalled)
    os.close(stalled)
    try:
        wait_for(lambda: stored(presence.listed))
        file.write_text("nonsense")
        wait_for(lambda: "configuration" in [alarm.kind for alarm in stored(alarm_log.active)])
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGTERM):
            monitor.send_signal(number)
        wait_for(lambda: not stored(presence.listed))
        with os.fdopen(log) as text:
            output = text.read()
        assert monitor.wait(60) == 0 and "Not reloaded" in output and "Traceback" not in output
    finally:
        monitor.kill()
        monitor.wait()
