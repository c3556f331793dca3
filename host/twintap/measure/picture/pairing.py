"""The arithmetic of pairing two tracks whose frame rates may differ.

At a given `lag`, the Rx frame of tick n shows the Tx frame of tick floor(n × ratio + lag / phases). Equal rates have
one phase, so a lag is a number of frames. Mixed rates need a finer lag, to say where the cadence falls. Where Rx's two
fields are of different instants, as after pulldown, the later one has a lag that is half an Rx frame greater.
"""

import math
from enum import Enum, auto

import numpy as np

from twintap.measure.picture.distance import FramePairs, are_comparable
from twintap.measure.picture.track import Flags, PictureTrack, Ticks, Values

_MOST_PHASES = 6
_FASTEST_INTERLACED = 30
_COST_FLOOR = 0.05  # Keeps the logarithm finite for identical frames.


class Weave(Enum):
    FRAMES = auto()
    TOP_FIRST = auto()
    BOTTOM_FIRST = auto()
    # Rx makes a frame of each Tx field. Only that field's lines have anything to be compared with.
    FROM_TOP_FIRST = auto()
    FROM_BOTTOM_FIRST = auto()


class Pairing:
    def __init__(self, tx: PictureTrack, rx: PictureTrack, may_weave: bool = True) -> None:
        self._may_weave = may_weave
        self.tx = tx
        self.rx = rx
        ratio = tx.rate / rx.rate
        simple = ratio.limit_denominator(_MOST_PHASES)
        if simple.denominator == 1 and abs(ratio - simple) < 0.002 * simple:
            ratio = simple  # Between 30 and 29.97, the odd frame really is a slip.
        self.ratio = float(ratio)
        self.phases = simple.denominator if ratio == simple else _MOST_PHASES
        self.slip_lag = 0.7 * min(self.ratio, 1) * self.phases  # A smaller change is the cadence creeping.
        self.weave = Weave.FRAMES
        self._field_lag = math.ceil(self.ratio * self.phases / 2 - 0.01)

    def weaves(self) -> list[Weave]:
        """Those that are possible between these rates."""
        if not self._may_weave:
            return [Weave.FRAMES]
        if self.ratio == 0.5 and self.rx.rate > _FASTEST_INTERLACED:
            return [Weave.FRAMES, Weave.FROM_TOP_FIRST, Weave.FROM_BOTTOM_FIRST]
        return (
            [Weave.FRAMES]
            if self.rx.rate > _FASTEST_INTERLACED
            else [Weave.FRAMES, Weave.TOP_FIRST, Weave.BOTTOM_FIRST]
        )

    @property
    def cadence(self) -> str:
        if self.weave is Weave.FRAMES:
            return "frames"
        if self.weave in (Weave.FROM_TOP_FIRST, Weave.FROM_BOTTOM_FIRST):
            return "deinterlaced"
        if self.ratio == 1:
            return "field delay"
        return "pulldown" if self.ratio < 1.5 else "interlaced"

    def tx_ticks(self, rx_ticks: Ticks, lags: Ticks | int) -> Ticks:
        return np.floor(self._positions(rx_ticks, lags)).astype(np.int64)

    def field_ticks(self, rx_ticks: Ticks, lags: Ticks | int) -> tuple[Ticks, Ticks]:
        """The Tx frames that the top and the bottom fields show."""
        first = self.tx_ticks(rx_ticks, lags)
        if self.weave not in (Weave.TOP_FIRST, Weave.BOTTOM_FIRST):
            return first, first
        second = self.tx_ticks(rx_ticks, lags + self._field_lag)
        return (first, second) if self.weave is Weave.TOP_FIRST else (second, first)

    def present(self, rx_ticks: Ticks, lags: Ticks | int) -> Flags:
        return are_comparable(self.tx, self.field_ticks(rx_ticks, lags), self.rx, rx_ticks)

    def pairs(self, rx_ticks: Ticks, lags: Ticks | int) -> FramePairs:
        pairs = FramePairs(self.tx, self.field_ticks(rx_ticks, lags), self.rx, rx_ticks)
        if self.weave in (Weave.FROM_TOP_FIRST, Weave.FROM_BOTTOM_FIRST):
            is_top = (self._positions(rx_ticks, lags) % 1 < 0.5) == (self.weave is Weave.FROM_TOP_FIRST)
            pairs.errors = np.where(is_top, *pairs.field_errors())
        return pairs

    def compared_buckets(self, rx_ticks: Ticks, lag: int) -> int:
        """On how many buckets the error of each of these frames rests."""
        return self.pairs(rx_ticks, lag).buckets // (2 if self.cadence == "deinterlaced" else 1)

    def band(self, rx_ticks: Ticks, lags: Ticks) -> Values:
        """Errors, frames by lags; NaN where a frame is missing."""
        pairs = self.pairs(rx_ticks[:, None], lags)
        return np.where(pairs.present, pairs.errors, np.nan)

    def last_rx_ticks(self, lags: Ticks) -> Ticks:
        """The newest Rx tick whose partner has come."""
        return np.minimum(self.rx.newest, np.floor((self.tx.newest - lags / self.phases) / self.ratio)).astype(np.int64)

    def latest_ticks(self, lag: int, span: int, since: int = 0) -> Ticks:
        """The captured frames among the newest `span` Rx ticks whose partners have come."""
        last = int(self.last_rx_ticks(np.array(lag)))
        return self.rx.captured(max(since, last - span + 1), last)

    def delays(self, rx_ticks: Ticks, lags: Ticks) -> Values:
        positions = self._positions(rx_ticks, lags)
        tx_ticks = np.floor(positions).astype(np.int64)
        into_frame = np.round(positions - tx_ticks, 3) * self.tx.period
        if self.cadence == "field delay":  # Rx's first field is Tx's second.
            into_frame += self.tx.period / 2
        return self.rx.times(rx_ticks) - self.tx.times(tx_ticks) - into_frame

    def lag_of(self, delay_s: float) -> int:
        tx_position = self.tx.newest + (self.rx.newest_at - delay_s - self.tx.newest_at) / self.tx.period
        return math.floor((tx_position - self.rx.newest * self.ratio) * self.phases + 0.5)

    def _positions(self, rx_ticks: Ticks, lags: Ticks | int) -> Values:
        return rx_ticks * self.ratio + (lags / self.phases + 1e-4)


def costs_of(errors: Values) -> Values:
    """Errors are compared by ratio, so that one badly damaged frame cannot outvote the rest."""
    return np.log(errors + _COST_FLOOR)
