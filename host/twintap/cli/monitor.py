"""`twintap monitor`."""

import argparse
import logging
from contextlib import ExitStack, suppress
from pathlib import Path

from twintap.cli.adjustments import add_adjustments, settings_by_rx
from twintap.cli.common import AddParser, console
from twintap_probe.errors import UserError
from twintap_probe.keys import check_name, key_of, read_keys
from twintap_probe.links.address import SerialAddress, UdpAddress, parse_endpoint, parse_link

log = logging.getLogger(__name__)

_REDRAW_S, _LOG_INTERVAL_S = 0.5, 10.0


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser("monitor", help="measure live paths", description="Measure live paths, until stopped.")
    links = "udp://HOST:PORT or serial:DEVICE?baud=57600; may be repeated"
    parser.add_argument("--listen", action="append", required=True, metavar="LINK", help=links)
    parser.add_argument("--path", action="append", required=True, metavar="TX:RX", help="two probes; may be repeated")
    parser.add_argument("--db", type=Path, default=Path("twintap.db"), metavar="FILE", help="default: %(default)s")
    parser.add_argument("--http", metavar="HOST:PORT", help="serve the API on this loopback address")
    parser.add_argument("--keys", type=Path, metavar="FILE", help="from `twintap keys`; needed for UDP off loopback")
    add_adjustments(parser, many_paths=True)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.cli.live import paths_table, showing
    from twintap.monitor.service import open_monitor
    from twintap.web.server import serving

    addresses = [_live_link(text) for text in dict.fromkeys(args.listen)]
    paths = [_path(text) for text in args.path]
    settings = settings_by_rx(args, {rx: tx for tx, rx in paths})
    endpoint = parse_endpoint(args.http) if args.http else None
    keys = None
    if args.keys:
        known = read_keys(args.keys)
        keys = {name: key_of(name, known, args.keys) for path in paths for name in path}
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        monitor = stack.enter_context(open_monitor(addresses, paths, args.db, keys, settings))
        if endpoint:
            log.info("Serving %s/api/paths", stack.enter_context(serving(monitor, endpoint)))
        log.info("Listening on %s", ", ".join(str(link.address) for link in monitor.links))
        stack.enter_context(monitor.running())
        show = stack.enter_context(showing(console(), _LOG_INTERVAL_S))
        while True:
            show(paths_table(monitor.paths()))
            monitor.wait(_REDRAW_S)


def _live_link(text: str) -> UdpAddress | SerialAddress:
    address = parse_link(text)
    if isinstance(address, Path):
        raise UserError(f"The monitor cannot listen to {text}. Score recordings with `twintap replay`.")
    return address


def _path(text: str) -> tuple[str, str]:
    names = text.split(":")
    if len(names) != 2 or not all(names):
        raise UserError(f"{text!r} is not a path. Name the two probes, as in --path studio:home.")
    return check_name(names[0]), check_name(names[1])
