"""Alarms and times of maintenance, for the terminal."""

from collections.abc import Iterable, Mapping, Sequence

from rich import box
from rich.table import Column, Table

from twintap.alarms import Alarm, Window
from twintap.cli.common import console, print_json
from twintap.cli.period import printable
from twintap.history import presence, registry
from twintap.history.database import reading
from twintap.history.times import iso_ms, plain
from twintap.monitor.overview import STALE_S


def show(location: str, as_json: bool, alarms: Sequence[Alarm] | None, windows: Sequence[Window] | None) -> None:
    """What is None was not asked about."""
    with reading(location) as connection:
        is_running = any(worker.age_s <= STALE_S for worker in presence.listed(connection))
        labels = {path["id"]: registry.label(path) for path in registry.listed(connection)}
    if as_json:
        lists = {"alarms": alarms, "maintenance": windows}
        found = {key: [it.as_json() for it in them] for key, them in lists.items() if them is not None}
        print_json({"running": is_running, **found})
        return
    if not is_running:
        print("No monitor is running on this database, so no alarm can start or end.")
    if alarms is not None:
        _print_alarms(alarms)
    if windows or alarms is None:
        _print_windows(windows or [], labels)


def _print_alarms(alarms: Sequence[Alarm]) -> None:
    if not alarms:
        print("No alarm is active.")
        return
    rows = (
        (it.id, _time(it.since_ms), f"{it.severity}: {it.kind.words}", it.place, it.why + _acknowledged(it))
        for it in alarms
    )
    _print(("Id", "Since, UTC"), ("Alarm", "Place", "Why"), rows)


def _print_windows(windows: Sequence[Window], labels: Mapping[int, str]) -> None:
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
