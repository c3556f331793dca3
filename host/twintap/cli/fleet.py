"""`twintap fleet`."""

import argparse
import logging
import math
import time
from collections import Counter
from contextlib import suppress
from typing import TYPE_CHECKING

from twintap.cli.common import AddParser, number_between
from twintap.measure.routes import Ends
from twintap_probe.errors import UserError

if TYPE_CHECKING:
    from twintap.bench.tape import Tape

log = logging.getLogger(__name__)

_MOST_PROBES = 2000  # One thread plays them all.


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser(
        "fleet",
        help="run a broker, a database, two workers and simulated probes",
        description="A whole fleet on loopback, until stopped. It needs Mosquitto and PostgreSQL, and leaves nothing.",
    )
    add_size(parser, channels=4, receivers=3)
    parser.add_argument("--seconds", type=number_between(1, 1e6), default=math.inf, metavar="N", help="then stop")
    parser.set_defaults(run=_run)


def add_size(parser: argparse.ArgumentParser, channels: int, receivers: int) -> None:
    for flag, default, purpose in (("--channels", channels, "Tx probes"), ("--receivers", receivers, "Rx for each")):
        parser.add_argument(
            flag, type=number_between(1, 250), default=default, metavar="N", help=f"{purpose}; default: {default}"
        )


def prepare(args: argparse.Namespace) -> tuple[list[Ends], tuple["Tape", "Tape"]]:
    """The paths of that size, and what their probes play."""
    from twintap.bench.fleet import rig, servers
    from twintap.bench.tape import record

    if args.channels * (1 + args.receivers) > _MOST_PROBES:
        raise UserError(f"That is more than the limit of {_MOST_PROBES} simulated probes.")
    servers.check_installed()
    log.info("Recording a programme for the probes to play.")
    return rig.channels(int(args.channels), int(args.receivers)), record()


def _run(args: argparse.Namespace) -> None:
    from twintap.bench.fleet import rig
    from twintap.bench.fleet.processes import LOOPBACK

    with suppress(KeyboardInterrupt), rig.running(*prepare(args)) as fleet:
        for worker in fleet.workers:
            print(f"Wall      http://{LOOPBACK}:{worker.port}/  {worker.name}, process {worker.pid}")
        print(f"Broker    {fleet.broker.link}\nDatabase  {LOOPBACK}:{fleet.postgres.port}")
        print(f"Files     {fleet.folder} has monitor.toml, the keys and the workers' logs")
        print("Kill a worker, and the other takes its paths. Ctrl-C stops everything.", flush=True)
        ends_at, said = time.monotonic() + args.seconds, ""
        while time.monotonic() < ends_at:
            shares = Counter(path["worker"] for path in fleet.wall() if rig.is_locked(path))
            news = f"Locked: {shares.total()} of {len(fleet.paths)} paths"
            news += "".join(f", {count} on {name}" for name, count in sorted(shares.items()))
            if news != said:
                print(said := news, flush=True)
            time.sleep(1.0)
