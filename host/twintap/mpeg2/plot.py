"""A stream's timeline and damage maps, as a picture."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from twintap.mpeg2.results import MAX_PSNR_DB, Map, Picture, Summary, psnr_db

_MOST_BINS = 1024
_DAMAGED, _MISSING = "tab:orange", "tab:red"
_MSE_RANGE = (1, 10_000)


@dataclass
class _Bin:
    start_s: float
    pictures: int = 0
    worst_mse: float = 0.0  # NaN if one is not known.
    damaged_share: float = 0.0  # The most in any picture.
    missing_share: float = 0.0

    def join(self, other: "_Bin") -> "_Bin":
        self.pictures += other.pictures
        self.worst_mse = float(np.maximum(self.worst_mse, other.worst_mse))
        self.damaged_share = max(self.damaged_share, other.damaged_share)
        self.missing_share = max(self.missing_share, other.missing_share)
        return self


class Timeline:
    """In flat memory: as the stream goes on its bins widen, and each keeps the worst of its pictures."""

    def __init__(self) -> None:
        self.summary = Summary()
        self.bins: list[_Bin] = []
        self.end_s = 0.0
        self.worst: Picture | None = None  # Of the damaged pictures; one that arrived, if there is any.
        self.errors: Map | None = None  # Summed, since the last change of size.
        self.errors_from = 0  # The picture at which that sum began.
        self.pictures_a_bin = 1

    def add(self, picture: Picture) -> None:
        self.summary.add(picture)
        self.end_s = picture.time_s + picture.duration_s
        shares = (count / picture.macroblocks for count in (picture.damaged_macroblocks, picture.missing_macroblocks))
        self._add_bin(_Bin(picture.time_s, 1, np.nan if picture.mse is None else picture.mse, *shares))
        if picture.damage is not None and (self.worst is None or _badness(picture) > _badness(self.worst)):
            self.worst = picture
        if picture.errors is not None:
            if self.errors is not None and self.errors.shape != picture.errors.shape:
                self.errors, self.errors_from = None, picture.number
            self.errors = picture.errors if self.errors is None else self.errors + picture.errors

    def _add_bin(self, new: _Bin) -> None:
        if self.bins and self.bins[-1].pictures < self.pictures_a_bin:
            self.bins[-1].join(new)
            return
        if len(self.bins) == _MOST_BINS:
            self.bins = [early.join(late) for early, late in zip(self.bins[::2], self.bins[1::2], strict=True)]
            self.pictures_a_bin *= 2
        self.bins.append(new)


def _badness(picture: Picture) -> tuple[bool, float, int]:
    return not picture.lost, picture.mse or 0.0, picture.damaged_macroblocks


def draw(timeline: Timeline, path: Path, title: str, losses: Sequence[tuple[float, int]] | None = None) -> None:
    """`losses` are times and counts of lost packets."""
    heights = [2.0, 1.2] + [1.0] * (losses is not None)
    has_maps = timeline.worst is not None
    figure = Figure(figsize=(12, 1 + 1.1 * sum(heights) + 3 * has_maps), layout="constrained")
    figure.suptitle(f"{title}\n{_in_words(timeline.summary)}", parse_math=False)
    parts = figure.subfigures(1 + has_maps, height_ratios=[1.1 * sum(heights), 3][: 1 + has_maps], squeeze=False)[:, 0]
    panels = parts[0].subplots(len(heights), sharex=True, height_ratios=heights)
    _draw_scores(timeline, panels[0])
    _draw_shares(timeline, panels[1])
    if losses is not None:
        _draw_losses(losses, panels[2])
    for panel in panels:
        panel.grid(alpha=0.3)
        if panel.get_legend_handles_labels()[0]:
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    panels[-1].set(xlabel="Time, s", xlim=(0, timeline.end_s or 1))
    if timeline.worst is not None:
        _draw_maps(timeline, timeline.worst, *parts[1].subplots(1, 3))
    figure.savefig(path, dpi=100)


def _in_words(summary: Summary) -> str:
    level = "not available" if summary.pseudo_psnr_db is None else f"{summary.pseudo_psnr_db:.1f} dB"
    counts = f"Pictures: {summary.pictures:,}, and {summary.lost_pictures:,} lost"
    return f"Pseudo-PSNR: {level}. {counts}. Damaged macroblocks: {summary.damaged_macroblocks:,}."


def _edges(timeline: Timeline) -> list[float]:
    return [*(each.start_s for each in timeline.bins), timeline.end_s]


def _draw_scores(timeline: Timeline, panel: Axes) -> None:
    levels = np.array([np.nan if np.isnan(each.worst_mse) else psnr_db(each.worst_mse) for each in timeline.bins])
    label = "each picture" if timeline.pictures_a_bin == 1 else f"worst of {timeline.pictures_a_bin:,}"
    panel.stairs(levels, _edges(timeline), baseline=None, color="tab:blue", label=label)
    if (pooled := timeline.summary.pseudo_psnr_db) is not None and pooled < MAX_PSNR_DB:
        panel.axhline(pooled, color="0.3", linestyle="--", linewidth=1, label="whole stream")
    if (unknown := np.isnan(levels)).any():
        panel.stairs(unknown * 2 * MAX_PSNR_DB, _edges(timeline), fill=True, color="0.88", label="not known")
    panel.set(ylabel="Pseudo-PSNR, dB", ylim=(0, MAX_PSNR_DB + 5))


def _draw_shares(timeline: Timeline, panel: Axes) -> None:
    for shares, colour, label in (
        ([each.damaged_share for each in timeline.bins], _DAMAGED, "damaged"),
        ([each.missing_share for each in timeline.bins], _MISSING, "missing"),
    ):
        panel.stairs(100 * np.array(shares), _edges(timeline), fill=True, color=colour, label=label)
    panel.set(ylabel="Macroblocks, %", ylim=(0, None if timeline.worst else 100))


def _draw_losses(losses: Sequence[tuple[float, int]], panel: Axes) -> None:
    panel.vlines([time_s for time_s, _ in losses], 0, [packets for _, packets in losses], color="tab:purple")
    panel.set(ylabel="Lost packets", ylim=(0, None if losses else 1))
    panel.yaxis.set_major_locator(MaxNLocator(3, integer=True))


def _draw_maps(timeline: Timeline, worst: Picture, damage: Axes, errors: Axes, pooled: Axes) -> None:
    if worst.damage is not None:
        damage.imshow(worst.damage, cmap=ListedColormap(["0.92", _DAMAGED, _MISSING]), vmin=0, vmax=2)
    key = [Patch(color=_DAMAGED, label="damaged"), Patch(color=_MISSING, label="missing")]
    damage.legend(handles=key, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, fontsize="small", frameon=False)
    count = timeline.summary.pictures + timeline.summary.lost_pictures - timeline.errors_from
    for panel, values in (
        (errors, worst.errors),
        (pooled, None if timeline.errors is None else timeline.errors / count),
    ):
        if values is None:
            panel.text(0.5, 0.5, "none known", transform=panel.transAxes, horizontalalignment="center")
        else:
            image = panel.imshow(values.clip(*_MSE_RANGE), cmap="magma_r", norm=LogNorm(*_MSE_RANGE))
    if timeline.errors is not None:
        pooled.figure.colorbar(image, ax=pooled, label="Estimated MSE")
    titles = (
        f"The worst damaged picture: {worst.kind} at {worst.time_s:.2f} s",
        "Its error, with what it inherits",
        "Mean error" + (" since the last change of size" if timeline.errors_from else " of the whole stream"),
    )
    for panel, title in zip((damage, errors, pooled), titles, strict=True):
        panel.set_title(title, fontsize="medium")
        panel.set(xticks=(), yticks=())
