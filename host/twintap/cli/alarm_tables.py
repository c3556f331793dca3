"""Alarms and times of maintenance, for the terminal."""

from collections.abc import Iterable, Mapping, Sequence

from rich import box
from rich.table import Column, Table

from twintap.alarms import Alarm, Window
from twintap.cli.common import console
from twintap.cli.period import printable
from twintap.history.times import iso_ms, plain


def print_alarms(alarms: Sequence[Alarm]) -> None:
    if not alarms:
        print("No alarm is active.")
        return
    rows = (
        (it.id, _time(it.since_ms), f"{it.severity}: {it.kind.words}", it.place, it.why + _acknowledged(it))
        for it in alarms
    )
    _print(("Id", "Since, UTC"), ("Alarm", "Place", "Why"), rows)


def print_windows(windows: Sequence[Window], labels: Mapping[int, str]) -> None:
    if not windows:
        print("No maintenance is set.")
        return
    rows = (
        (it.id, _time(it.start_ms), _time(it.end_ms), labels[it.path_id] if it.path_id else "all paths", it.by, it.note)
        for it in windows
    )
    _print(("Maintenance", "From, UTC", "Until"), ("Path", "By", "Note"), rows)


def _acknowledged(alarm: Alarm) -> str:
    if (it := alarm.acknowledgement) is None:
        return ""
    return f" Acknowledged by {it.by}" + (f": {it.note}" if it.note else ".")


def _time(unix_ms: int) -> str:
    return plain(iso_ms(unix_ms))


def _print(unbroken: Sequence[str], folded: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    columns = [Column(title, no_wrap=True) for title in unbroken] + [Column(it, overflow="fold") for it in folded]
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        table.add_row(*map(printable, row))
    console().print(table)
