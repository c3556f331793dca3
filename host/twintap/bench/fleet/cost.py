"""What a running fleet's worker, broker and database take, from the kernel's and the database's own counts."""

import os
import time
from collections.abc import Sequence
from pathlib import Path

import sqlalchemy as sa

from twintap.bench.fleet import rig
from twintap.bench.fleet.ledger import Ledger
from twintap.bench.memory import resident_mb_of
from twintap.bench.tape import Tape
from twintap.history.database import reading
from twintap.measure.routes import Ends

_SETTLING_S = 40.0  # For every lock, and the first calibration.


def fleet_cost(paths: Sequence[Ends], tapes: tuple[Tape, Tape], scheme: str, seconds: float) -> dict[str, float]:
    """With one worker. If that is overloaded, the share that it measured says so."""
    with rig.running(paths, tapes, workers=1, scheme=scheme) as fleet:
        fleet.wait_until(lambda: any(map(rig.is_locked, fleet.wall())), "a path is locked")
        time.sleep(_SETTLING_S)
        assert fleet.broker.process and fleet.postgres.process
        parts = {"worker": fleet.workers[0], "broker": fleet.broker.process, "database": fleet.postgres.process}
        started_at, log_bytes = time.time(), _log_bytes(fleet.url)
        before = {name: _cpu_s(part.pid) for name, part in parts.items()}
        time.sleep(seconds)
        figures = {f"{name}_percent": 100 * (_cpu_s(it.pid) - before[name]) / seconds for name, it in parts.items()}
        figures |= {f"{name}_mb": resident_mb_of(parts[name].pid) for name in ("worker", "broker")}
        figures["database_log_kb_per_s"] = (_log_bytes(fleet.url) - log_bytes) / 1000 / seconds
        ids, since, until = [path["id"] for path in fleet.wall()], int(started_at) - 3, int(started_at + seconds) - 3
        unmeasured_s = sum(Ledger(fleet.url).unmeasured_s(ids, since, until))
        figures["measured_share"] = 1 - unmeasured_s / (len(ids) * (until - since))
        return {"paths": len(paths), "probes": len(fleet.keys), **figures}


def _cpu_s(pid: int) -> float:
    """With its children, living and ended: PostgreSQL has a process for each job."""
    ticks = 0
    for file in Path("/proc").glob("[0-9]*/stat"):
        try:
            fields = file.read_text().rpartition(")")[2].split()
        except OSError:
            continue
        if pid in (int(file.parent.name), int(fields[1])):
            ticks += sum(map(int, fields[11:15]))
    return ticks / os.sysconf("SC_CLK_TCK")


def _log_bytes(url: str) -> int:
    with reading(url) as connection:
        return int(connection.execute(sa.text("SELECT pg_current_wal_lsn() - '0/0'")).scalar_one())
