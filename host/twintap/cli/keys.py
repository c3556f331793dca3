"""`twintap keys`."""

import argparse
from pathlib import Path

from twintap.cli.common import AddParser, print_json
from twintap.monitor.keyring import MONITOR_FILE, make_keys
from twintap_probe.keys import check_name


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser("keys", help="make keys for probes", description="Make a key for each probe that has none.")
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="where the key files go")
    parser.add_argument("names", nargs="+", metavar="NAME", help="the probes")
    parser.add_argument("--json", action="store_true", help="print the files' names as JSON")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    files = make_keys(args.folder, [check_name(name) for name in args.names])
    ring = args.folder / MONITOR_FILE
    if args.json:
        print_json({"monitor": str(ring), "probes": {name: str(file) for name, file in files.items()}})
        return
    print(f"Start the monitor with --keys {ring}")
    for name, file in files.items():
        print(f"Copy {file} to the probe {name}, and give it to --keys there")
