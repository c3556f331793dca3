"""`twintap bench speed` and `twintap bench load`."""

import argparse
from collections.abc import Callable
from functools import partial

from twintap.cli.common import AddParser, console, number_between, print_json


def add_commands(add_parser: AddParser) -> None:
    for name, run, purpose in (
        ("speed", _speed, "the probe's time, load and memory, and the paths that a host core follows"),
        ("load", _load, "the paths that a host core follows"),
    ):
        job = add_parser(name, help=purpose, description=f"Measure {purpose}.")
        job.add_argument("--seconds", type=number_between(5, 300), default=40.0, metavar="N", help="default: 40")
        job.add_argument("--paths", type=number_between(1, 1000), default=100, metavar="N", help="default: 100")
        job.add_argument("--json", action="store_true", help="print the figures as JSON")
        job.set_defaults(run=run)


def _load(args: argparse.Namespace) -> None:
    _report(args, partial(_host_figures, args))


def _speed(args: argparse.Namespace) -> None:
    from twintap.bench.probe_load import probe_load
    from twintap.bench.speed import frame_cost

    def figures(corrected: bool) -> dict[str, float]:
        console(stderr=True).print(f"Timing a frame, then running a live probe for {args.seconds:g} s.")
        return frame_cost(corrected) | probe_load(args.seconds, corrected) | _host_figures(args, corrected)

    _report(args, figures)


def _host_figures(args: argparse.Namespace, corrected: bool) -> dict[str, float]:
    from twintap.bench.load import host_load

    console(stderr=True).print(f"Following {args.paths:.0f} paths through {args.seconds:g} s of programme.")
    return host_load(int(args.paths), args.seconds, corrected)


_LINES = {
    "probe_ms": ("Probe, a 1080p frame", "{:.3f} ms", ""),
    "ffmpeg_psnr_ms": ("FFmpeg's psnr filter, the same frame", "{:.3f} ms", ""),
    "ratio": ("Probe against FFmpeg", "{:.2f} times", "at most 1.5"),
    "cpu_percent": ("Probe at 1080p30 with steered sound", "{:.1f}% of a core", "at most 5%"),
    "memory_mb": ("Its peak memory", "{:.0f} MB", "at most 100 MB"),
    "probe_scored_share": ("Its picture and sound that was scored", "{:.0%}", ""),
    "paths_per_core": ("Paths for one host core", "{:.0f}", "at least 100"),
    "scored_share": ("Their picture and sound that was scored", "{:.0%}", ""),
}


def _report(args: argparse.Namespace, measure: Callable[[bool], dict[str, float]]) -> None:
    from rich import box
    from rich.table import Table

    plain, corrected = ({name: round(value, 3) for name, value in measure(it).items()} for it in (False, True))
    if args.json:
        print_json({**plain, "every_correction": corrected})
        return
    table = Table("Figure", "Measured", "Target", "With every correction", box=box.SIMPLE_HEAD, pad_edge=False)
    for name, (label, template, target) in _LINES.items():
        if name in plain:
            table.add_row(label, template.format(plain[name]), target, template.format(corrected[name]))
    console().print(table)
