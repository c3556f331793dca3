"""A report as a picture."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twintap.measure import lipsync
from twintap.measure.results import MAX_PSNR_DB, Event, Stream
from twintap.offline.report import Report
from twintap.opinion.picture import MODEL, VMAF_A_GRADE

_TITLES = {Stream.VIDEO: "Picture PSNR (luma), dB", Stream.AUDIO: "Sound PSNR, dB"}
_COLOURS = {Stream.VIDEO: "tab:blue", Stream.AUDIO: "tab:green"}
_EVENT_COLOURS = ("tab:red", "tab:orange", "tab:purple", "tab:brown", "tab:pink", "tab:olive", "tab:cyan")


def draw(report: Report, title: str, path: Path) -> None:
    streams = list(filter(report.has, Stream))
    heights = [2] * len(streams) + [1] * len(streams) + [1.5]
    figure = Figure(figsize=(11, 0.8 + 1.2 * sum(heights)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    events = [event for event in report.events if event.kind != lipsync.KIND]
    for stream, panel in zip(streams, panels, strict=False):
        _draw_scores(report, stream, panel)
        _draw_events([event for event in events if event.stream in (stream, None)], panel)
        _draw_delays(report, stream, panels[len(streams)])
    if len(streams) == 2:
        _draw_lip_sync(report, panels[-2])
    _draw_opinions(report, panels[-1])
    for panel in panels:
        panel.grid(alpha=0.3)
        panel.ticklabel_format(axis="y", useOffset=False)
        if panel.get_legend_handles_labels()[0]:
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=5, fontsize="small")
    panels[-1].set_xlabel("Time at Rx, s")
    figure.savefig(path, dpi=110)


def _draw_scores(report: Report, stream: Stream, panel: Axes) -> None:
    rows = ((row["rx_time_s"], np.nan if row["psnr_db"] is None else row["psnr_db"]) for row in report.rows(stream))
    times, psnr = np.fromiter(rows, (float, 2)).reshape(-1, 2).T
    unscored = np.isnan(psnr)
    panel.plot(times, psnr, color=_COLOURS[stream], linewidth=0.9, marker=".", markersize=2)
    if unscored.any():
        height = panel.get_xaxis_transform()
        panel.fill_between(times, 0, 1, where=unscored, step="mid", transform=height, color="0.88", label="no score")
    if unscored.all():
        panel.set_ylim(0, MAX_PSNR_DB)
        panel.text(0.5, 0.5, "no score", transform=panel.transAxes, horizontalalignment="center")
    found = report.summary()[stream]
    caveats = {"not calibrated": found.get("calibrated") is False, "probes' profile taken out": found["profile"]}
    panel.set_title(", ".join(words for words, holds in caveats.items() if holds), loc="left", size="small")
    panel.set_ylabel(_TITLES[stream])


def _draw_events(events: list[Event], panel: Axes) -> None:
    for index, kind in enumerate(dict.fromkeys(event.kind for event in events)):
        panel.broken_barh(
            [(event.at, event.duration_s) for event in events if event.kind == kind],
            (0, 1),
            transform=panel.get_xaxis_transform(),
            color=_EVENT_COLOURS[index % len(_EVENT_COLOURS)],
            alpha=0.35,
            label=kind.replace("_", " "),
        )


def _draw_delays(report: Report, stream: Stream, panel: Axes) -> None:
    if len(series := report.series[stream]):
        delays_ms = np.round(series.column("delay_s") * 1000, 3)
        panel.plot(series.column("at"), delays_ms, ".", markersize=2, color=_COLOURS[stream], label=stream.noun)
    panel.set_ylabel("Delay, ms")
    panel.margins(y=0.25)


def _draw_lip_sync(report: Report, panel: Axes) -> None:
    panel.axhspan(lipsync.EARLIEST_MS, lipsync.LATEST_MS, color="tab:green", alpha=0.12, label="EBU R37")
    if report.sound_late_ms() is None:
        panel.text(0.5, 0.5, "unsure", transform=panel.transAxes, horizontalalignment="center")
    else:
        panel.plot(report.lip_sync.column("at"), report.lip_sync.column("late_s") * 1000, "k.", markersize=2)
    _draw_events([event for event in report.events if event.kind == lipsync.KIND], panel)
    panel.set_ylabel("Sound late, ms")
    panel.margins(y=0.25)


def _draw_opinions(report: Report, panel: Axes) -> None:
    """VMAF has an axis of its own, on which 20 is level with 1 and 100 with 5."""
    by_second = {row["rx_time_s"]: row for row in report.opinions.rows()}
    edges = np.arange(min(by_second, default=0), max(by_second, default=0) + 2)
    mos, vmaf = (
        np.array([by_second.get(at, {}).get(name) for at in edges[:-1]], float)
        for name in ("audiovisual_mos", "estimated_vmaf")
    )
    if not np.isnan(vmaf).all():
        low, high = np.array([(it, it) if np.isnan(it) else MODEL.interval(it) for it in vmaf]).T / VMAF_A_GRADE
        panel.bar(edges[:-1], high - low, 1, low, align="edge", color=_COLOURS[Stream.VIDEO], alpha=0.15)
        panel.stairs(vmaf / VMAF_A_GRADE, edges, baseline=None, color=_COLOURS[Stream.VIDEO], label="estimated VMAF")
        scales = (partial(np.multiply, VMAF_A_GRADE), partial(np.multiply, 1 / VMAF_A_GRADE))
        axis = panel.secondary_yaxis("right", functions=scales)
        axis.tick_params(direction="in", pad=-22, labelcolor=_COLOURS[Stream.VIDEO])
    panel.stairs(mos, edges, baseline=None, color="k", label="audiovisual score")
    panel.set(ylabel="Opinion, 1 to 5", ylim=(0, 5.3), yticks=range(1, 6))
