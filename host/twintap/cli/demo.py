"""`twintap demo`."""

import argparse
import os
import threading
from contextlib import suppress
from typing import Any

from twintap.cli.common import AddParser, console, figure, number_between, print_json
from twintap_probe.errors import UserError

_FIGURES = ("psnr_db", "true_psnr_db", "error_db", "error_a_second_db", "measured_s")


def add_commands(add_parser: AddParser) -> None:
    purpose = "watch two probes and a monitor measure a damaged chain"
    parser = add_parser("demo", help=purpose, description=f"{purpose.capitalize()}, live on loopback.")
    parser.add_argument("file", nargs="?", metavar="FILE", help="your own clip; without it a programme is made up")
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--seconds", type=number_between(2, 3600), default=15.0, metavar="N", help="default: 15")
    endless = "open the pages on a clean chain, with faults to switch on and off, and run until Ctrl-C"
    length.add_argument("--forever", action="store_true", help=endless)
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.set_defaults(run=lambda args: _run_endless(args) if args.forever else _run_scored(args))


def _run_endless(args: argparse.Namespace) -> None:
    from twintap.bench.demo.endless import start_endless
    from twintap.cli.live import monitor_view, showing

    if args.json:
        raise UserError("--forever has no summary for --json to print. Give --seconds instead.")
    out = console(stderr=True)
    with suppress(KeyboardInterrupt), start_endless(args.file) as host:
        out.print(f"The pages are at {host.url}\nSwitch faults on and off there. Ctrl-C stops the demo.")
        _open_browser(host.url)
        with showing(out, log_interval_s=10.0) as show:
            host.run(lambda: show(monitor_view(host.monitor.board.paths(), host.monitor.watch.active(), out)))


def _open_browser(url: str) -> None:
    """Without a screen, a text browser might take over the terminal."""
    import webbrowser

    if os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()  # Some wait until they are closed.


def _run_scored(args: argparse.Namespace) -> None:
    from twintap.bench.demo.scored import STAGES, start_scored
    from twintap.bench.programme import Programme
    from twintap.cli.live import paths_table, showing
    from twintap.measure.results import Stream
    from twintap_probe.media import MediaSource

    source = MediaSource(args.file) if args.file else Programme(args.seconds)
    out = console(stderr=True)
    with start_scored(source, args.seconds) as (host, score), suppress(KeyboardInterrupt):
        out.print(
            f"Chain: {STAGES} (real codecs, lost datagrams and a dropped frame).\n"
            f"The monitor sees only the probes' features. Its pages are at {host.url}"
        )
        with showing(out, log_interval_s=3.0) as show:
            board, true_db = host.monitor.board, score.tally.latest_true_db
            host.run(lambda: show(paths_table(board.paths(), {stream: true_db(stream) for stream in Stream})))
    present = {Stream.VIDEO: source.has_picture, Stream.AUDIO: source.has_sound}
    result: dict[str, Any] = dict.fromkeys(Stream)
    for stream in filter(present.get, Stream):
        summary = score.tally.summary(stream)
        result[stream] = {key: summary[key] for key in _FIGURES}
    result["events"] = [{"kind": event.kind, "detail": event.detail} for event in score.events.values()]
    if args.json:
        print_json(result)
    else:
        _print_summary(result)


def _print_summary(result: dict[str, Any]) -> None:
    from rich import box
    from rich.table import Table

    from twintap.measure.results import Stream

    table = Table("Summary", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Estimated PSNR", "True PSNR", "Mean error a second", "Measured"):
        table.add_column(heading, justify="right")
    for stream in Stream:
        if (found := result[stream]) is not None:
            levels = [figure(found[key], "{:.2f} dB") for key in ("psnr_db", "true_psnr_db", "error_a_second_db")]
            cells = [*levels, f"{found['measured_s']:.1f} s"] if found["measured_s"] else ["not locked"]
            table.add_row(stream.noun, *cells)
    out = console()
    out.print(table)
    for event in result["events"]:
        out.print(f"Found a {event['kind'].replace('_', ' ')}: {event['detail']}.")
