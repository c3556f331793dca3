"""`twintap bench soak`."""

import argparse
import sys
from typing import Any

from twintap.cli.common import AddParser, console, figure, number_between, print_json

_MOST_LISTED = 10


def add_commands(add_parser: AddParser) -> None:
    purpose = "a simulated day of drifting clocks, slips and restarts"
    parser = add_parser("soak", help=purpose, description=f"Run two probes and a host through {purpose}.")
    parser.add_argument("--hours", type=number_between(0.05, 720), default=24.0, metavar="N", help="default: 24")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from rich.progress import Progress

    from twintap.bench.soak.day import soak

    with Progress(console=console(stderr=True), transient=sys.stderr.isatty()) as bar:
        task = bar.add_task(f"Simulating {args.hours:g} h", total=args.hours * 3600)
        result = soak(args.hours, lambda seconds: bar.update(task, completed=seconds))
    if args.json:
        print_json(result)
    else:
        _print_summary(result)


def _print_summary(result: dict[str, Any]) -> None:
    from rich import box
    from rich.table import Table

    from twintap.measure.results import Stream

    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Measured", "PSNR", "True PSNR", "False readings", "Worst delay error"):
        table.add_column(heading, justify="right")
    for stream in Stream:
        found = result[stream]
        levels = (figure(found[key], "{:.2f} dB") for key in ("psnr_db", "true_psnr_db"))
        faults = (str(found["false_readings"]), f"{found['worst_delay_error_ms']:.1f} ms")
        table.add_row(stream.noun, f"{found['measured_share']:.1%}", *levels, *faults)
    missed = [f"at {time_s} s" for time_s in result["missed_slips_s"]]
    false = [f"{event['kind']} at {event['time_s']} s" for event in result["false_events"]]
    early, late = (figure(result[key], "{:.1f} MB") for key in ("memory_early_mb", "memory_late_mb"))
    console().print(
        table,
        f"{result['hours']:g} h with {result['restarts']} restarts took {result['cpu_s']:.0f} s of CPU time.",
        f"Slips: {result['slips_made']} made, {result['slips_found']} found, "
        f"{result['slips_in_restarts']} hidden by a restart.",
        f"Missed slips: {_listed(missed)}",
        f"False events: {_listed(false)}",
        f"Memory: {early} early, {late} late.",
        sep="\n",
    )


def _listed(items: list[str]) -> str:
    more = ", ..." if len(items) > _MOST_LISTED else ""
    return f"{len(items)} ({', '.join(items[:_MOST_LISTED])}{more})." if items else "none."
