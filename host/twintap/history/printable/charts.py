"""The shapes of a printed report's charts, as SVG path data."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from twintap.history import registry, series, summary
from twintap.history.archive import Archive
from twintap.history.availability import Runs, Seconds
from twintap.history.codec import Figures
from twintap.history.grades import Grade
from twintap.history.sheet import DAY_S
from twintap.history.summary import Measure
from twintap.history.times import iso

WIDTH, HEIGHT, STRIP_HEIGHT = 660, 50, 30
_POINTS = 240
_TICKS = 8
_LEAST_SHARE = 0.2  # Of a bar.

# The least span of each scale keeps noise from looking like an event. With none, it is the five grades.
_CHARTS = (
    (Measure.MOS, "Audiovisual score, 1 to 5", None),
    (Measure.VMAF, "Estimated VMAF", 30),
    (Measure.VIDEO_PSNR, "Picture PSNR, dB", 10),
    (Measure.AUDIO_PSNR, "Sound PSNR, dB", 10),
    (Measure.VIDEO_DELAY, "Picture delay, ms", 50),
    (Measure.AUDIO_DELAY, "Sound delay, ms", 50),
    (Measure.SOUND_LATE, "Lip sync: sound late, ms", 50),
    (Measure.RX_LUFS, "Short-term loudness at Rx, LUFS", 10),
)
_BEST = {Measure.MOS: 5, Measure.VMAF: 100, Measure.VIDEO_PSNR: 100, Measure.AUDIO_PSNR: 100}  # Of each score.


@dataclass(frozen=True)
class TimeAxis:
    since: int
    until: int

    @cached_property
    def step_s(self) -> int:
        return series.step_for(self.until - self.since, _POINTS)

    def edges(self, step_s: int) -> Seconds:
        first, last = series.aligned(self.since, self.until, step_s)
        return np.arange(first, last + 1, step_s).clip(self.since, self.until)

    def x(self, seconds: Seconds) -> list[str]:
        return [f"{x:.1f}" for x in ((seconds - self.since) * (WIDTH / (self.until - self.since))).tolist()]

    @cached_property
    def ticks(self) -> list[tuple[str, str]]:
        """Each one's place and label."""
        step_s = series.step_for(self.until - self.since, _TICKS)
        seconds = np.arange(self.since + -self.since % step_s, self.until + 1, step_s)
        clock = slice(11, 16 if step_s >= 60 else 19)
        labels = [iso(second)[clock if second % DAY_S else slice(10)] for second in seconds.tolist()]
        return list(zip(self.x(seconds), labels, strict=True))


class Chart(NamedTuple):
    title: str
    scale: list[tuple[float, str]]  # Each line's height and label.
    band: str
    line: str


def strip(runs: Runs, axis: TimeAxis) -> dict[str, str]:
    """A stacked bar for each bucket. However few the seconds of a kind, they are drawn thick enough to see."""
    edges = axis.edges(axis.step_s)
    shown = np.where(runs.unavailable, Grade.SEVERE + 1, runs.grades)
    layers = {"unavailable": Grade.SEVERE + 1, "severe": Grade.SEVERE, "errored": Grade.ERRORED}
    layers |= {"unmeasured": Grade.UNMEASURED, "good": Grade.GOOD}
    shares = np.array([runs.between(shown == code, edges) for code in layers.values()]) / np.diff(edges)
    shares = np.where(shares > 0, np.maximum(shares, _LEAST_SHARE), 0)
    tops = STRIP_HEIGHT * (1 - shares.cumsum(axis=0) / shares.sum(axis=0))
    bottoms, xs = [np.full(len(edges) - 1, STRIP_HEIGHT), *tops], axis.x(edges)
    return {
        name: _boxes(xs, np.where(share > 0, top, np.nan), bottom)
        for name, share, top, bottom in zip(layers, shares, tops, bottoms, strict=False)
    }


def of_path(archive: Archive, axis: TimeAxis) -> list[Chart]:
    _, step_s, buckets = series.buckets(archive, axis.since, axis.until, axis.step_s)
    edges = axis.edges(step_s)
    for end in {0, len(edges) - 2}:  # These would show what happened outside the period.
        if edges[end + 1] - edges[end] < step_s:
            buckets[..., end] = archive.summary(int(edges[end]), int(edges[end + 1]))[..., 0]
    if archive.path["kind"] == registry.STREAM:
        buckets[:, Measure.VIDEO_DELAY] = np.nan
    xs = axis.x(edges)
    return [
        _chart(title, least_span, xs, buckets[:, measure], _BEST.get(measure))
        for measure, title, least_span in _CHARTS
        if not np.isnan(buckets[summary.WEIGHT, measure]).all()
    ]


def _chart(title: str, least_span: float | None, xs: list[str], statistics: Figures, best: float | None) -> Chart:
    _, means, least, most = statistics
    most = means if best else most  # Of a score, only the worst is of interest.
    lines = _lines(np.nanmin(least), np.nanmax(most), least_span, best) if least_span else np.arange(1.0, 6.0)

    def y(values: Figures) -> Figures:
        return HEIGHT * (lines[-1] - values) / (lines[-1] - lines[0])

    scale = [(round(height, 1), f"{value:.0f}") for height, value in zip(y(lines).tolist(), lines, strict=True)]
    return Chart(title, scale, _boxes(xs, y(most), y(least)), _steps(xs, y(means)))


def _lines(lowest: float, highest: float, least_span: float, best: float | None) -> Figures:
    spare = max(least_span - (highest - lowest), 0) / 2
    span, top = highest - lowest + 2 * spare, min(highest + spare, best or math.inf)
    step = _round_up(round(span / 3, 6))
    return step * np.arange(math.floor((top - span) / step), math.ceil(top / step) + 1, dtype=float)


def _round_up(value: float) -> float:
    decade = 10 ** math.floor(math.log10(value))
    return next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= value)


def _boxes(xs: list[str], tops: Figures, bottoms: Figures) -> str:
    return "".join(
        f"M{left} {top:.1f}H{right}V{bottom:.1f}H{left}z"
        for left, right, top, bottom in zip(xs, xs[1:], tops.tolist(), bottoms.tolist(), strict=False)
        if bottom > top
    )


def _steps(xs: list[str], heights: Figures) -> str:
    """Broken where nothing was measured."""
    ys = heights.tolist()
    return "".join(
        f"M{left} {y:.1f}H{right}" if math.isnan(before) else f"V{y:.1f}H{right}"
        for left, right, before, y in zip(xs, xs[1:], [math.nan, *ys], ys, strict=False)
        if not math.isnan(y)
    )
