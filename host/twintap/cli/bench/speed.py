"""`twintap bench speed` and `twintap bench load`."""

import argparse
from typing import TYPE_CHECKING, Any

from twintap.cli.common import AddParser, console, figure, number_between, print_json
from twintap.measure.results import rounded

if TYPE_CHECKING:
    from twintap.bench.load import Trial

_PATHS, _SOME_PATHS, _FEW_PATHS, _RECEIVERS = 250, 100, 25, 25


def add_commands(add_parser: AddParser) -> None:
    for name, run, purpose, paths, longest_s in (
        (
            "speed",
            _speed,
            "the probe's time, load and memory, and the paths that a host core follows",
            _PATHS,
            300,
        ),
        ("load", _load, "the paths that a host core follows, their memory and their time to lock", _PATHS, 7200),
    ):
        job = add_parser(name, help=purpose, description=f"Measure {purpose}. It takes a few minutes.")
        job.add_argument("--seconds", type=number_between(5, longest_s), default=30.0, metavar="N", help="default: 30")
        job.add_argument("--paths", type=number_between(1, 5000), default=paths, metavar="N", help=f"default: {paths}")
        job.add_argument("--json", action="store_true", help="print the figures as JSON")
        job.set_defaults(run=run)
    job.add_argument("clips", nargs="*", metavar="FILE", help="your own clips, in turn; a made-up programme follows")
    job.add_argument(
        "--delay", type=number_between(2, 30), default=2.5, metavar="S", help="the longest of a chain; default: 2.5"
    )


def _load(args: argparse.Namespace) -> None:
    from dataclasses import replace

    from twintap.bench.load import Trial
    from twintap.bench.tape import EVERY_CORRECTION

    trial = Trial(int(args.paths), args.seconds, delay_s=args.delay)
    few, some = (replace(trial, paths=min(paths, trial.paths)) for paths in (_FEW_PATHS, _SOME_PATHS))
    plain, small, fan_out = _host_figures(args.clips, [trial, few, replace(some, receivers=_RECEIVERS)])
    (corrected,) = _host_figures(args.clips, [replace(few, settings=EVERY_CORRECTION)], corrected=True)
    if args.json:
        print_json({**plain, "few_paths": small, "fan_out": fan_out, "every_correction": corrected})
    else:
        _show({"A Tx each": plain, "Few paths": small, f"{_RECEIVERS} Rx a Tx": fan_out, "Every correction": corrected})


def _speed(args: argparse.Namespace) -> None:
    from twintap.bench.load import Trial
    from twintap.bench.probe_load import probe_load
    from twintap.bench.speed import frame_cost
    from twintap.bench.tape import EVERY_CORRECTION

    def figures(trial: Trial, corrected: bool) -> dict[str, Any]:
        console(stderr=True).print(f"Timing a frame, then running a live probe for {args.seconds:g} s.")
        probe = frame_cost(corrected) | probe_load(args.seconds, corrected)
        return {name: rounded(value) for name, value in probe.items()} | _host_figures([], [trial], corrected)[0]

    plain = figures(Trial(int(args.paths), args.seconds), corrected=False)
    corrected = figures(
        Trial(min(int(args.paths), _SOME_PATHS), args.seconds, settings=EVERY_CORRECTION), corrected=True
    )
    if args.json:
        print_json({**plain, "every_correction": corrected})
    else:
        _show({"Measured": plain, "With every correction": corrected})


def _host_figures(clips: list[str], trials: "list[Trial]", corrected: bool = False) -> list[dict[str, Any]]:
    from twintap.bench.chain import open_clip
    from twintap.bench.load import host_load
    from twintap.bench.tape import record

    for clip in clips:
        open_clip(clip)  # So that a bad file is refused before any progress is shown.
    console(stderr=True).print("Recording two probes across a chain.")
    tapes, results = record(clips, corrected, delay_s=trials[0].delay_s), []
    for trial in trials:
        console(stderr=True).print(f"Starting {trial.paths} paths, and following them for {trial.seconds:g} s.")
        results.append({name: rounded(value) for name, value in host_load(tapes, trial).items()})
    return results


_LINES = {
    "probe_ms": ("Probe, a 1080p frame", "{:.3f} ms", ""),
    "ffmpeg_psnr_ms": ("FFmpeg's psnr filter, the same frame", "{:.3f} ms", ""),
    "ratio": ("Probe against FFmpeg", "{:.2f} times", "at most 1.5"),
    "cpu_percent": ("Probe at 1080p30 with steered sound", "{:.1f}% of a core", "at most 5%"),
    "memory_mb": ("Its peak memory", "{:.0f} MB", "at most 100 MB"),
    "probe_scored_share": ("Its picture and sound that was scored", "{:.0%}", ""),
    "paths": ("Paths started at once", "{}", ""),
    "locked_after_s": ("All locked after", "{:.1f} s", "at most 60 s"),
    "paths_per_core": ("Paths for one host core", "{:.0f}", "at least 250"),
    "scored_share": ("Their picture and sound that was scored", "{:.0%}", ""),
    "shed_paths": ("Paths shed at the end", "{}", ""),
    "mb_per_path": ("Memory for each", "{:.2f} MB", "under 1 MB"),
}


def _show(columns: dict[str, dict[str, Any]]) -> None:
    from rich import box
    from rich.table import Table

    table = Table("Figure", "Target", *columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for name, (label, template, target) in _LINES.items():
        if all(name in figures for figures in columns.values()):
            table.add_row(label, target, *(figure(figures[name], template) for figures in columns.values()))
    console().print(table)
