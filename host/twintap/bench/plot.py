"""Estimates and truth as a picture."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twintap.bench.events import judge_events
from twintap.bench.tally import Values, levels_db
from twintap.bench.trial import Trial
from twintap.measure.results import Stream

TRUTH_STYLE: dict[str, Any] = {"color": "0.72", "linewidth": 3.0}
_EVENT_COLOURS = {"found": "tab:green", "allowed": "tab:olive", "missed": "tab:orange", "false": "tab:red"}
_MOST_LABELS = 12


def draw_trials(trials: list[Trial], title: str, path: Path) -> None:
    """A PSNR panel and a delay panel for each stream, and a strip for the events."""
    heights = [height for _ in trials[0].streams for height in (2.0, 1.0)] + [0.5]
    figure = Figure(figsize=(11, 1 + 1.1 * sum(heights) * len(trials)), layout="constrained")
    figure.suptitle(textwrap.fill(title, 120), parse_math=False, fontsize="medium")
    panels = iter(figure.subplots(len(heights) * len(trials), sharex=True, height_ratios=heights * len(trials)))
    for trial in trials:
        for stream in trial.streams:
            name = stream.noun.capitalize() + (f" at {trial.rx}" if len(trials) > 1 else "")
            _draw_stream(trial, stream, name, next(panels), next(panels))
        _draw_events(trial, strip := next(panels))
    strip.set_xlabel("Time at Rx, s")
    figure.savefig(path, dpi=100)


def _draw_stream(trial: Trial, stream: Stream, name: str, quality: Axes, delay: Axes) -> None:
    due, scores = trial.tally.due(stream), trial.tally.scores(stream)
    is_kept, is_false = scores.column("is_kept") > 0, scores.column("is_false") > 0
    levels = [levels_db(stream, each.column("mse")) for each in (due, scores)]
    delays = [np.round(1000 * each.column("delay_s"), 3) for each in (due, scores)]
    for panel, label, (truth, estimate) in ((quality, "PSNR, dB", levels), (delay, "delay, ms", delays)):
        panel.plot(*_with_gaps(due.column("at"), truth), label="truth", **TRUTH_STYLE)
        for chosen, kind, colour in (
            (is_kept & ~is_false, "estimate", "tab:blue"),
            (is_false, "false lock", "tab:red"),
        ):
            if chosen.any():
                panel.plot(scores.column("at")[chosen], estimate[chosen], ".", markersize=3, color=colour, label=kind)
        panel.set_ylabel(f"{name}\n{label}")
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.grid(alpha=0.3)
        low, high = panel.get_ylim()
        panel.set_ylim(min(low, high - 1), max(high, low + 1))
    if not is_kept.any():
        quality.text(0.5, 0.75, "not locked", transform=quality.transAxes, horizontalalignment="center")
    quality.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", markerscale=2)


def _with_gaps(times: Values, values: Values) -> tuple[Values, Values]:
    breaks = np.flatnonzero(np.diff(times) > 0.3) + 1
    return np.insert(times, breaks, np.nan), np.insert(values, breaks, np.nan)


def _draw_events(trial: Trial, strip: Axes) -> None:
    events = judge_events(trial.tally, trial.report.events)
    for event in events:
        colour = _EVENT_COLOURS[event["verdict"]]
        for row, start, length in (
            (0, event["true_time_s"], event["true_duration_s"]),
            (1, event["rx_time_s"], event["duration_s"]),
        ):
            if start is not None:
                strip.plot([start, start + length], [row, row], color=colour, marker="|", markersize=9, linewidth=3)
                label = (start, f"{event['kind'].replace('_', ' ')}, {event['verdict']}")
        if len(events) <= _MOST_LABELS:
            strip.text(label[0], 1.7, label[1], color=colour, fontsize="small")
    strip.set(ylim=(-0.6, 2.8), yticks=(0, 1), yticklabels=("true", "raised"), ylabel="Events")
