"""The live table."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from twintap.cli.common import figure
from twintap.measure.results import State, Stream

_STYLES = {State.LOCKED: "green", State.UNSURE: "yellow", State.SEARCHING: "yellow", State.NO_DATA: "red"}


def paths_table(paths: list[dict[str, Any]], truth: dict[Stream, float | None] | None = None) -> Table:
    table = Table("Path", "Stream", "State", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("PSNR", *(["True PSNR"] if truth else []), "Delay"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Note")
    for path in paths:
        name = f"{path['tx']}:{path['rx']}"
        for stream in Stream:
            if (status := path[stream]) is None:
                continue
            levels = [status["psnr_db"], *([status["psnr_db"] and truth[stream]] if truth else [])]
            table.add_row(
                Text(name),
                stream.noun,
                Text(status["state"], _STYLES[status["state"]]),
                *(figure(level, "{:.1f} dB") for level in levels),
                figure(status["delay_ms"], "{:.1f} ms"),
                Text(status["reason"] or ("delay unsure" if status["delay_sure"] is False else "")),
            )
    return table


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
            out.print(time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime()), view)

    yield log
