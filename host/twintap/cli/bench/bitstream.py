"""`twintap bench pseudo-psnr`, `stream-agreement` and `stream-speed`."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from twintap.cli.common import AddParser, console, figure, number_between, print_json
from twintap.cli.outputs import check_plot, progress, writing
from twintap_probe.errors import UserError, cause

_CODINGS = ("paper", "interlaced", "no-b", "no-i", "only-i")
_ACCURACY = {
    "scored": ("Cases", "{}"),
    "correlation": ("Correlation of MSE", "{:.3f}"),
    "correlation_db": ("In dB", "{:.3f}"),
    "mean_error_db": ("Mean error, dB", "{:.2f}"),
    "bias_db": ("Bias, dB", "{:+.2f}"),
}
_AGREEMENT = {
    "pictures": "Pictures",
    "ffmpeg_pictures": "FFmpeg's",
    "wrong_kinds": "Wrong types",
    "quantisers": "Quantisers",
    "wrong_quantisers": "Wrong",
    "vectors": "Vectors",
    "wrong_vectors": "Wrong",
    "damaged_macroblocks": "Damaged macroblocks",
}
_SPEED = {
    "twintap_ms": ("twintap stream, a picture", "{:.3f} ms"),
    "ffmpeg_ms": ("FFmpeg's decoder on one thread", "{:.3f} ms"),
    "ratio": ("Against FFmpeg", "{:.2f} times"),
    "memory_mb": ("Peak memory", "{:.0f} MB"),
    "memory_ten_times_mb": ("On a stream ten times as long", "{:.0f} MB"),
}


def add_commands(add_parser: AddParser) -> None:
    def job(name: str, run: Any, purpose: str) -> argparse.ArgumentParser:
        parser = add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        parser.add_argument("--json", action="store_true", help="print the figures as JSON, in place of the table")
        parser.set_defaults(run=run)
        return parser

    parser = job("pseudo-psnr", _accuracy, "repeat the pseudo-PSNR paper's experiment, with both estimates")
    parser.add_argument("clips", nargs="*", metavar="CLIP", help="your own clips; without any, four are made up")
    parser.add_argument("--seconds", type=number_between(2, 60), default=15.0, metavar="N", help="of each; default: 15")
    parser.add_argument("--seed", type=number_between(0, 1e9), default=1, metavar="N", help="of the losses; default: 1")
    parser.add_argument("--coding", choices=_CODINGS, action="append", help="may repeat; default: paper")
    outputs = parser.add_mutually_exclusive_group()
    outputs.add_argument("--plot", type=Path, metavar="FILE", help="draw the estimates against the truth")
    outputs.add_argument("--fit", action="store_true", help="print the default estimate's weights, fitted to the clips")
    parser = job("stream-agreement", _agreement, "check the MPEG-2 parser against FFmpeg's decoder")
    parser.add_argument("files", nargs="+", metavar="FILE", help="clean transport or elementary streams")
    parser = job("stream-speed", _speed, "time `twintap stream` against FFmpeg's decoder, and measure its memory")
    parser.add_argument("file", nargs="?", metavar="FILE", help="your own stream; without it one is made up")


def _accuracy(args: argparse.Namespace) -> None:
    import twintap.jit  # noqa: F401  Without Numba, say so now.
    from twintap.bench.bitstream.experiment import Outcome, cases
    from twintap.bench.bitstream.fit import Fit
    from twintap.bench.bitstream.material import PATTERNS, clips_of

    if args.plot:
        check_plot(args.plot, args.clips)
    jobs = [(clip, coding) for clip in clips_of(args.clips) for coding in args.coding or _CODINGS[:1]]
    fit, results = Fit(), list[tuple[str, list[Outcome]]]()
    with progress("Damaging and decoding", len(jobs) * len(PATTERNS)) as on_progress:
        for index, (clip, coding) in enumerate(jobs):
            results.append((f"{clip.name}, {coding}" if args.coding else clip.name, []))
            for done, case in enumerate(cases(clip, args.seconds, coding, int(args.seed)), index * len(PATTERNS) + 1):
                if args.fit:
                    fit.add(case)
                else:
                    results[-1][1].append(Outcome.of(case))
                on_progress(done)
    if args.fit:
        weights = fit.weights()
        _show(args, {"weights": weights}, ["Term", "Weight"], [[name, f"{it:.2f}"] for name, it in weights.items()])
    else:
        _show_accuracy(args, results)


def _show_accuracy(args: argparse.Namespace, results: list[tuple[str, list[Any]]]) -> None:
    from twintap.bench.bitstream.experiment import figures
    from twintap.bench.bitstream.plot import draw

    clips: list[dict[str, Any]] = [
        {"name": name, "methods": figures(outcomes), "cases": [each.as_json() for each in outcomes]}
        for name, outcomes in results
    ]
    pooled = figures([each for _, outcomes in results for each in outcomes])
    rows = [
        ["" if index else clip["name"], method, *(figure(found[key], form) for key, (_, form) in _ACCURACY.items())]
        for clip in [*clips, {"name": "All clips", "methods": pooled}]
        for index, (method, found) in enumerate(clip["methods"].items())
    ]
    if args.plot:
        with writing():
            draw(results, args.plot)
    _show(args, {"clips": clips, "methods": pooled}, ["Clip", "Method", *(it for it, _ in _ACCURACY.values())], rows)


def _agreement(args: argparse.Namespace) -> None:
    from twintap.bench.bitstream.agreement import agreement

    results = [agreement(_checked(file)) for file in args.files]
    verdicts = {True: "yes", False: "NO", None: "no MPEG-2"}
    rows = [
        [Path(found["file"]).name, verdicts[found["agrees"]], *(figure(found.get(key), "{:,}") for key in _AGREEMENT)]
        for found in results
    ]
    _show(args, {"files": results}, ["File", "Agrees", *_AGREEMENT.values()], rows)


def _speed(args: argparse.Namespace) -> None:
    from twintap.bench.bitstream.material import Clip
    from twintap.bench.bitstream.speed import stream_cost

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "made-up.ts") if args.file is None else Path(_checked(args.file))
        if args.file is None:
            file.write_bytes(Clip("made up").encoded(15))
        cost = {name: round(value, 3) for name, value in stream_cost(file).items()}
    _show(
        args, cost, ["Figure", "Measured"], [[label, form.format(cost[key])] for key, (label, form) in _SPEED.items()]
    )


def _checked(file: str) -> str:
    try:
        Path(file).stat()
    except OSError as error:
        raise UserError(f"Cannot read {file}: {cause(error)}.") from error
    if file == "-" or not Path(file).is_file():
        raise UserError(f"The bench reads a stream several times, so {file} will not do. Name a file.")
    return file


def _show(args: argparse.Namespace, result: dict[str, Any], headings: list[str], rows: list[list[str]]) -> None:
    from twintap.bench.wording import markdown_table

    if args.json:
        print_json(result)
    else:
        console().print(markdown_table(headings, rows), soft_wrap=True)
