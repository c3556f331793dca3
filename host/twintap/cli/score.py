"""`twintap compare` and `twintap replay`."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from twintap.cli.adjustments import add_adjustments, add_opinion, add_profile, settings_by_rx
from twintap.cli.common import AddParser, console
from twintap.cli.outputs import check_output, check_plot, progress, writing
from twintap.measure.settings import Settings
from twintap.monitor.opinion_file import read_mapping
from twintap.monitor.profile_file import read_profiles
from twintap_probe.errors import UserError

if TYPE_CHECKING:
    from twintap.offline.report import Report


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
        add_opinion(parser)
        if run is _compare:
            add_profile(parser)
        parser.set_defaults(run=run, profile=[])


def compare_files(tx_location: str, rx_location: str, settings: Settings | None = None) -> "Report":
    from twintap.offline.score import compare
    from twintap_probe.media import MediaSource

    tx, rx = MediaSource(tx_location), MediaSource(rx_location)
    with progress("Comparing", max(tx.duration_s or 0, rx.duration_s or 0) or None) as on_progress:
        return compare(tx, rx, on_progress, settings)


def _compare(args: argparse.Namespace) -> None:
    _check_outputs(args)
    _deliver(compare_files(args.tx, args.rx, _settings(args)), args)


def _replay(args: argparse.Namespace) -> None:
    from twintap.offline.score import replay

    _check_outputs(args)
    settings = _settings(args)
    with progress("Replaying", 1.0) as on_progress:
        report = replay(Path(args.tx), Path(args.rx), on_progress, settings)
    _deliver(report, args)


def _settings(args: argparse.Namespace) -> Settings:
    from twintap.offline.score import RX, TX

    if len(args.profile) > 1:
        raise UserError("Two files make one path, so give one --profile.")
    profile = next(iter(read_profiles(args.profile).values()), None)
    opinion = read_mapping(args.opinion) if args.opinion else None
    return replace(settings_by_rx(args, {RX: TX})[RX], profile=profile, opinion=opinion)


def _check_outputs(args: argparse.Namespace) -> None:
    """Before the work, which may be long."""
    if args.json and args.csv == "-":
        raise UserError("--json and --csv cannot both use standard output. Give --csv a file name.")
    inputs = [args.tx, args.rx, *map(str, args.profile), args.opinion and str(args.opinion)]
    if args.plot:
        check_plot(args.plot, inputs)
    if args.csv and args.csv != "-":
        check_output(Path(args.csv), inputs)


def _deliver(report: "Report", args: argparse.Namespace) -> None:
    from twintap.cli.summary import print_summary
    from twintap.offline.formats import write_csv, write_json

    if args.json:
        write_json(report, sys.stdout)
    elif args.csv == "-":
        write_csv(report, sys.stdout)
    else:
        print_summary(report.summary(), console())
    with writing():
        if args.csv and args.csv != "-":
            with Path(args.csv).open("w", newline="") as file:
                write_csv(report, file)
        if args.plot:
            from twintap.offline.plot import draw

            draw(report, f"{Path(args.rx).name} against {Path(args.tx).name}", args.plot)
