"""`twintap report`."""

import argparse
from typing import TYPE_CHECKING

from twintap.cli.common import AddParser, console, figure, print_json
from twintap.cli.period import STANDARD_OUTPUT, add_file, add_question, asking, printable, write

if TYPE_CHECKING:
    from twintap.history.report import Report

_COUNTS = {
    "measured_s": "Measured",
    "errored_s": "Errored",
    "severely_errored_s": "Severely",
    "unavailable_s": "Unavailable",
    "unmeasured_s": "Unmeasured",
}
_MOST_ALARMS = 20


def add_commands(add_parser: AddParser) -> None:
    purpose = "the measured, errored, unavailable and unmeasured seconds of a period"
    parser = add_parser(
        "report", help=f"count {purpose}", description=f"Count {purpose}. By default, of all that is kept."
    )
    add_question(parser)
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    add_file(parser, "--csv", "a row for each path")
    add_file(parser, "--html", "a page with charts")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.history import report, report_csv

    with asking(args, args.csv, args.html) as question:
        subject = question.connection, question.path_ids, *question.period()
        if args.html:
            from twintap.history.printable import with_page

            result, page = with_page(*subject)
            write(args.html, [page], "utf-8")
        else:
            result = report.report(*subject)
    if args.csv:
        write(args.csv, report_csv.lines(result))
    if args.json:
        print_json(dict(result))
    elif STANDARD_OUTPUT not in (args.csv, args.html):
        _show(result)


def _show(result: "Report") -> None:
    from rich import box
    from rich.table import Column, Table

    from twintap.history.registry import label
    from twintap.history.report import percent, urgency
    from twintap.history.times import plain

    out = console()
    out.print(f"Seconds from {plain(result['since'])} to {plain(result['until'])} UTC, {result['period_s']:,} in all")
    numbers = (Column(title, justify="right", no_wrap=True) for title in ("Good", *_COUNTS.values(), "Score"))
    table = Table(Column("Path", overflow="fold"), *numbers, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for path in sorted(result["paths"], key=urgency):
        counts = (f"{dict(path)[name]:,}" for name in _COUNTS)
        score = figure(path["audiovisual_mos"]["mean"] if path["audiovisual_mos"] else None, "{:.1f}")
        table.add_row(printable(label(path)), percent(path["good_s"], result["period_s"]), *counts, score)
    out.print(table)
    shown = result["alarms"][:_MOST_ALARMS]
    latest = f", of which the latest {len(shown)}" if result["alarm_count"] > len(shown) else ""
    out.print(f"Alarms: {result['alarm_count']:,}{latest}" if shown else "No alarms.")
    for alarm in reversed(shown):
        end = plain(alarm["cleared"]) if alarm["cleared"] else "now"
        line = f" {plain(alarm['since'])} to {end:19}  {alarm['severity']:8}  {alarm['place']}: {alarm['why']}"
        out.print(printable(line), soft_wrap=True)
