"""Gain and offset, from the levels of profiles that are already aligned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twintap.measure.picture.calibration.curve import Curve
from twintap.measure.picture.calibration.geometry import robust_weights, shared_positions
from twintap.measure.picture.calibration.placement import Axis
from twintap.measure.picture.outline import Outline
from twintap.measure.picture.track import Values

_USUAL = ((1.0, 0.0), (255 / 219, -16 * 255 / 219), (219 / 255, 16.0))  # None, and the two changes of range.
_GAIN_TOLERANCE, _LEVEL_TOLERANCE = 0.012, 0.6
_VAGUE_GAIN = 0.012
_MOST_IGNORED = 3.0
_INDEPENDENT = 0.04  # The share of points that tell something new: a profile's errors are mostly broad.


@dataclass(frozen=True)
class LevelFit:
    gain: float
    sent: float  # The mean level at Tx, and what it became at Rx.
    seen: float
    gain_error: float
    level_tolerance: float  # A hard-pressed coder moves a frame's mean by a few times the scatter.
    alone: tuple["LevelFit", ...] = ()  # From each axis by itself.

    def may_keep(self, gain: float, offset: float) -> bool:
        """A change of levels shows on both axes. A ticker lifts every column, but only a few rows."""
        objects = any(fit.admits(gain, offset) and not fit.admits(*self.simplest()) for fit in self.alone)
        return objects or self.admits(gain, offset)

    @property
    def is_sharp(self) -> bool:
        return self.gain_error < _VAGUE_GAIN

    def admits(self, gain: float, offset: float) -> bool:
        is_as_steep = abs(gain - self.gain) < max(_GAIN_TOLERANCE, 6 * self.gain_error)
        return is_as_steep and abs(gain * self.sent + offset - self.seen) < max(_LEVEL_TOLERANCE, self.level_tolerance)

    def simplest(self) -> tuple[float, float]:
        plain = [*_USUAL, (1.0, float(round(self.seen - self.sent))), (1.0, round(self.seen - self.sent, 2))]
        fitted = (round(self.gain, 4), round(self.seen - self.gain * self.sent, 2))
        return next((levels for levels in plain if self.admits(*levels)), fitted)


def fit_levels(ends: Sequence[Outline], curves: Sequence[Sequence[Curve]], axes: Sequence[Axis]) -> LevelFit:
    """`curves` go by axis, then by end."""
    columns, unshared = [], 0.0
    for index, (axis, other) in enumerate((axes, axes[::-1])):
        at, width = shared_positions(curves[index][0], curves[index][1], axis, 2.0)
        levels = (
            curves[index][0].read(at, width)[0],
            curves[index][1].read(axis.start + at * axis.step, width * axis.step)[0],
        )
        rows = []
        for end, means, edges, bars in zip(
            ends, levels, _shared_edges(ends, other, 1 - index), curves[1 - index], strict=True
        ):
            means, share = _over_shared_part(end, means, 1 - index, edges, bars)
            rows.append(means)
            unshared = max(unshared, share)
        columns.append(rows)
    fit = _regress(*np.concatenate(columns, axis=1))
    alone = tuple(_regress(*rows) for rows in columns if len(rows[0]) > 8)
    return replace(
        fit, gain_error=fit.gain_error + unshared / 8, level_tolerance=fit.level_tolerance + 5 * unshared, alone=alone
    )


def _shared_edges(ends: Sequence[Outline], axis: Axis, index: int) -> tuple[Values, Values]:
    """What both ends averaged over, in Tx's pixels and in Rx's."""
    sent, seen = (np.array([end.window[index].start, end.window[index].stop]) - 0.5 for end in ends)
    spans = np.array([sent, (seen - axis.start) / axis.step])
    edges = np.array([spans[:, 0].max(), spans[:, 1].min()])
    return edges, axis.start + edges * axis.step


def _over_shared_part(end: Outline, means: Values, index: int, edges: Values, across: Curve) -> tuple[Values, float]:
    """The means as they would be over the shared part alone, and the share of picture that only this end has.

    A flat bar can be taken out exactly. Of cropped picture only the mean level is known.
    """
    pixels = np.arange(end.size[index])[end.window[index]]
    levels = np.interp(pixels, end.positions[index], end.means[index])
    is_outside = (pixels < edges[0]) | (pixels > edges[1])
    if is_outside.all():
        return means, 1.0
    is_bar = is_outside & ((pixels < across.positions[0]) | (pixels > across.positions[-1]))
    means = (means * len(pixels) - levels[is_bar].sum()) / np.count_nonzero(~is_bar)
    return means + levels[~is_outside].mean() - levels[~is_bar].mean(), float(np.mean(is_outside & ~is_bar))


def _regress(sent: Values, seen: Values) -> LevelFit:
    weights = np.ones(len(sent))
    for _ in range(5):
        total = float(weights.sum())
        sent_mean, seen_mean = float(weights @ sent) / total, float(weights @ seen) / total
        spread = float(weights @ (sent - sent_mean) ** 2) + 1e-6
        gain = float(weights * (sent - sent_mean) @ (seen - seen_mean)) / spread
        weights, scatter = robust_weights(seen - seen_mean - gain * (sent - sent_mean), 0.03)
    return LevelFit(
        gain, sent_mean, seen_mean, scatter / math.sqrt(_INDEPENDENT * spread), min(3 * scatter, _MOST_IGNORED)
    )
