"""`twintap demo`."""

import argparse
from contextlib import suppress
from typing import Any

from twintap.cli.common import AddParser, console, figure, number_between, print_json

_FIGURES = ("psnr_db", "true_psnr_db", "error_db", "error_a_second_db", "measured_s")


def add_commands(add_parser: AddParser) -> None:
    purpose = "watch two probes and a monitor measure a damaged chain"
    parser = add_parser("demo", help=purpose, description=f"{purpose.capitalize()}, live on loopback.")
    parser.add_argument("file", nargs="?", metavar="FILE", help="your own clip; without it a programme is made up")
    parser.add_argument("--seconds", type=number_between(2, 3600), default=15.0, metavar="N", help="default: 15")
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.bench.demo import STAGES, start_demo
    from twintap.bench.programme import Programme
    from twintap.cli.live import paths_table, showing
    from twintap.measure.results import Stream
    from twintap_probe.media import MediaSource

    source = MediaSource(args.file) if args.file else Programme(args.seconds)
    out = console(stderr=True)
    with start_demo(source, args.seconds) as demo, suppress(KeyboardInterrupt):
        out.print(
            f"Chain: {STAGES} (real codecs, lost datagrams and a dropped frame).\n"
            f"The monitor sees only the probes' features. Its API: {demo.url}/api/paths"
        )
        with showing(out, log_interval_s=3.0) as show:
            tally = demo.tally
            demo.run(
                lambda: show(paths_table(demo.monitor.board.paths(), {s: tally.latest_true_db(s) for s in Stream}))
            )
    present = {Stream.VIDEO: source.has_picture, Stream.AUDIO: source.has_sound}
    result: dict[str, Any] = dict.fromkeys(Stream)
    for stream in filter(present.get, Stream):
        summary = demo.tally.summary(stream)
        result[stream] = {key: summary[key] for key in _FIGURES}
    result["events"] = [{"kind": event.kind, "detail": event.detail} for event in demo.events.values()]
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
