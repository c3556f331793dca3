"""`twintap keys`."""

import argparse
import logging
from pathlib import Path

from twintap.cli.common import AddParser, print_json
from twintap_probe.errors import UserError
from twintap_probe.keys import check_name

log = logging.getLogger(__name__)

_MOST_LISTED = 10


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser(
        "keys",
        help="enrol and revoke probes",
        description="Make a key for each probe that has none, or revoke probes. A running monitor takes the change in.",
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="where the key files go")
    # With nargs="*", argparse would refuse names that follow a flag.
    names = parser.add_argument("names", nargs="+", default=[], metavar="NAME", help="the probes, if not in a CSV file")
    names.required = False
    parser.add_argument("--csv", type=Path, metavar="FILE", help="the probes, with the columns probe, tx and label")
    parser.add_argument("--revoke", action="store_true", help="refuse these probes from now on; their history stays")
    parser.add_argument("--broker", action="store_true", help="also keep Mosquitto's files, from now on")
    parser.add_argument("--json", action="store_true", help="print the files' names as JSON")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.monitor import broker_access
    from twintap.monitor.enrolment import enrol, revoke
    from twintap.monitor.keyring import MONITOR_FILE
    from twintap.monitor.roster import Row, read_roster

    if not (args.names or args.csv) and (args.revoke or not args.broker):
        raise UserError("Name the probes, or list them in a file and give --csv FILE.")
    rows = [Row(check_name(name)) for name in args.names]
    if args.csv:
        listed, ignored = read_roster(args.csv)
        rows += listed
        if ignored and not args.revoke:
            log.info("Only the columns probe, tx and label count. Left out: %s.", ", ".join(map(repr, ignored)))
    files, changed, ring = (revoke if args.revoke else enrol)(args.folder, rows, args.broker)
    paths, monitor = ring.in_service(ring.paths), args.folder / MONITOR_FILE
    broker = folder if (folder := args.folder / broker_access.FOLDER).is_dir() else None
    if args.json:
        print_json(
            {
                "monitor": str(monitor),
                "broker": broker and str(broker),
                "probes": {name: str(file) for name, file in files.items()},
                "enrolled": [] if args.revoke else changed,
                "revoked": changed if args.revoke else [],
                "paths": len(paths),
            }
        )
        return
    if args.revoke or args.csv:
        done = f"{'Revoked' if args.revoke else 'Newly enrolled'}: {len(changed)}"
        in_service = sum(not entry.revoked for entry in ring.entries.values())
        print(f"{done}. Probes in service: {in_service}. Enrolled paths: {len(paths)}.")
    print(f"Give the monitor --keys {monitor}; one that has it takes this change in by itself")
    if broker:
        print(f"Copy the files in {broker} to the broker, and have it reload them")
    if len(files) > _MOST_LISTED:
        print(f"Copy each {args.folder / 'NAME.key'} to its own probe, and give it to --keys there")
    else:
        for name, file in files.items():
            print(f"Copy {file} to the probe {name}, and give it to --keys there")
