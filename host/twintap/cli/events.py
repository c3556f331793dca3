"""`twintap events`."""

import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from twintap.cli.common import AddParser, console, number_between, print_json
from twintap.cli.period import add_file, add_question, asking, printable, write
from twintap_probe.errors import UserError

if TYPE_CHECKING:
    from twintap.history.logbook import LogEntry

_TABLE_ROWS = 100
_COLUMNS = (
    "start",
    "end",
    "duration_s",
    "type",
    "kind",
    "place",
    "stream",
    "severity",
    "detail",
    "alarm_id",
    "by",
    "note",
)


def add_commands(add_parser: AddParser) -> None:
    purpose = "the stored events and alarms"
    parser = add_parser("events", help=f"list {purpose}", description=f"List {purpose}, with the newest last.")
    add_question(parser)
    parser.add_argument("--kind", action="append", help="such as freeze or picture_quality; repeats")
    parser.add_argument("--only", choices=("events", "alarms"), help="leave the others out")
    limit = f"only the newest N; a table has {_TABLE_ROWS} by default"
    parser.add_argument("--limit", type=number_between(1, 1e9), metavar="N", help=limit)
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print them as JSON")
    add_file(form, "--csv", "CSV")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.alarms import Kind
    from twintap.history import event_log, logbook, spreadsheet

    limit = int(args.limit) if args.limit else None if args.json or args.csv else _TABLE_ROWS
    kinds = ["_".join(kind.lower().replace("-", " ").split()) for kind in args.kind or ()]
    known = {*Kind, *event_log.KINDS}
    if unknown := set(kinds) - known:
        raise UserError(f"There is no kind {min(unknown)!r}. Choose from {', '.join(sorted(known))}.")
    with asking(args, args.csv) as (connection, path_ids, since, until):
        which = event_log.Filter(path_ids or (), kinds, since=since, until=until)
        first = logbook.start(events=args.only != "alarms", alarms=args.only != "events")
        found = list(logbook.newest(connection, which, first, limit and limit + 1))
    entries, has_more = found[:limit][::-1], len(found) > (limit or len(found))
    if args.json:
        events, alarms = [it["event"] for it in entries if it["event"]], [it["alarm"] for it in entries if it["alarm"]]
        print_json({"events": events, "alarms": alarms, "more": has_more})
    elif args.csv:
        write(args.csv, spreadsheet.lines(_COLUMNS, map(_row, entries)))
    elif entries:
        _show(map(_row, entries), f"These are the newest {limit}. For more, raise --limit." if has_more else None)
    else:
        print("None is stored. That is not to say that the time was measured: see `twintap report`.")


def _row(entry: "LogEntry") -> dict[str, Any]:
    from datetime import datetime

    if event := entry["event"]:
        return {**event, "type": "event", "place": event["name"] or f"{event['tx']}:{event['rx']}"}
    alarm = entry["alarm"] or {}
    start, end = alarm["since"], alarm["cleared"]
    duration_s = (datetime.fromisoformat(end) - datetime.fromisoformat(start)).total_seconds() if end else None
    own = {"type": "alarm", "detail": alarm["why"], "alarm_id": alarm["id"]}
    return {**alarm, **(alarm["acknowledgement"] or {}), **own, "start": start, "end": end, "duration_s": duration_s}


def _show(rows: Iterable[dict[str, Any]], caption: str | None) -> None:
    from rich import box
    from rich.table import Column, Table

    from twintap.history.times import lasting, plain

    times = Column("Start, UTC", no_wrap=True), Column("Lasted", justify="right", no_wrap=True)
    words = (Column(title, overflow="fold") for title in ("Place", "Kind", "Alarm", "Detail"))
    table = Table(*times, *words, box=box.SIMPLE_HEAD, pad_edge=False, caption=caption)
    for row in rows:
        lasted = "active" if row["duration_s"] is None else lasting(row["duration_s"])
        texts = row["place"], row["kind"].replace("_", " "), row.get("severity", ""), row["detail"]
        table.add_row(plain(row["start"]), lasted, *map(printable, texts))
    console().print(table)
