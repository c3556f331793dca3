"""`twintap monitor`."""

import argparse
import logging
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from twintap.cli.adjustments import add_adjustments, add_profile, settings_by_rx
from twintap.cli.common import AddParser, console, number_between
from twintap.measure.results import MAX_PSNR_DB, Stream
from twintap.measure.routes import Ends, sources_of
from twintap.measure.settings import LEAST_PSNR_DB, Settings
from twintap.monitor.profile_file import profiles_by_rx
from twintap_probe.errors import UserError
from twintap_probe.keys import check_name, key_of, read_keys
from twintap_probe.links.address import LiveAddress, parse_endpoint, parse_link

log = logging.getLogger(__name__)

_REDRAW_S, _LOG_INTERVAL_S = 0.5, 10.0


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser("monitor", help="measure live paths", description="Measure live paths, until stopped.")
    add_link_arguments(parser)
    paths = "two probes; may be repeated, and an Rx may be the Tx of the next hop"
    parser.add_argument("--path", action="append", required=True, metavar="TX:RX", help=paths)
    parser.add_argument("--db", type=Path, default=Path("twintap.db"), metavar="FILE", help="default: %(default)s")
    parser.add_argument("--http", metavar="HOST:PORT", help="serve the API on this loopback address")
    for stream in Stream:
        purpose = f"a hop is bad if it takes the {stream.noun} below this; default: %(default)g"
        options: dict[str, Any] = {"type": number_between(0, MAX_PSNR_DB), "default": LEAST_PSNR_DB, "help": purpose}
        parser.add_argument(f"--min-{stream.noun}-psnr", dest=f"least_{stream}_db", metavar="DB", **options)
    add_profile(parser)
    add_adjustments(parser, many_paths=True)
    parser.set_defaults(run=_run)


def add_link_arguments(parser: argparse.ArgumentParser) -> None:
    links = "udp://HOST:PORT or serial:DEVICE?baud=57600; may be repeated"
    parser.add_argument("--listen", action="append", required=True, metavar="LINK", help=links)
    parser.add_argument("--keys", type=Path, metavar="FILE", help="from `twintap keys`; needed for UDP off loopback")


def links_of(args: argparse.Namespace, paths: list[Ends]) -> tuple[list[LiveAddress], dict[str, bytes] | None]:
    """Where to listen, and the keys of these paths' probes."""
    addresses = [_live_link(text) for text in dict.fromkeys(args.listen)]
    if not args.keys:
        return addresses, None
    known = read_keys(args.keys)
    return addresses, {name: key_of(name, known, args.keys) for path in paths for name in path}


def _run(args: argparse.Namespace) -> None:
    from twintap.cli.live import paths_table, showing
    from twintap.monitor.service import open_monitor
    from twintap.web.server import check_private, serving

    paths = [parse_path(text) for text in args.path]
    addresses, keys = links_of(args, paths)
    settings = _settings(args, sources_of(paths))
    endpoint = check_private(parse_endpoint(args.http)) if args.http else None
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        monitor = stack.enter_context(open_monitor(addresses, paths, args.db, keys, settings))
        if endpoint:
            log.info("Serving %s/api/paths", stack.enter_context(serving(monitor, endpoint)))
        log.info("Listening on %s", ", ".join(str(link.address) for link in monitor.links))
        stack.enter_context(monitor.running())
        show = stack.enter_context(showing(out := console(), _LOG_INTERVAL_S))
        while True:
            show(paths_table(monitor.paths(), screen=out if out.is_terminal else None))
            monitor.wait(_REDRAW_S if out.is_terminal else _LOG_INTERVAL_S)


def _settings(args: argparse.Namespace, sources: dict[str, str]) -> dict[str, Settings]:
    profiles = profiles_by_rx(args.profile, sources)
    least_psnr_db = {stream: getattr(args, f"least_{stream}_db") for stream in Stream}
    return {
        rx: replace(settings, profile=profiles.get(rx), least_psnr_db=least_psnr_db)
        for rx, settings in settings_by_rx(args, sources).items()
    }


def _live_link(text: str) -> LiveAddress:
    address = parse_link(text)
    if isinstance(address, Path):
        raise UserError(f"The monitor cannot listen to {text}. Score recordings with `twintap replay`.")
    return address


def parse_path(text: str) -> Ends:
    names = text.split(":")
    if len(names) != 2 or not all(names):
        raise UserError(f"{text!r} is not a path. Name the two probes, as in --path studio:home.")
    return check_name(names[0]), check_name(names[1])
