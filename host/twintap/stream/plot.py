"""The timeline and damage map of the programme that fared worst. With no pictures, the stream's loss alone."""

import textwrap
from collections import defaultdict
from pathlib import Path

from matplotlib.figure import Figure

from twintap.mpeg2.plot import Timeline, draw
from twintap.stream.losses import Losses
from twintap.stream.report import Json, Report
from twintap.stream.scorer import Scored


class Plot:
    def __init__(self) -> None:
        self._timelines: dict[int | None, Timeline] = defaultdict(Timeline)
        self._losses: dict[int | None, Losses] = defaultdict(Losses)

    def add(self, scored: Scored) -> None:
        self._timelines[scored.programme].add(scored.picture)
        if scored.lost_packets:
            self._losses[scored.programme].add(scored.picture.time_s, scored.lost_packets)

    def save(self, report: Report, name: str, path: Path) -> None:
        result = report.as_json()
        if not (drawable := [it for it in result["programmes"] if it["pictures"]]):
            _draw_transport(report, f"{name}\n{_in_words(result)}", path)
            return
        worst = min(drawable, key=lambda it: (it["pseudo_psnr_db"] is None, it["pseudo_psnr_db"] or 0))
        number, note = worst["number"], f" (no score: {worst['reason']})" if worst["reason"] else ""
        if number is None:
            draw(self._timelines[None], path, name + note, losses=None)
        else:
            draw(self._timelines[number], path, f"{name}, programme {number}{note}", self._losses[number].bars())


def _draw_transport(report: Report, title: str, path: Path) -> None:
    figure = Figure(figsize=(12, 3.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panel, bars = figure.subplots(), dict(report.losses.bars())
    panel.vlines(list(bars), 0, list(bars.values()), color="tab:purple")
    panel.set(ylabel="Lost packets", ylim=(0, 1.05 * max(bars.values(), default=1)))
    panel.locator_params("y", integer=True)
    panel.grid(alpha=0.3)
    if report.duration_s:
        panel.set(xlabel="Time, s", xlim=(0, report.duration_s + report.unmeasured_s))
    else:
        panel.set(xlabel="The stream has no clock, so nothing can be placed in time", xticks=())
    figure.savefig(path, dpi=100)


def _in_words(result: Json) -> str:
    errors = result["transport"]["errors"] if result["transport"] else {}
    failed = ", ".join(f"{name} {count:,}" for name, count in errors.items() if count) or "none"
    return f"Pseudo-PSNR not available: {result['reason']}.\n" + textwrap.fill(f"Errors: {failed}.", 130)
