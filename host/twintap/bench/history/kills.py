"""What a monitor has stored, each time that it is killed without warning."""

import random
import signal
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from twintap.bench.fleet.crowd import crowd
from twintap.bench.fleet.processes import LOOPBACK, free_port
from twintap.bench.history.watched import monitor
from twintap.bench.tape import Tape
from twintap.history import registry, sheet
from twintap.history.archive import archives
from twintap.history.database import reading
from twintap.measure.results import Stream
from twintap.measure.routes import Ends
from twintap_probe.core.packet import NO_KEY
from twintap_probe.errors import UserError
from twintap_probe.links.address import Endpoint, UdpAddress

_PATIENCE_S = 120
_RUNS_S = 1.0, 4.0  # Once every path has readings.

Stored = dict[tuple[int, Stream], dict[int, float]]  # For each path and stream: by second, the time measured.


class Kill(NamedTuple):
    lost_s: float  # From the end of the last stored reading to the kill, for the worst of the paths and streams.
    is_sound: bool  # The file passes SQLite's own check, and has all that it had after the kill before.


def kills(paths: Sequence[Ends], tapes: tuple[Tape, Tape], count: int, folder: Path) -> Iterator[Kill]:
    """All on one file. A database that does not open is a `UserError`."""
    database, port, rng = folder / "killed.db", free_port(), random.Random(1)
    keys = {name: NO_KEY for ends in paths for name in ends}
    before: Stored = {}
    with crowd(paths, tapes, keys, UdpAddress(Endpoint(LOOPBACK, port))):
        first = int(time.time())
        for _ in range(count):
            with monitor(str(database), paths, folder, port) as (process, _):
                _wait_for_readings(database, len(paths))
                time.sleep(rng.uniform(*_RUNS_S))
                killed_at = time.time()
                process.stop(signal.SIGKILL)
            after = _stored(database, first)
            ends = (max(seconds) + min(seconds[max(seconds)], 1) for seconds in after.values())
            is_kept = all(seconds.items() <= after[key].items() for key, seconds in before.items())
            yield Kill(killed_at - min(ends), is_kept and _is_intact(database))
            before = after


def _wait_for_readings(database: Path, paths: int) -> None:
    since = int(time.time())
    while len(_stored(database, since)) < paths * len(Stream):
        if time.time() > since + _PATIENCE_S:
            raise UserError(f"Not every path had readings after {_PATIENCE_S} s. On a busy machine, try fewer --paths.")
        time.sleep(0.5)


def _stored(database: Path, since: int) -> Stored:
    stored: Stored = {}
    with reading(database) as connection:
        until = int(time.time()) + 1
        for archive in archives(connection, registry.listed(connection), since, until):
            seconds = archive.seconds(since, until)
            for stream, rows in sheet.STREAMS.items():
                measured_s = seconds[rows][sheet.MEASURED].tolist()
                if found := {second: it for second, it in enumerate(measured_s, since) if it > 0}:
                    stored[archive.path["id"], stream] = found
    return stored


def _is_intact(database: Path) -> bool:
    with reading(database) as connection:
        return connection.exec_driver_sql("PRAGMA integrity_check").scalar() == "ok"
