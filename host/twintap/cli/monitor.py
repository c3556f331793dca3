"""`twintap monitor`."""

import argparse
import logging
import os
import signal
import socket
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twintap.cli.adjustments import add_adjustments, add_opinion, add_profile
from twintap.cli.common import AddParser, console, number_between
from twintap.measure.results import MAX_PSNR_DB, Stream
from twintap.measure.routes import Ends
from twintap.measure.settings import LEAST_PSNR_DB
from twintap_probe.errors import UserError
from twintap_probe.keys import check_name

if TYPE_CHECKING:
    from twintap.config.tables import Config

log = logging.getLogger(__name__)

_REDRAW_S, _LOG_INTERVAL_S = 0.5, 10.0


def add_commands(add_parser: AddParser) -> None:
    purpose = "Measure live paths, raise alarms, keep their history and serve the pages, until stopped."
    parser = add_parser("monitor", help="measure live paths", description=purpose)
    parser.add_argument("--config", type=Path, metavar="FILE", help="a TOML file; it is read again when it changes")
    add_link_arguments(parser, required=False)
    paths = "two probes; may be repeated, and an Rx may be the Tx of the next hop"
    parser.add_argument("--path", action="append", default=[], metavar="TX:RX", help=paths)
    streams = "a transport stream on udp:// or rtp://, scored from its bits alone; may be repeated"
    parser.add_argument("--stream", action="append", default=[], metavar="[NAME=]URL", help=streams)
    parser.add_argument("--db", metavar="FILE", help="or a postgresql:// URL; default: twintap.db")
    parser.add_argument(
        "--worker", metavar="NAME", help="this monitor's name among several; default: the host's, and a number"
    )
    for stream in Stream:
        purpose = f"the {stream.noun} is bad below this; default: {LEAST_PSNR_DB:g}"
        options: dict[str, Any] = {"type": number_between(0, MAX_PSNR_DB), "help": purpose}
        parser.add_argument(f"--min-{stream.noun}-psnr", metavar="DB", **options)
    add_profile(parser)
    add_opinion(parser)
    web = parser.add_argument_group("pages and API")
    web.add_argument("--http", metavar="HOST:PORT", help="serve them here")
    web.add_argument("--tokens", type=Path, metavar="FILE", help="from `twintap tokens`; needed off loopback")
    web.add_argument("--tls-certificate", type=Path, metavar="FILE", help="serve HTTPS, with this PEM chain")
    web.add_argument("--tls-key", type=Path, metavar="FILE", help="its key, unless the same file holds it")
    add_adjustments(parser, many_paths=True)
    parser.set_defaults(run=_run)


def add_link_arguments(parser: argparse.ArgumentParser, required: bool = True) -> None:
    links = "udp://HOST:PORT, serial:DEVICE?baud=57600 or mqtts://HOST:PORT; may be repeated"
    parser.add_argument("--listen", action="append", default=[], required=required, metavar="LINK", help=links)
    parser.add_argument("--keys", type=Path, metavar="FILE", help="from `twintap keys`; needed off loopback")


def parse_path(text: str) -> Ends:
    names = text.split(":")
    if len(names) != 2 or not all(names):
        raise UserError(f"{text!r} is not a path. Name the two probes, as in --path studio:home.")
    return check_name(names[0]), check_name(names[1])


def _run(args: argparse.Namespace) -> None:
    if args.config:  # Without one, a hang-up means what it always does.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # Until the file has been read.
    from twintap.cli.live import monitor_view, showing
    from twintap.cli.monitor_flags import config_from, plan_from
    from twintap.cli.unattended import logging_apart, until_stopped
    from twintap.config.reloading import LOOK_INTERVAL_S, Reloader
    from twintap.monitor.service import open_monitor
    from twintap.web.server import serving

    files = [args.config] if args.config else [*args.profile, *filter(None, [args.opinion])]
    reloader = Reloader(files, partial(config_from, args), partial(plan_from, args))
    config = reloader.first_config
    if args.config:
        signal.signal(signal.SIGHUP, lambda *_: reloader.ask())
    with logging_apart(), until_stopped() as is_stopped, ExitStack() as stack:
        monitor = stack.enter_context(open_monitor(reloader.first_plan, config.db.get_secret_value(), _name(config)))
        if config.http:
            log.info("Serving %s", stack.enter_context(serving(monitor.board, config.http)))
        else:
            log.info("For the pages and the API, add --http 127.0.0.1:8080.")
        if links := monitor.measuring.links:
            log.info("Listening on %s", ", ".join(str(link.address) for link in links))
        stack.enter_context(monitor.running((lambda: reloader.look(monitor), LOOK_INTERVAL_S)))
        show = stack.enter_context(showing(out := console(), _LOG_INTERVAL_S))
        while not is_stopped():
            show(monitor_view(monitor.board.paths(), monitor.watch.active(), out))
            monitor.wait(_REDRAW_S if out.is_terminal else _LOG_INTERVAL_S)


def _name(config: "Config") -> str:
    """No two live workers have the same. As far as that allows, a worker that starts again has its old one."""
    from twintap.history.database import locate

    host, port = socket.gethostname(), config.http and config.http.endpoint.port
    if isinstance(locate(config.db.get_secret_value()), Path):
        return config.worker or host
    return config.worker or (f"{host}:{port}" if port else f"{host}-{os.getpid()}")
