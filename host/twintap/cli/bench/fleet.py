"""`twintap bench failover` and `twintap bench fleet`."""

import argparse
from typing import Any

from twintap.cli.common import AddParser, console, number_between, print_json
from twintap.cli.fleet import add_size, prepare

_COSTS = {
    "worker_percent": "The worker: {:.1f}% of a core",
    "worker_mb": "Its memory: {:.0f} MB",
    "broker_percent": "The broker: {:.1f}% of a core",
    "broker_mb": "Its memory: {:.0f} MB",
    "database_percent": "The database: {:.1f}% of a core",
    "database_log_kb_per_s": "Its write-ahead log: {:.0f} kB a second",
    "measured_share": "Seconds measured, of {paths:.0f} paths from {probes:.0f} probes: {:.1%}",
}


def add_commands(add_parser: AddParser) -> None:
    purpose = "how a fleet bears the loss of a worker, its broker and its database"
    job = add_parser("failover", help=purpose, description=f"Measure {purpose}.")
    add_size(job, channels=10, receivers=5)
    down = "how long each server stays down; default: 10"
    job.add_argument("--down", type=number_between(0, 600), default=10.0, metavar="SECONDS", help=down)
    job.add_argument("--json", action="store_true", help="print the figures as JSON")
    job.set_defaults(run=_failover)
    purpose = "the load on a fleet's worker, broker and database"
    job = add_parser("fleet", help=purpose, description=f"Measure {purpose}.")
    add_size(job, channels=25, receivers=10)
    job.add_argument("--link", choices=("mqtts", "mqtt", "udp"), default="mqtts", help="default: mqtts")
    job.add_argument("--seconds", type=number_between(5, 3600), default=60.0, metavar="N", help="default: 60")
    job.add_argument("--json", action="store_true", help="print the figures as JSON")
    job.set_defaults(run=_cost)


def _failover(args: argparse.Namespace) -> None:
    from twintap.bench.fleet.drill import drill

    result = drill(*prepare(args), args.down)
    if args.json:
        print_json(result)
    else:
        _show_drill(result)


def _show_drill(result: dict[str, Any]) -> None:
    from rich import box
    from rich.table import Table

    headings = ("Blow", "All read again after", "Longest unmeasured", "Known gap reported as unmeasured")
    table = Table(*headings, box=box.SIMPLE_HEAD, pad_edge=False)
    for blow in result["blows"]:
        gap = "{dark_unmeasured_s} of {dark_s} s".format(**blow) if blow["dark_s"] else "-"
        table.add_row(blow["blow"], f"{blow['reads_again_s']:.1f} s", f"{blow['most_unmeasured_s']} s", gap)
    console().print(table)
    print(
        "{paths} paths stored {stored_s} seconds of picture or sound: {lost_s} lost, {doubled_s} doubled.".format(
            **result
        )
    )
    raised = ", ".join(f"{count} {kind}" for kind, count in result["alarms"].items())
    print(f"Alarms raised: {raised}. Raised twice: {result['alarms_twice']}.")


def _cost(args: argparse.Namespace) -> None:
    from twintap.bench.fleet.cost import fleet_cost

    figures = {name: round(value, 3) for name, value in fleet_cost(*prepare(args), args.link, args.seconds).items()}
    if args.json:
        print_json(figures)
    else:
        print("\n".join(line.format(figures[name], **figures) for name, line in _COSTS.items()))
