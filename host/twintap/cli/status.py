"""`twintap status`."""

import argparse
import time

from twintap.cli.common import AddParser, console, print_json
from twintap.cli.period import add_database


def add_commands(add_parser: AddParser) -> None:
    purpose = "show the running monitor's paths and alarms"
    parser = add_parser("status", help=purpose, description=f"{purpose.capitalize()}, from its database.")
    add_database(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with the probes too")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.cli.live import monitor_view
    from twintap.history import alarm_log, presence
    from twintap.history.database import reading
    from twintap.history.times import plain
    from twintap.monitor.overview import overview

    with reading(args.db) as connection:
        seen = overview(presence.listed(connection), time.time())
        alarms = alarm_log.active(connection)
    is_running = any(not worker["stale"] for worker in seen.workers)
    if args.json:
        found = {"workers": seen.workers, "paths": seen.paths, "probes": seen.probes["probes"]}
        print_json({"running": is_running, **found, "alarms": [alarm.as_json() for alarm in alarms]})
        return
    out = console()
    if seen.workers and not is_running:
        last = plain(max(worker["updated"] for worker in seen.workers))
        out.print(f"No monitor has reported since {last} UTC. It has died, or it cannot write to this database.")
        out.print("Any alarms below are as they stood then.")
    elif not is_running:
        out.print("No monitor is running on this database. Nothing is being measured, and no alarm can start or end.")
    if is_running or seen.paths or alarms:
        out.print(monitor_view(seen.paths, alarms))
