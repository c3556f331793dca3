"""Shift and scale on one axis, from the slopes of two profiles of the same frame."""

import math
from dataclasses import dataclass, replace

import numpy as np

from twintap.measure.picture.calibration.curve import Curve
from twintap.measure.picture.calibration.placement import Axis
from twintap.measure.picture.track import Values

_PLAIN = 0.9  # An agreement that needs no wider search.
_SEARCH_POINTS = 192
_SCALES = np.exp(np.arange(-0.8, 0.8, 0.006))  # From a wide film in a 4:3 frame to its inverse.
_SHIFT_SHARE, _SHIFT_PIXELS = 0.14, 24  # The search reaches the larger: a bar on one side only, or a plain shift.
_TOLERANCE = 0.07  # Pixels. A tenth of one can cost a clean chain a decibel.
_USUAL_SCALES = (1.0, 3 / 4, 4 / 3)


@dataclass(frozen=True)
class AxisFit:
    axis: Axis
    agreement: float  # The correlation of the slopes.
    error: float  # The standard error at the edges, in pixels of the coarser picture.

    @property
    def tolerance(self) -> float:
        """Coding errors are not noise: a coder that skips small changes holds a whole slow scene back."""
        return max(_TOLERANCE, 4.5 * self.error)

    def admits(self, axis: Axis) -> bool:
        """No shift, or one of whole pixels, gets the benefit of the doubt."""
        is_plain = axis.is_whole or axis.shift == 0
        return axis.distance(self.axis) < (1.5 if is_plain else 0.9) * self.tolerance

    def pooled(self, earlier: "AxisFit | None") -> "AxisFit":
        if earlier is None or earlier.axis.distance(self.axis) > self.tolerance + earlier.tolerance:
            return self
        share = self.error**2 / (self.error**2 + earlier.error**2 + 1e-12)
        shift = self.axis.shift + share * (earlier.axis.shift - self.axis.shift)
        scale = self.axis.scale + share * (earlier.axis.scale - self.axis.scale)
        return replace(self, axis=replace(self.axis, shift=shift, scale=scale), error=self.error * math.sqrt(1 - share))

    def simplest(self) -> Axis:
        """No change, whole pixels and the usual aspect ratios come first, when they fit as well."""
        found = self.axis
        for scale in (*_USUAL_SCALES, found.sent / found.seen):
            scaled = replace(found, scale=scale)
            if scaled.distance(found) < 1.5 * self.tolerance:
                break
        else:
            scaled = replace(found, scale=round(found.scale, 5))
        whole = found.shift + round(scaled.start) - scaled.start if scaled.step == 1 else round(found.shift)
        for shift, tolerance in ((0.0, self.tolerance), (round(whole, 4), min(self.tolerance, 0.2))):
            if replace(scaled, shift=shift).distance(scaled) < tolerance:
                return replace(scaled, shift=shift + 0.0)
        return replace(scaled, shift=round(found.shift, 2))


def fit_axis(sent: Curve, seen: Curve, present: Axis) -> AxisFit | None:
    """None if nothing in the profiles agrees."""
    best = _refine(sent, seen, present, (2.0, 1.0, 1.0))
    if best is None or best.agreement < _PLAIN:
        for start in _search(sent, seen, present):
            fit = _refine(sent, seen, start, (5.0, 3.0, 2.0, 1.0, 1.0))
            if fit and (best is None or fit.agreement > best.agreement + 0.03):
                best = fit
    return best


def shared_positions(sent: Curve, seen: Curve, axis: Axis, blur: float) -> tuple[Values, float]:
    """Tx pixels at which both curves can be read, and the width of blur there. `blur` counts the coarser points."""
    width = blur * max(sent.pitch, seen.pitch / axis.step)
    at = np.arange(sent.positions[0], sent.positions[-1], width)
    return at[sent.covers(at, width) & seen.covers(axis.start + at * axis.step, width * axis.step)], width


def robust_weights(residuals: Values, least_scatter: float) -> tuple[Values, float]:
    """Cauchy's, under which a logo or a damaged slice counts for next to nothing."""
    ranked = np.sort(np.abs(residuals))
    scatter = max(1.48 * float(ranked[len(ranked) // 2] + ranked[~(len(ranked) // 2)]) / 2, least_scatter)
    return 1 / (1 + (residuals / (2.4 * scatter)) ** 2), scatter


def _refine(sent: Curve, seen: Curve, axis: Axis, blurs: tuple[float, ...]) -> AxisFit | None:
    """Gauss-Newton steps on ever sharper curves."""
    settled_at = None
    for blur in blurs:
        if blur == settled_at:
            break
        at, width = shared_positions(sent, seen, axis, blur)
        if len(at) < 8 or not _SCALES[0] / 1.2 < axis.scale < _SCALES[-1] * 1.2:
            return None
        _, wanted, bend = sent.read(at, width)
        got = seen.read(axis.start + at * axis.step, width * axis.step)[1] * axis.step
        soft_wanted, soft_got = _softened(wanted), _softened(got)
        agreement = float(soft_wanted @ soft_got) / (
            math.sqrt(soft_wanted.dot(soft_wanted) * soft_got.dot(soft_got)) + 1e-9
        )
        if agreement < 0.2:
            return None
        gain = float(got @ soft_wanted) / float(wanted @ soft_wanted)
        along = (2 * at - (axis.sent - 1)) / axis.sent
        terms = np.stack([gain * bend, gain * bend * along, wanted], axis=1)
        residuals = left = got - gain * wanted
        for _ in range(3):
            weights, scatter = robust_weights(left, 0.25 * math.sqrt(left.dot(left) / len(left)) + 0.003)
            inverse = np.linalg.inv(terms.T * weights @ terms + 1e-6 * np.eye(3))
            solution = inverse @ (terms.T @ (weights * residuals))
            left = residuals - terms @ solution
        moved, stretched = np.clip(solution[:2], -2 * width, 2 * width).tolist()  # Tx pixels, at centre and edge.
        axis = replace(axis, shift=axis.shift - moved * axis.step, scale=axis.scale * (1 - 2 * stretched / axis.sent))
        settled_at = blur if abs(moved) + abs(stretched) < _TOLERANCE / 4 else None
    # Neighbouring readings share their noise, which about doubles the variance.
    error = scatter * math.sqrt(2 * (inverse[0, 0] + inverse[1, 1])) * min(1.0, axis.step)
    return AxisFit(axis, agreement, error)


def _search(sent: Curve, seen: Curve, present: Axis) -> list[Axis]:
    """The few best of all scales and shifts, on coarse curves."""
    pitch = max(present.sent / _SEARCH_POINTS, sent.pitch)
    reach = math.ceil(max(_SHIFT_SHARE * present.sent, _SHIFT_PIXELS * present.sent / present.seen) / pitch)
    half = int(present.sent / 2 / pitch)
    offsets = np.arange(-half - reach, half + reach + 1) * pitch
    wanted = _slopes(sent, (present.sent - 1) / 2 + offsets[reach:-reach], pitch)
    steps = _SCALES * present.seen / present.sent
    got = _slopes(seen, (present.seen - 1) / 2 + steps[:, None] * offsets, max(pitch * steps.mean(), seen.pitch))
    windows = np.lib.stride_tricks.sliding_window_view(got, len(wanted), axis=1)
    scores = windows @ wanted / np.sqrt(windows**2 @ (wanted != 0) + 1e-9)
    found = []
    for _ in range(2):
        row, column = (int(index) for index in np.unravel_index(scores.argmax(), scores.shape))
        found.append(replace(present, shift=float((column - reach) * pitch * steps[row]), scale=float(_SCALES[row])))
        scores[max(0, row - 8) : row + 9, max(0, column - 3) : column + 4] = -np.inf
    return found


def _slopes(curve: Curve, at: Values, width: float) -> Values:
    fine = np.arange(curve.positions[0], curve.positions[-1], width / 2)
    slopes = curve.read(fine, width)[1] - curve.read(fine, 4 * width)[1]  # A gradual slope fits anywhere.
    return np.interp(at, fine, _softened(slopes), left=0, right=0)


def _softened(slopes: Values) -> Values:
    """So that one hard edge cannot outvote all the rest."""
    return np.tanh(slopes / (2.5 * np.abs(slopes).mean() + 0.01))
