"""`twintap calibrate`."""

import argparse
import logging
import re
import tempfile
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from twintap.cli.common import AddParser, console, number_between, print_json
from twintap.cli.monitor import add_link_arguments, parse_path
from twintap.cli.outputs import check_output, progress
from twintap_probe.core.limits import MAX_HEIGHT, MAX_WIDTH
from twintap_probe.errors import UserError

if TYPE_CHECKING:
    from twintap.offline.report import Report

log = logging.getLogger(__name__)

_RATES = {f"{float(rate):.5g}": rate for rate in (Fraction(24000, 1001), *map(Fraction, (24, 25, 30, 50, 60)))}
_RATES |= {"29.97": Fraction(30000, 1001), "59.94": Fraction(60000, 1001)}
_LEAST_SIDE = 128


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser(
        "calibrate",
        help="measure what a pair of probes adds by itself",
        description="Play the test programme to both probes at once, and save what they read as their profile. "
        "`monitor` and `compare` take it out with --profile.",
    )
    jobs = parser.add_subparsers(required=True, metavar="JOB")
    programme, live, files = (
        jobs.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")
        for name, purpose in (
            ("programme", "write the test programme"),
            ("live", "measure two running probes, and save their profile"),
            ("files", "measure what two probes' inputs captured, from the same instant, and save their profile"),
        )
    )
    programme.add_argument("output", type=Path, metavar="FILE", help="an .mp4, .mov, .mkv or .ts file")
    programme.add_argument("--size", type=_size, default="1920x1080", metavar="WxH", help="default: %(default)s")
    programme.add_argument("--rate", choices=sorted(_RATES), default="25", help="frames a second; default: 25")
    programme.add_argument("--seconds", type=number_between(15, 600), default=60.0, metavar="N", help="default: 60")
    add_link_arguments(live)
    live.add_argument("--path", required=True, metavar="TX:RX", help="the two probes")
    live.add_argument("--seconds", type=number_between(10, 600), default=20.0, metavar="N", help="default: 20")
    files.add_argument("tx", metavar="TX", help="the media file from the Tx probe's input")
    files.add_argument("rx", metavar="RX", help="the media file from the Rx probe's input")
    files.add_argument("--path", metavar="TX:RX", help="the probes' names, for a monitor with several paths")
    for job in (live, files):
        job.add_argument("--save", dest="output", type=Path, required=True, metavar="FILE", help="for the profile")
        job.add_argument("--json", action="store_true", help="print the profile, in place of the summary")
    for job, run in ((programme, _programme), (live, _live), (files, _files)):
        job.add_argument("--overwrite", action="store_true", help="replace a file that exists")
        job.set_defaults(run=run)


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,9})[x×]([0-9]{1,9})", text.strip().lower())
    width, height = map(int, match.groups()) if match else (0, 0)
    if width % 2 or height % 2 or not (_LEAST_SIDE <= width <= MAX_WIDTH and _LEAST_SIDE <= height <= MAX_HEIGHT):
        raise argparse.ArgumentTypeError(f"{text!r} is not WxH, with even sides from {_LEAST_SIDE} to {MAX_WIDTH}")
    return width, height


def _check_output(args: argparse.Namespace, *inputs: str | None) -> None:
    check_output(args.output, inputs)
    if args.output.exists() and not (args.overwrite and args.output.is_file()):
        raise UserError(f"{args.output} exists. Choose another name, or pass --overwrite to replace a file.")


def _programme(args: argparse.Namespace) -> None:
    from twintap.calibration.programme import CalibrationProgramme
    from twintap.calibration.programme_file import write_programme

    _check_output(args)
    width, height = args.size
    with progress("Writing", args.seconds) as on_progress:
        write_programme(CalibrationProgramme(args.seconds, width, height, _RATES[args.rate]), args.output, on_progress)
    print(f"Wrote {args.output}. Start `twintap calibrate live`, then play it to both probes.")


def _live(args: argparse.Namespace) -> None:
    from twintap.calibration.measurement import listen
    from twintap.config.planning import plan_of
    from twintap.config.reader import config_of
    from twintap.monitor.service import open_monitor

    _check_output(args, args.keys and str(args.keys))
    ends = parse_path(args.path)
    plan = plan_of(config_of({"listen": args.listen, "keys": args.keys, "path": [{"tx": ends[0], "rx": ends[1]}]}))
    with (
        tempfile.TemporaryDirectory(prefix="twintap-") as folder,
        open_monitor(replace(plan, paths=[ends]), Path(folder) / "unused.db") as monitor,
    ):
        log.info("Listening on %s", ", ".join(str(link.address) for link in monitor.measuring.links))
        with progress("Measuring", args.seconds) as on_progress:
            report = listen(monitor, args.seconds, on_progress)
    _save(report, ends, args)


def _files(args: argparse.Namespace) -> None:
    from twintap.cli.score import compare_files

    _check_output(args, args.tx, args.rx)
    ends = parse_path(args.path) if args.path else (None, None)
    _save(compare_files(args.tx, args.rx), ends, args)


def _save(report: "Report", ends: tuple[str | None, str | None], args: argparse.Namespace) -> None:
    from twintap.calibration.measurement import profile_of
    from twintap.cli.summary import print_profile
    from twintap.monitor.profile_file import as_json, save_profile

    save_profile(profile := profile_of(report, *ends), args.output)
    if args.json:
        print_json(as_json(profile))
    else:
        print_profile(profile, console())
        print(f"Saved. Take it out of later readings with --profile {args.output}")
