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


_WOVEN = (Weave.TOP_FIRST, Weave.BOTTOM_FIRST)
_DEINTERLACED = (Weave.FROM_TOP_FIRST, Weave.FROM_BOTTOM_FIRST)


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
        self.most_buckets = min(tx.most_buckets, rx.most_buckets)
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
        if self.weave in _DEINTERLACED:
            return "deinterlaced"
        if self.ratio == 1:
            return "field delay"
        return "pulldown" if self.ratio < 1.5 else "interlaced"

    def tx_ticks(self, rx_ticks: Ticks, lags: Ticks | int) -> Ticks:
        if self.ratio == 1:
            return rx_ticks + lags
        return np.floor(self._positions(rx_ticks, lags)).astype(np.int64)

    def field_ticks(self, rx_ticks: Ticks, lags: Ticks | int) -> tuple[Ticks, Ticks]:
        """The Tx frames that the top and the bottom fields show."""
        first = self.tx_ticks(rx_ticks, lags)
        if self.weave not in _WOVEN:
            return first, first
        second = self.tx_ticks(rx_ticks, lags + self._field_lag)
        return (first, second) if self.weave is Weave.TOP_FIRST else (second, first)

    def present(self, rx_ticks: Ticks, lags: Ticks | int) -> Flags:
        return are_comparable(self.tx, self.field_ticks(rx_ticks, lags), self.rx, rx_ticks)

    def pairs(self, rx_ticks: Ticks, lags: Ticks | int) -> FramePairs:
        pairs = FramePairs(self.tx, self.field_ticks(rx_ticks, lags), self.rx, rx_ticks)
        if self.weave in _DEINTERLACED:
            is_top = (self._positions(rx_ticks, lags) % 1 < 0.5) == (self.weave is Weave.FROM_TOP_FIRST)
            fields = pairs.field_errors()
            pairs.errors = np.where(is_top, fields[..., 0], fields[..., 1])
        return pairs

    def compared_buckets(self, rx_ticks: Ticks, lag: int) -> int:
        """On how many buckets the error of each of these frames rests."""
        return self.pairs(rx_ticks, lag).buckets // (2 if self.weave in _DEINTERLACED else 1)

    def band(self, rx_ticks: Ticks, lags: Ticks) -> Values:
        """Errors, frames by lags; NaN where a frame is missing."""
        return self.pairs(rx_ticks[:, None], lags).known_errors()

    def last_rx_tick(self, lag: int) -> int:
        """The newest Rx tick whose partner has come."""
        return min(self.rx.newest, math.floor((self.tx.newest - lag / self.phases) / self.ratio))

    def last_rx_ticks(self, lags: Ticks) -> Ticks:
        return np.minimum(self.rx.newest, np.floor((self.tx.newest - lags / self.phases) / self.ratio)).astype(np.int64)

    def latest_ticks(self, lag: int, span: int, since: int = 0) -> Ticks:
        """The captured frames among the newest `span` Rx ticks whose partners have come."""
        last = self.last_rx_tick(lag)
        return self.rx.captured(max(since, last - span + 1), last)

    def sent_at(self, rx_ticks: Ticks, lags: Ticks) -> Values:
        """When Tx had what these frames show."""
        tx_ticks = self.tx_ticks(rx_ticks, lags)
        into_frame: Values | float = 0.5 if self.cadence == "field delay" else 0.0  # Rx's first field is Tx's second.
        if self.ratio != 1:
            into_frame = np.round(self._positions(rx_ticks, lags) - tx_ticks, 3)
        return self.tx.times(tx_ticks) + into_frame * self.tx.period

    def lag_of(self, delay_s: float) -> int:
        tx_position = self.tx.newest + (self.rx.newest_at - delay_s - self.tx.newest_at) / self.tx.period
        return math.floor((tx_position - self.rx.newest * self.ratio) * self.phases + 0.5)

    def _positions(self, rx_ticks: Ticks, lags: Ticks | int) -> Values:
        return rx_ticks * self.ratio + (lags / self.phases + 1e-4)


def costs_of(errors: Values) -> Values:
    """Errors are compared by ratio, so that one badly damaged frame cannot outvote the rest."""
    return np.log(errors + _COST_FLOOR)
