"""`twintap compare` and `twintap replay`."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from twintap.cli.adjustments import add_adjustments, settings_by_rx
from twintap.cli.common import AddParser, console
from twintap_probe.errors import UserError, cause

if TYPE_CHECKING:
    from twintap.offline.report import Report

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def add_commands(add_parser: AddParser) -> None:
    for name, run, purpose, inputs in (
        ("compare", _compare, "score one media file against another", "media file"),
        ("replay", _replay, "score one probe's recording against another's", ".tap recording"),
    ):
        parser = add_parser(name, help=purpose, description=f"{purpose.capitalize()}. Both start at the same instant.")
        parser.add_argument("tx", metavar="TX", help=f"the {inputs} from the sending end")
        parser.add_argument("rx", metavar="RX", help=f"the {inputs} from the receiving end")
        parser.add_argument("--json", action="store_true", help="print the result as JSON, in place of the summary")
        parser.add_argument(
            "--csv", nargs="?", const="-", metavar="FILE", help="write each reading; - is standard output"
        )
        parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the readings, as .png, .svg or .pdf")
        add_adjustments(parser)
        parser.set_defaults(run=run)


def _compare(args: argparse.Namespace) -> None:
    from twintap.offline.score import RX, TX, compare
    from twintap_probe.media import MediaSource

    _check_outputs(args)
    settings = settings_by_rx(args, {RX: TX})[RX]
    tx, rx = MediaSource(args.tx), MediaSource(args.rx)
    with _progress("Comparing", max(tx.duration_s or 0, rx.duration_s or 0) or None) as on_progress:
        report = compare(tx, rx, on_progress, settings)
    _deliver(report, args)


def _replay(args: argparse.Namespace) -> None:
    from twintap.offline.score import RX, TX, replay

    _check_outputs(args)
    settings = settings_by_rx(args, {RX: TX})[RX]
    with _progress("Replaying", 1.0) as on_progress:
        report = replay(Path(args.tx), Path(args.rx), on_progress, settings)
    _deliver(report, args)


def _check_outputs(args: argparse.Namespace) -> None:
    """Before the work, which may be long."""
    if args.json and args.csv == "-":
        raise UserError("--json and --csv cannot both use standard output. Give --csv a file name.")
    if args.plot and args.plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise UserError(f"Cannot draw {args.plot}: end its name with one of {', '.join(_PLOT_SUFFIXES)}.")
    for output in (Path(name) for name in (args.csv, args.plot) if name and name != "-"):
        if output.resolve() in (Path(args.tx).resolve(), Path(args.rx).resolve()):
            raise UserError(f"{output} is one of the inputs. Choose another name for the output.")
        if output.is_dir() or not os.access(output if output.exists() else output.parent, os.W_OK):
            raise UserError(f"Cannot write {output}: it is a folder, or its folder is missing or read-only.")


@contextmanager
def _progress(verb: str, total: float | None) -> Iterator[Callable[[float], None]]:
    from rich.progress import Progress

    with Progress(console=console(stderr=True), transient=sys.stderr.isatty()) as bar:
        task = bar.add_task(verb, total=total)
        yield lambda done: bar.update(task, completed=min(done, total or done))


def _deliver(report: "Report", args: argparse.Namespace) -> None:
    from twintap.cli.summary import print_summary
    from twintap.offline.formats import write_csv, write_json

    if args.json:
        write_json(report, sys.stdout)
    elif args.csv == "-":
        write_csv(report, sys.stdout)
    else:
        print_summary(report.summary(), console())
    try:
        if args.csv and args.csv != "-":
            with Path(args.csv).open("w", newline="") as file:
                write_csv(report, file)
        if args.plot:
            from twintap.offline.plot import draw

            draw(report, f"{Path(args.rx).name} against {Path(args.tx).name}", args.plot)
    except OSError as error:
        raise UserError(f"Cannot write {error.filename or 'the output'}: {cause(error)}.") from error
