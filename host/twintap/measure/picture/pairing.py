"""The arithmetic of pairing two tracks whose frame rates may differ.

At a given `lag`, the Rx frame of tick n shows the Tx frame of tick floor(n × ratio + lag / phases). Equal rates have
one phase, so a lag is a number of frames. Mixed rates need a finer lag, to say where the cadence falls.
"""

import math

import numpy as np

from twintap.measure.picture.distance import FramePairs
from twintap.measure.picture.track import PictureTrack, Ticks, Values

_MOST_PHASES = 6
_COST_FLOOR = 0.05  # Keeps the logarithm finite for identical frames.


class Pairing:
    def __init__(self, tx: PictureTrack, rx: PictureTrack) -> None:
        self.tx = tx
        self.rx = rx
        ratio = tx.rate / rx.rate
        simple = ratio.limit_denominator(_MOST_PHASES)
        if simple.denominator == 1 and abs(ratio / simple - 1) < 0.002:
            ratio = simple  # Between 30 and 29.97, the odd frame really is a slip.
        self.ratio = float(ratio)
        self.phases = simple.denominator if ratio == simple else _MOST_PHASES
        self.slip_lag = 0.7 * min(self.ratio, 1) * self.phases  # A smaller change is the cadence creeping.

    def tx_ticks(self, rx_ticks: Ticks, lags: Ticks | int) -> Ticks:
        return np.floor(self._positions(rx_ticks, lags)).astype(np.int64)

    def pairs(self, rx_ticks: Ticks, lags: Ticks | int) -> FramePairs:
        return FramePairs(self.tx, self.tx_ticks(rx_ticks, lags), self.rx, rx_ticks)

    def band(self, rx_ticks: Ticks, lags: Ticks) -> Values:
        """Errors, frames by lags; NaN where a frame is missing."""
        pairs = self.pairs(rx_ticks[:, None], lags)
        return np.where(pairs.present, pairs.errors, np.nan)

    def last_rx_ticks(self, lags: Ticks) -> Ticks:
        """The newest Rx tick whose partner has come."""
        return np.minimum(self.rx.newest, np.floor((self.tx.newest - lags / self.phases) / self.ratio)).astype(np.int64)

    def delays(self, rx_ticks: Ticks, lags: Ticks) -> Values:
        positions = self._positions(rx_ticks, lags)
        tx_ticks = np.floor(positions).astype(np.int64)
        into_frame = np.round(positions - tx_ticks, 3) * self.tx.period
        return self.rx.times(rx_ticks) - self.tx.times(tx_ticks) - into_frame

    def lag_of(self, delay_s: float) -> int:
        tx_position = self.tx.newest + (self.rx.newest_at - delay_s - self.tx.newest_at) / self.tx.period
        return math.floor((tx_position - self.rx.newest * self.ratio) * self.phases + 0.5)

    def _positions(self, rx_ticks: Ticks, lags: Ticks | int) -> Values:
        return rx_ticks * self.ratio + (lags / self.phases + 1e-4)


def costs_of(errors: Values) -> Values:
    """Errors are compared by ratio, so that one badly damaged frame cannot outvote the rest."""
    return np.log(errors + _COST_FLOOR)
