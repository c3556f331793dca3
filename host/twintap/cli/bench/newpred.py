"""`twintap bench newpred`."""

import argparse
import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twintap.cli.common import AddParser, console, figure, print_json
from twintap.cli.outputs import check_plot, progress, writing
from twintap_probe.errors import UserError

if TYPE_CHECKING:
    from twintap.bench.newpred.experiment import Experiment
    from twintap.bench.options import Kind

_SWEEP = ("0", "1%", "2%", "5%", "10%")
_STAGE_OPTIONS = {  # The chain's `newpred` stage reads and checks these.
    "back-loss": ("SHARE", "of the replies; default: as --loss"),
    "burst": ("TIME", "lose packets in outages of this mean length, such as 100ms; default: one by one"),
    "delay": ("FRAMES", "the round trip; default: 3"),
    "buffer": ("PICTURES", "at the receiver; default: 5 more than --delay"),
    "n": ("N", "bad frames in a row that start ACK mode; default: 1"),
    "m": ("M", "good frames in a row that end it; default: 2"),
    "rate": ("RATE", "such as 500k; default: 0.08 bit a pixel, or more if a clip needs it"),
    "seed": ("N", "of the first pattern of loss; default: 1"),
}
_COLUMNS = {
    "kbps": ("kbps", "{:.0f}"),
    "rate_error": ("Within", "{:.1%}"),
    "psnr_db": ("True PSNR, dB", "{:.1f}"),
    "psnr_ci95_db": ("±", "{:.1f}"),
    "gain_db": ("Over intra", "{:+.2f}"),
    "gain_ci95_db": ("±", "{:.2f}"),
    "good_share": ("Good frames", "{:.0%}"),
    "probe_psnr_db": ("Probes, dB", "{:.1f}"),
    "scored_share": ("Scored", "{:.0%}"),
}


def add_commands(add_parser: AddParser) -> None:
    purpose = "compare NEWPRED's schemes with intra refresh and no recovery, under loss and at equal bit rate"
    parser = add_parser("newpred", help=purpose, description=f"C{purpose[1:]}. The table is Markdown.")
    parser.add_argument("clips", nargs="*", metavar="CLIP", help="your own clips; without any, one is made up")
    parser.add_argument(
        "--loss",
        action="append",
        metavar="SHARE",
        help="of the packets, as 0.05 or 5%%; may repeat; default: 0 to 10%%",
    )
    for name, (metavar, meaning) in _STAGE_OPTIONS.items():
        parser.add_argument(f"--{name}", dest=name, metavar=metavar, help=meaning)
    parser.add_argument("--seeds", default="4", metavar="N", help="patterns of loss for each clip; default: 4")
    parser.add_argument("--seconds", default="6", metavar="N", help="of each clip; default: 6")
    parser.add_argument("--size", metavar="WxH", help="scale the clips to this; default: to at most 288 lines")
    parser.add_argument("--no-probes", action="store_true", help="give only the truth, which is quicker")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw quality against loss, as .png, .svg or .pdf")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON, in place of the table")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.bench.newpred.clip import Clip
    from twintap.bench.newpred.experiment import figures
    from twintap.bench.options import RASTER, seconds
    from twintap.newpred.libvpx import library
    from twintap.newpred.protocol import Scheme

    experiment, files = _experiment(args), args.clips or [None]
    length_s, size = _parsed("seconds", args.seconds, seconds(2, 60)), args.size and _parsed("size", args.size, RASTER)
    if args.plot:
        check_plot(args.plot, args.clips)
    version = library().version
    for file in args.clips:  # So that a bad one is refused before the work. Only one is held at a time.
        Clip.of(file, 2, (64, 64))
    clips, results, done = [], [], itertools.count(1)
    with progress("Coding", len(files) * len(experiment.losses) * len(Scheme) * experiment.seeds) as on_progress:
        for place, file in enumerate(files):
            clip = Clip.of(file, length_s, size)
            clips.append(clip.as_json())
            results.append(list(experiment.on(clip, place, lambda: on_progress(next(done)))))
    sweep = [
        {"loss": loss, "schemes": figures(runs), "by_clip": [figures([each]) for each in runs]}
        for loss, runs in zip(experiment.losses, zip(*results, strict=True), strict=True)
    ]
    if args.json:
        schemes = sweep[0]["schemes"] if len(sweep) == 1 else None
        print_json({"schemes": schemes, "sweep": sweep, "clips": clips, "libvpx": version})
    else:
        _print_table(sweep)
    _warn_of_unequal_rates(sweep)
    if args.plot:
        from twintap.bench.newpred.plot import draw

        with writing():
            draw(sweep, ", ".join(str(clip["name"]) for clip in clips), args.plot)


def _experiment(args: argparse.Namespace) -> "Experiment":
    from twintap.bench.newpred.experiment import Experiment
    from twintap.bench.options import Number, configured
    from twintap.bench.stages.newpred import Newpred

    settings = [f"{name}={value}" for name in _STAGE_OPTIONS if (value := getattr(args, name)) is not None]
    try:
        stage = configured(Newpred(), settings)
        losses = sorted({configured(stage, [f"loss={text}"]).loss for text in args.loss or _SWEEP})
    except ValueError as error:
        raise UserError(f"--{error}.") from error
    return Experiment(stage, losses, _parsed("seeds", args.seeds, Number(1, 100, whole=True)), not args.no_probes)


def _parsed(name: str, text: str, kind: "Kind") -> Any:
    try:
        return kind.parse(text.strip().lower())
    except ValueError as error:
        raise UserError(f"--{name} must be {error}, not {text!r}.") from error


def _print_table(sweep: list[dict[str, Any]]) -> None:
    from twintap.bench.wording import markdown_table

    rows = [
        [
            "" if index else f"{100 * point['loss']:g}%",
            scheme,
            *(figure(found[key], form) for key, (_, form) in _COLUMNS.items()),
        ]
        for point in sweep
        for index, (scheme, found) in enumerate(point["schemes"].items())
    ]
    console().print(markdown_table(["Loss", "Scheme", *(it for it, _ in _COLUMNS.values())], rows), soft_wrap=True)


def _warn_of_unequal_rates(sweep: list[dict[str, Any]]) -> None:
    misses = [(name, found) for point in sweep for name, found in point["schemes"].items() if not found["equal_rate"]]
    if misses:
        names, worst = dict.fromkeys(name for name, _ in misses), max(found["rate_error"] for _, found in misses)
        console(stderr=True).print(
            f"Not a fair comparison: runs of {', '.join(names)} missed the common bit rate by up to {worst:.0%}. "
            "Try another --rate, or more --seconds.",
            soft_wrap=True,
        )
