"""A report as a picture."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twintap.measure.results import MAX_PSNR_DB, Stream
from twintap.offline.report import Report

_TITLES = {Stream.VIDEO: "Picture PSNR (luma), dB", Stream.AUDIO: "Sound PSNR, dB"}
_COLOURS = {Stream.VIDEO: "tab:blue", Stream.AUDIO: "tab:green"}
_MOST_LABELS = 12


def draw(report: Report, title: str, path: Path) -> None:
    streams = list(filter(report.has, Stream))
    figure = Figure(figsize=(11, 1.8 + 2.4 * len(streams)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    *panels, delay = figure.subplots(
        len(streams) + 1, sharex=True, height_ratios=[2] * len(streams) + [1], squeeze=False
    )[:, 0]
    for stream, panel in zip(streams, panels, strict=True):
        _draw_stream(report, stream, panel)
        series = report.series[stream]
        times, delays_ms = series.column("at"), np.round(series.column("delay_s") * 1000, 3)
        delay.plot(times, delays_ms, ".", markersize=2, color=_COLOURS[stream], label=stream.noun)
    delay.set(xlabel="Time at Rx, s", ylabel="Delay, ms")
    delay.ticklabel_format(axis="y", useOffset=False)
    delay.margins(y=0.25)
    delay.grid(alpha=0.3)
    if streams:
        delay.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=5, fontsize="small")
    figure.savefig(path, dpi=110)


def _draw_stream(report: Report, stream: Stream, panel: Axes) -> None:
    times, psnr = np.array([(row["rx_time_s"], row["psnr_db"]) for row in report.rows(stream)], float).reshape(-1, 2).T
    unscored = np.isnan(psnr)
    panel.plot(times, psnr, color=_COLOURS[stream], linewidth=0.9, marker=".", markersize=2)
    whole_height = panel.get_xaxis_transform()
    panel.fill_between(times, 0, 1, where=unscored, step="mid", transform=whole_height, color="0.88", label="no score")
    if unscored.all():
        panel.set_ylim(0, MAX_PSNR_DB)
        panel.text(0.5, 0.5, "not locked", transform=panel.transAxes, horizontalalignment="center")
    events = [event for event in report.events if event.stream is stream]
    for event in events:
        panel.axvspan(event.at, event.at + event.duration_s, color="tab:red", alpha=0.35)
        if len(events) <= _MOST_LABELS:
            panel.text(
                event.at, 1.01, event.kind.replace("_", " "), transform=whole_height, color="tab:red", size="small"
            )
    panel.set_ylabel(_TITLES[stream])
    panel.grid(alpha=0.3)
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
