"""All that one frame's profiles say about the placement."""

from dataclasses import dataclass, replace

import numpy as np

from twintap.measure.picture.calibration.curve import Curve
from twintap.measure.picture.calibration.geometry import AxisFit, fit_axis
from twintap.measure.picture.calibration.levels import LevelFit, fit_levels
from twintap.measure.picture.calibration.placement import Axis, Placement
from twintap.measure.picture.outline import Outline
from twintap_probe.core.messages.picture import COLUMNS, ROWS
from twintap_probe.picture.view import swap_fields

_AGREEMENT = 0.7  # Unrelated profiles rarely reach it, even at the best of all scales and shifts.
_CLEAR_AGREEMENT = 0.87
_VAGUE_PIXELS = 0.35
_FEWEST_POINTS = 32
_GAINS = (0.25, 4.0)
_MOST_BLANKED = 0.15  # Of a side. More is a fault, not a frame around the picture.


@dataclass(frozen=True)
class Fit:
    """An axis is None where the frame has too little detail to tell."""

    axes: tuple[AxisFit | None, AxisFit | None]
    levels: LevelFit
    blanked: tuple[tuple[int, int], tuple[int, int]]
    fields_swapped: bool

    @property
    def is_complete(self) -> bool:
        return None not in self.axes and self.levels.is_sharp

    @property
    def is_clear(self) -> bool:
        """Not so on a badly damaged frame, whose concealed parts may lie anywhere."""
        return all(fit is None or fit.agreement > _CLEAR_AGREEMENT for fit in self.axes)

    def pooled(self, earlier: "Fit") -> "Fit":
        """With the geometry of another frame too, where that agrees."""
        across, down = (own.pooled(other) if own else other for own, other in zip(self.axes, earlier.axes, strict=True))
        return replace(self, axes=(across, down))

    def revised(self, present: Placement) -> Placement:
        """What it has no evidence against stays as it is."""
        across, down = (
            replace(axis if fit is None or fit.admits(axis) else fit.simplest(), blanked=edges)
            for axis, fit, edges in zip(present.axes, self.axes, self.blanked, strict=True)
        )
        levels = (present.gain, present.offset)
        return Placement(
            across, down, *(levels if self.levels.may_keep(*levels) else self.levels.simplest()), self.fields_swapped
        )


def fit_frame(sent: Outline, seen: Outline, present: Placement) -> Fit | None:
    """None if the two do not show the same frame."""
    curves = [[_windowed(sent, axis), Curve(seen.positions[axis], seen.means[axis])] for axis in (COLUMNS, ROWS)]
    across, down = (fit_axis(tx, rx, axis) for (tx, rx), axis in zip(curves, present.axes, strict=True))
    is_swapped = present.fields_swapped
    if curves[ROWS][1].pitch == 1:
        swapped = Curve(seen.positions[ROWS], seen.means[ROWS][swap_fields(seen.size[ROWS])])
        is_swapped = _is_swapped(
            curves[ROWS][0], curves[ROWS][1], swapped, down.axis if down else present.down, is_swapped
        )
        if is_swapped:
            curves[ROWS][1] = swapped
            down = fit_axis(curves[ROWS][0], swapped, present.down)
    agrees = [fit is not None and fit.agreement > _AGREEMENT for fit in (across, down)]
    if not any(agrees) or any(tx.has_detail and not it for (tx, _), it in zip(curves, agrees, strict=True)):
        return None
    across, down = (
        fit if fit and fit.agreement > _AGREEMENT and fit.error < _VAGUE_PIXELS else None for fit in (across, down)
    )
    axes = [fit.axis if fit else axis for fit, axis in zip((across, down), present.axes, strict=True)]
    blanked = [_blanked(sent, seen, curves[axis][1], axes[axis], axis) for axis in (COLUMNS, ROWS)]
    axes = [replace(axis, blanked=edges) for axis, edges in zip(axes, blanked, strict=True)]
    levels = fit_levels((sent, seen), curves, axes)
    if not _GAINS[0] < levels.gain < _GAINS[1]:
        return None
    return Fit((across, down), levels, (blanked[0], blanked[1]), is_swapped)


def _windowed(sent: Outline, axis: int) -> Curve:
    """Only the part that is scored and clear of masks, since Rx may show anything in the rest."""
    positions, window = sent.positions[axis], sent.window[axis]
    inside = (window.start <= positions) & (positions < window.stop)
    part = inside if np.count_nonzero(inside) >= _FEWEST_POINTS else slice(None)
    return Curve(positions[part], sent.means[axis][part])


def _is_swapped(sent: Curve, seen: Curve, swapped: Curve, axis: Axis, was_swapped: bool) -> bool:
    """Swapped fields leave a sawtooth in the steps from row to row."""
    misfits = []
    for curve in (seen, swapped):
        at = (curve.positions - axis.start) / axis.step
        inside = sent.covers(at, 1.0)
        wanted, got = np.diff(np.interp(at[inside], sent.positions, sent.values)), np.diff(curve.values[inside])
        gain = np.abs(got).sum() / (np.abs(wanted).sum() + 1e-9)
        misfits.append(np.abs(got - min(max(gain, 0.7), 1.4) * wanted).sum() + 0.01 * len(got))
    return bool(misfits[1] < misfits[0] * (1.4 if was_swapped else 0.8))


def _blanked(sent: Outline, seen: Outline, curve: Curve, fitted: Axis, axis: int) -> tuple[int, int]:
    """Edges that are black at Rx where Tx has picture, as analogue blanking and a centre cut leave them."""
    at = (seen.positions[axis] - fitted.start) / fitted.step
    wanted = np.interp(at, sent.positions[axis], sent.means[axis], left=np.nan, right=np.nan)
    edges = []
    for bar, order, before in zip(curve.bars, (1, -1), fitted.blanked, strict=True):
        hidden = (wanted - seen.means[axis])[::order][:bar]
        hidden = hidden[np.isfinite(hidden)]
        pixels = round((bar + 2) * curve.pitch)
        if before and pixels >= before - 2 * curve.pitch and bar:  # A dark scene cannot show that it has gone.
            edges.append(before)
        else:
            is_blanked = 2 <= len(hidden) <= _MOST_BLANKED * len(at) and hidden[-4:].min() > 20
            edges.append(pixels if is_blanked else 0)
    return edges[0], edges[1]
