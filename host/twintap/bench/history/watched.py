"""A real monitor, in a process of its own."""

import re
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from twintap.bench.fleet.processes import LOOPBACK, Background
from twintap.measure.routes import Ends

TWINTAP = sys.executable, "-m", "twintap"


def numbered_paths(count: int) -> list[Ends]:
    return [(f"tx{number}", f"rx{number}") for number in range(1, count + 1)]


@contextmanager
def monitor(
    database: str, paths: Sequence[Ends], folder: Path, port: int = 0, launcher: Sequence[object] = ()
) -> Iterator[tuple[Background, str]]:
    """With the URL that it serves. `launcher` is the start of a command that runs it."""
    links = f"--listen=udp://{LOOPBACK}:{port}", f"--http={LOOPBACK}:0"
    command = [*launcher, *TWINTAP, "monitor", "--db", database, *links, *(f"--path={tx}:{rx}" for tx, rx in paths)]
    process = Background("The monitor", command, folder / "monitor.log", signal.SIGTERM)
    try:
        process.wait_until(lambda: "Listening" in process.output)
        yield process, re.findall(r"http://[\d.]+:\d+", process.output)[0]
    finally:
        process.stop()
