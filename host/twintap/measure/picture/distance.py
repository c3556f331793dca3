"""From the difference between two frames' buckets to their mean squared error."""

import numpy as np
from numpy.typing import NDArray

from twintap.measure.picture.track import Flags, PictureTrack, Ticks, Values
from twintap_probe.core.limits import BUCKETS
from twintap_probe.picture.sketch import fold

Buckets = NDArray[np.uint8]
SATURATED_MSE = 1500.0  # Beyond this, 8 wrapping bits begin to lose count.


def _tables() -> tuple[tuple[Values, Values], tuple[Values, Values]]:
    """What the mean square of a normal difference becomes when both sides are rounded, and when it wraps."""
    normal = np.linspace(-6, 6, 2401)
    weights = np.exp(-(normal**2) / 2) / np.exp(-(normal**2) / 2).sum()
    small = np.geomspace(1e-8, 4, 60)
    fraction = np.sqrt(small)[:, None] * normal % 1
    rounded = small + fraction * (1 - fraction) @ weights
    large = np.linspace(400, 6400, 40)
    wrapped = ((np.sqrt(large)[:, None] * normal + 128) % 256 - 128) ** 2 @ weights
    return (np.r_[0, rounded, 1e6], np.r_[0, small, 1e6 - 1 / 6]), (np.r_[0, wrapped], np.r_[0, large])


_ROUNDING, _WRAPPING = _tables()
_WHOLE = np.full(BUCKETS, 1 / BUCKETS, np.float32)
_BY_FIELD = np.tile(np.eye(2) * 2 / BUCKETS, (BUCKETS // 2, 1)).astype(np.float32)


def mean_square(first: Buckets, second: Buckets) -> Values:
    """Of the wrapped difference, for each frame, scaled as if nothing were folded."""
    return _summed(_squares(first, second), _WHOLE)


def _squares(first: Buckets, second: Buckets) -> NDArray[np.float32]:
    squares = (first - second).view(np.int8).astype(np.float32)
    squares *= squares
    return squares


def _summed(squares: NDArray[np.float32], weights: NDArray[np.float32]) -> Values:
    """Over the buckets, as one product of matrices. The sums are exact."""
    *frames, buckets = squares.shape
    sums: Values = squares.reshape(-1, buckets).dot(weights[:buckets]).astype(float)
    return sums.reshape((*frames, *weights.shape[1:]))


def to_mse(mean_squares: Values, buckets: int) -> Values:
    folds = BUCKETS // buckets
    return np.interp(np.interp(mean_squares * folds, *_WRAPPING) / folds, *_ROUNDING)


def are_comparable(tx: PictureTrack, fields: tuple[Ticks, Ticks], rx: PictureTrack, rx_ticks: Ticks) -> Flags:
    areas = rx.areas(rx_ticks)
    present = tx.areas(fields[0]) == areas
    return present if fields[1] is fields[0] else present & (tx.areas(fields[1]) == areas)


class FramePairs:
    """Tx frames set against Rx frames. The arrays of ticks broadcast against each other."""

    def __init__(self, tx: PictureTrack, fields: tuple[Ticks, Ticks], rx: PictureTrack, rx_ticks: Ticks) -> None:
        """`fields` are the Tx frames that Rx's top and bottom fields show."""
        tops, bottoms = fields
        (tx_areas, sent, tx_buckets), (areas, seen, rx_buckets) = tx.sketches(tops), rx.sketches(rx_ticks)
        self.present: Flags = tx_areas == areas
        if bottoms is not tops:
            tx_areas, others, other_buckets = tx.sketches(bottoms)
            sent[..., 1::2], tx_buckets = others[..., 1::2], min(tx_buckets, other_buckets)
            self.present &= tx_areas == areas
        self.buckets = min(tx_buckets, rx_buckets)
        self.sent, self.seen = fold(sent, self.buckets), fold(seen, self.buckets)
        self._squares = _squares(self.sent, self.seen)
        self.errors = _summed(self._squares, _WHOLE)
        self._ends = ((tx, tops), (rx, rx_ticks))

    def field_errors(self, column: int | None = None) -> Values:
        """The top's and the bottom's, on a last axis. `column` picks one lag of a band."""
        return _summed(self._squares if column is None else self._squares[:, column], _BY_FIELD)

    def known_errors(self) -> Values:
        """NaN where a frame is missing."""
        return np.where(self.present, self.errors, np.nan)

    def unlikeness(self) -> Values:
        """Near 0 for the same picture and near 1 for unrelated ones. NaN where both are too flat to tell."""
        variance = sum(track.spreads(ticks) ** 2 for track, ticks in self._ends)
        scale = np.minimum(np.maximum(variance, 1.0), 0.8 * 256**2 / 12 * self.buckets / BUCKETS)
        return np.where(self.present & (variance > 18), self.errors / scale, np.nan)

    def changes(self, stride: int) -> tuple[Values, Values, Values]:
        """How much Tx and Rx change over `stride` frames, and the correlation of their changes."""
        both = self.present[stride:] & self.present[:-stride]
        sent, seen = (
            (end[stride:] - end[:-stride])[both].view(np.int8).astype(float) for end in (self.sent, self.seen)
        )
        at_tx, at_rx = (sent**2).sum(axis=1), (seen**2).sum(axis=1)
        return at_tx / BUCKETS, at_rx / BUCKETS, (sent * seen).sum(axis=1) / np.sqrt(at_tx * at_rx + 1e-9)

    def following(self) -> float:
        """Near 1 if Rx changes as Tx does, near 0 if not. Changes smaller than the error count for less."""
        best = 0.0
        noise = float(np.median(self.errors[self.present])) if self.present.any() else 0.0
        for stride in (1, 4, 8):
            at_tx, _, correlations = self.changes(stride)
            weights = np.minimum(at_tx, noise + 0.5)
            if len(weights) >= 4 and weights.any():
                best = max(best, float(weights @ correlations / weights.sum()))
        return best
