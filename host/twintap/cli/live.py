"""The live table."""

import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from twintap.cli import wording
from twintap.cli.common import figure
from twintap.cli.period import printable
from twintap.measure import lipsync
from twintap.measure.hops import Verdict
from twintap.measure.lipsync import Sync
from twintap.measure.results import State, Stream

if TYPE_CHECKING:
    from twintap.alarms import Alarm

Truth = dict[Stream, float | None]
Row = list[str | Text]
Block = tuple[dict[str, Any], list[Row]]  # A path and its rows.

_STYLES = {State.LOCKED: "green", Sync.OK: "green", Verdict.GOOD: "green", State.NO_DATA: "red"}
_ALARMING = (Sync.EARLY, Sync.LATE, Verdict.BAD)
_URGENCY = (Verdict.BAD, Verdict.INHERITED, Verdict.UNSURE, Verdict.GOOD)
_ALARM = "bold red"
_LINES_AROUND = 7  # The table's own, its title and the cursor's.


def monitor_view(paths: list[dict[str, Any]], alarms: Sequence["Alarm"], screen: Console | None = None) -> Group:
    """The alarms, worst first, above the paths. They take at most a third of a `screen`."""
    shown = alarms[: screen.height // 3] if screen else alarms
    lines = [Text(_alarm_words(alarm), _ALARM, no_wrap=bool(screen), overflow="ellipsis") for alarm in shown]
    if len(shown) < len(alarms):
        lines.append(Text(f"And {len(alarms) - len(shown)} more alarms."))
    heading = lines or [Text("No alarms.")]
    return Group(*heading, paths_table(paths, screen=screen, lines_above=len(heading)))


def _alarm_words(alarm: "Alarm") -> str:
    since = _utc(alarm.since_ms / 1000)
    seen_to = f" Acknowledged by {alarm.acknowledgement.by}." if alarm.acknowledgement else ""
    words = f"{alarm.severity.upper()}: {alarm.kind.words} at {alarm.place}, since {since}. {alarm.why}{seen_to}"
    return printable(words)


def paths_table(
    paths: list[dict[str, Any]], truth: Truth | None = None, screen: Console | None = None, lines_above: int = 0
) -> Table:
    """To fit a `screen`, notes are cut to one line, and then the paths in least trouble are left out."""
    feeders = {path["tx"] for path in paths}

    def blocks(paths: list[dict[str, Any]], room: float) -> list[Block]:
        found: list[Block] = []
        for path in paths:
            rows = list(_rows(path, truth, is_in_chain=path["rx"] in feeders or path["tx"] != path["source"]))
            if (room := room - len(rows)) < 0 and found:
                break
            found.append((path, rows))
        return found

    room = screen.height - lines_above - _LINES_AROUND if screen else math.inf
    if len(shown := blocks(paths, room)) == len(paths):
        table = _table(shown, truth, may_wrap=True)
        is_too_tall = screen is not None and len(screen.render_lines(table)) >= screen.height - lines_above
        return _table(shown, truth, may_wrap=False) if is_too_tall else table
    shown = blocks(sorted(paths, key=lambda path: _URGENCY.index(path["hop"]["verdict"])), room)
    table = _table(shown, truth, may_wrap=False)
    table.title = f"{len(shown)} of {len(paths)} paths, the worst first"
    return table


def _table(blocks: list[Block], truth: Truth | None, may_wrap: bool) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("Path", overflow="fold")
    for heading in ("Stream", "State"):
        table.add_column(heading, no_wrap=True)
    for heading in ("PSNR", *(["True PSNR"] if truth else []), "Delay"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Note")
    for path, rows in blocks:
        for index, (*cells, note) in enumerate(rows):
            note = Text.assemble(note, no_wrap=not may_wrap, overflow="ellipsis")
            table.add_row(Text("" if index else printable(path.get("name") or _name(path))), *cells, note)
    return table


def _rows(path: dict[str, Any], truth: Truth | None, is_in_chain: bool) -> Iterator[Row]:
    no_levels = [""] * (2 if truth else 1)
    for stream in Stream:
        if (status := path[stream]) is not None:
            true_db = [figure(status["psnr_db"] and truth[stream], "{:.1f} dB")] if truth else []
            delay = figure(status["delay_ms"], "{:.1f} ms")
            yield [stream.noun, _state(status["state"]), wording.psnr(status), *true_db, delay, _note(status)]
    if path["lip_sync"] is not None:
        lasting = [fault["duration_s"] for fault in path["audio"]["faults"] if fault["kind"] == lipsync.KIND]
        note = Text(f"outside EBU R37 for {lasting[0]:.0f} s" if lasting else "", _ALARM)
        yield ["lip sync", _state(path["lip_sync"]), *no_levels, figure(path["sound_late_ms"], "{:+.1f} ms"), note]
    if (mos := (path.get("opinion") or {}).get("audiovisual_mos")) is not None:
        vmaf = wording.vmaf(path["video"] or {})
        yield ["opinion", f"{mos:.1f} of 5", *no_levels, "", Text(f"estimated VMAF {vmaf}" if vmaf else "")]
    if is_in_chain or path["hop"]["verdict"] == Verdict.BAD:
        yield ["hop", _state(path["hop"]["verdict"]), *no_levels, "", _hop_note(path)]


def _name(ends: dict[str, Any]) -> str:
    return f"{ends['tx']}:{ends['rx']}"


def _state(state: Any) -> Text:
    return Text(state, _ALARM if state in _ALARMING else _STYLES.get(state, "yellow"))


def _note(status: dict[str, Any]) -> Text:
    """The most urgent first, as the end may be cut off."""
    faults = [fault for fault in status["faults"] if fault["kind"] != lipsync.KIND]
    doubts = {"not calibrated": status.get("calibrated") is False, "delay unsure": status["delay_sure"] is False}
    parts = [
        *(Text(wording.event(fault["kind"], fault["duration_s"], fault["detail"]), _ALARM) for fault in faults),
        Text(status["reason"] or ""),
        *(Text(words, "yellow") for words, holds in doubts.items() if holds),
        *map(Text, wording.corrections(status)),
        Text("profile taken out" if status["profile"] else ""),
    ]
    return Text(", ").join(filter(None, parts))


def _hop_note(path: dict[str, Any]) -> Text:
    first = path["first_bad_hop"]
    parts = [
        Text(f"first bad: {_name(first)}" if first else "", _ALARM),
        Text(path["hop"]["reason"] or ""),
        Text(f"measured against {path['source']}" if path["tx"] != path["source"] else ""),
    ]
    return Text(", ").join(filter(None, parts))


@contextmanager
def showing(out: Console, log_interval_s: float) -> Iterator[Callable[[RenderableType], None]]:
    """Yields a function that redraws a terminal in place, or adds to a log now and then."""
    if out.is_terminal:
        with Live(console=out, auto_refresh=False) as live:
            yield lambda view: live.update(view, refresh=True)
        return
    due_at = 0.0

    def log(view: RenderableType) -> None:
        nonlocal due_at
        if time.monotonic() >= due_at:
            due_at = time.monotonic() + log_interval_s
            _write_or_drop(out, Group(_utc(time.time()), view))

    yield log


def _write_or_drop(out: Console, view: RenderableType) -> None:
    """A full disk must not end the monitor, nor may the text pile up in a buffer meanwhile."""
    text = "".join(segment.text for segment in out.render(view))
    try:
        os.write(out.file.fileno(), text.encode(out.encoding, "backslashreplace"))
    except OSError as error:
        if isinstance(error, BrokenPipeError):  # As under `| head`.
            raise


def _utc(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(seconds))
