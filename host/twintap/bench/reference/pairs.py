"""Each Rx frame with the Tx picture that it shows, on one raster and at the same levels."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twintap.bench.interpolate import as_plane
from twintap.bench.reference.alignment import NONE, Alignment
from twintap.bench.reference.inputs import Frames, Input
from twintap.measure.picture.tracker import CLEAR_SLIP
from twintap_probe.capture import Picture, Plane
from twintap_probe.picture.matrix import converted_luma
from twintap_probe.picture.view import Viewer

NO_PARTNER, UNSURE, CHANGED = "no_partner", "unsure", "changed"

_REACH = 2  # Frames on each side of a guess.
_CLEARLY_LESS = 0.7
_WORSE, _FAR_WORSE = 1.6, 5  # Ratios of errors that the engine's scatter seldom reaches, and never.
_WRAPS_AT_MSE = 650  # Above this the engine's estimate says only "very bad".


class Pair(NamedTuple):
    rx: int
    tx: int
    reference: Plane
    shown: Plane
    mse: float


class Pairs:
    def __init__(self, tx: Input, rx: Input, alignment: Alignment) -> None:
        self.unscored = Counter[str]()  # Rx frames, by the cause.
        self._tx, self._rx, self._alignment = tx, rx, alignment
        self._frames, self._tx_times = Frames(tx), np.array(tx.times)
        self._anchors = np.flatnonzero(np.isfinite(alignment.errors))
        self._mending = 0  # What was added to the engine's last partner.
        self._view = view = alignment.view
        self._viewer = Viewer(view)
        self._levels = as_plane((np.arange(256) - view.offset) / view.gain)
        left, top, width, height = view.area
        self._area = (slice(top, top + height), slice(left, left + width))
        masked = np.zeros(view.raster[::-1], bool)
        for x, y, columns, rows in view.masks:
            masked[y : y + rows, x : x + columns] = True
        self._masked = masked[self._area] if view.masks else None
        self._usual_mse = float(np.quantile(alignment.errors[self._anchors], 0.95)) if len(self._anchors) else 0.0

    def __iter__(self) -> Iterator[Pair]:
        for number, picture in zip(range(len(self._rx.times)), self._rx.pictures(), strict=False):
            pair = self._pair(number, picture) if picture.luma.shape == self._view.size[::-1] else CHANGED
            if isinstance(pair, str):
                self.unscored[pair] += 1
            else:
                yield pair

    def _pair(self, number: int, picture: Picture) -> Pair | str:
        luma = converted_luma(picture, self._view.conversion) if self._view.conversion else picture.luma
        shown = self._levels[self._viewer(luma)]
        if (partner := int(self._alignment.partners[number])) == NONE:
            return self._guessed(number, shown)
        if (pair := self._matched(number, partner, shown)) is None:
            return CHANGED
        if not (estimate := self._alignment.errors[number]) < _WRAPS_AT_MSE:
            return pair
        pair = self._mended(pair, estimate, shown)
        # The engine follows a chain that changes, but here one set of corrections serves for the whole file.
        return CHANGED if pair.mse > _FAR_WORSE * estimate + 1 else pair

    def _mended(self, pair: Pair, estimate: float, shown: Plane) -> Pair:
        """Now and then the features mislead the engine by a frame. The sign is an error well above its estimate."""
        steps, share = [-1, 1] if pair.mse > _WORSE * estimate + 1 else [], _CLEARLY_LESS
        if self._mending:
            steps, share = [self._mending], 1.0
        near = filter(None, (self._matched(pair.rx, pair.tx + step, shown) for step in steps))
        best = min((it for it in near if it.mse < share * pair.mse), key=lambda it: it.mse, default=pair)
        self._mending = best.tx - pair.tx
        return best

    def _guessed(self, number: int, shown: Plane) -> Pair | str:
        """The engine has no pairs while it calibrates. The nearest one lends its delay, if the pixels bear it out."""
        if not len(self._anchors):
            return NO_PARTNER
        after = int(self._anchors.searchsorted(number))
        anchor = min(self._anchors[max(after - 1, 0) : after + 1], key=lambda it: abs(it - number))
        time = self._tx_times[self._alignment.partners[anchor]] + self._rx.times[number] - self._rx.times[anchor]
        half_s = self._tx.period_s / 2
        if not self._tx_times[0] - half_s < time < self._tx_times[-1] + 1.5 * half_s:
            return NO_PARTNER
        guess = int(self._tx_times.searchsorted(time + half_s)) - 1
        loyalty = CLEAR_SLIP if self._tx.period_s == self._rx.period_s else 1.0
        near = filter(None, (self._matched(number, it, shown) for it in range(guess - _REACH, guess + _REACH + 1)))
        best = min(near, key=lambda it: (it.mse * (loyalty if it.tx == guess else 1), abs(it.tx - guess)), default=None)
        return best if best and best.mse <= 3 * self._usual_mse + 1 else UNSURE

    def _matched(self, number: int, partner: int, shown: Plane) -> Pair | None:
        if (reference := self._sent(partner)) is None:
            return None
        fields, cadence = (slice(0, None, 2), slice(1, None, 2)), self._alignment.found["cadence"]
        if cadence == "deinterlaced":  # Only one field's lines were sent for this instant.
            even = len(shown) // 2 * 2
            choices = [self._of_rows(number, partner, reference, shown, slice(it, even, 2)) for it in (0, 1)]
        else:
            choices = [self._of_rows(number, partner, reference, shown, slice(None))]
        if cadence not in ("frames", "deinterlaced") and (following := self._sent(partner + 1)) is not None:
            for field in fields:  # Rx's later field may be of Tx's next frame.
                woven = reference.copy()
                woven[field] = following[field]
                choices.append(self._of_rows(number, partner, woven, shown, slice(None)))
        return min(choices, key=lambda pair: pair.mse)

    def _of_rows(self, number: int, partner: int, reference: Plane, shown: Plane, rows: slice) -> Pair:
        reference, shown, counted = reference[rows], shown[rows], shown[rows].size
        if self._masked is not None:
            shown, counted = np.where(self._masked[rows], reference, shown), counted - int(self._masked[rows].sum())
        difference = np.subtract(reference, shown, dtype=np.float64).ravel()
        return Pair(number, partner, reference, shown, float(difference @ difference) / max(counted, 1))

    def _sent(self, number: int) -> Plane | None:
        luma = self._frames[number]
        return luma[self._area] if luma is not None and luma.shape == self._view.raster[::-1] else None
