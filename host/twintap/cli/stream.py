"""`twintap stream`."""

import argparse
import math
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from twintap.bench.options import Raster
from twintap.cli.common import AddParser, console, number_between, print_json
from twintap.cli.outputs import check_plot, progress, writing
from twintap.stream.address import is_url, parse_url
from twintap.transport.limits import PID_TIMEOUT_S
from twintap_probe.core.limits import MIN_SIDE
from twintap_probe.errors import UserError

if TYPE_CHECKING:
    from twintap.stream.analysis import Choices
    from twintap.stream.report import OnPicture, Report

_LONG_FILE_BYTES = 100 << 20


def add_commands(add_parser: AddParser) -> None:
    purpose = "check a transport stream, and estimate the quality of its video without decoding it"
    parser = add_parser("stream", help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
    sources = "a transport or elementary stream, - for standard input, udp://HOST:PORT or rtp://HOST:PORT"
    parser.add_argument("input", metavar="FILE|URL", help=sources)
    parser.add_argument("--json", action="store_true", help="print the result as JSON, in place of the tables")
    methods = "how the pseudo-PSNR is estimated; default: %(default)s"
    parser.add_argument("--method", choices=("motion", "paper"), default="motion", help=methods)
    programmes = "score only this programme; may be repeated"
    parser.add_argument("--programme", "--program", type=_programme, action="append", metavar="NUMBER", help=programmes)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the damage, as .png, .svg or .pdf")
    timeout = "how long picture or sound may be absent; default: %(default)g"
    parser.add_argument(
        "--pid-timeout", type=number_between(0.1, 3600), default=PID_TIMEOUT_S, metavar="SECONDS", help=timeout
    )
    size = "for the packet-layer estimate, where the video is scrambled"
    parser.add_argument("--picture-size", type=_size, metavar="WxH", help=size)
    live = parser.add_argument_group("live streams")
    live.add_argument("--seconds", type=number_between(0.1, 1e7), metavar="N", help="default: until Ctrl-C")
    live.add_argument("--interface", metavar="NAME", help="on which to join a multicast group, or its IPv4 address")
    live.add_argument("--source", metavar="ADDRESS", help="the only sender to accept")
    parser.set_defaults(run=_run)


def _programme(text: str) -> int:
    with suppress(ValueError):
        if 1 <= (number := int(text, 16 if text.lower().startswith("0x") else 10)) <= 0xFFFF:
            return number
    raise argparse.ArgumentTypeError(f"{text!r} is not a programme's number, from 1 to 65535")


def _size(text: str) -> tuple[int, int]:
    try:
        return Raster(MIN_SIDE).parse(text.strip().lower())
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text!r} is not {error}") from None


def _run(args: argparse.Namespace) -> None:
    from twintap.cli.stream_tables import print_tables
    from twintap.stream.analysis import Choices

    plot = None
    if args.plot:
        from twintap.stream.plot import Plot

        check_plot(args.plot, [args.input])
        plot = Plot()
    choices = Choices(args.method, args.programme or (), args.pid_timeout, picture_size=args.picture_size)
    report = (_from_network if is_url(args.input) else _from_file)(args, choices, plot.add if plot else None)
    if absent := set(choices.programmes) - set(report.analysis.services):
        known = ", ".join(map(str, sorted(report.analysis.numbers))) or "none"
        raise UserError(f"{args.input} has no programme {min(absent)}. Its PAT names {known}.")
    result = report.as_json()
    if args.json:
        print_json(result)
    else:
        print_tables(result, console())
    if plot:
        with writing():
            plot.save(report, args.input if is_url(args.input) else Path(args.input).name, args.plot)


def _from_file(args: argparse.Namespace, choices: "Choices", on_picture: "OnPicture | None") -> "Report":
    from twintap.stream.files import STANDARD_INPUT, analyse_file

    if args.seconds or args.interface or args.source:
        raise UserError("--seconds, --interface and --source are for live streams. A file is read to its end.")
    if args.input == STANDARD_INPUT and (sys.stdin is None or sys.stdin.isatty()):
        raise UserError("Pipe a stream into standard input, or name a file.")
    path = Path(args.input)
    if not (sys.stderr.isatty() and path.is_file() and path.stat().st_size > _LONG_FILE_BYTES):
        return analyse_file(args.input, choices, on_picture)
    with progress("Reading", path.stat().st_size) as on_progress:
        return analyse_file(args.input, choices, on_picture, on_progress)


def _from_network(args: argparse.Namespace, choices: "Choices", on_picture: "OnPicture | None") -> "Report":
    from twintap.stream.live import analyse_live, warm_up

    address, stopping = parse_url(args.input, args.interface, args.source), threading.Event()
    warm_up(choices.method)
    for number in (signal.SIGINT, signal.SIGTERM):  # Either ends the capture, and its result is printed.
        signal.signal(number, lambda *_: stopping.set())
    return analyse_live(address, choices, args.seconds or math.inf, stopping.is_set, on_picture)
