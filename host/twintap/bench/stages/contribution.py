"""The contribution codec, over a line that loses datagrams, garbles bytes or goes dead for a while."""

from dataclasses import dataclass

from twintap.bench.feed import Feed
from twintap.bench.options import SEED, YES_OR_NO, Number, option, seconds, share, thousands
from twintap.bench.stages.timing import Delay


@dataclass(frozen=True)
class Contribution:
    rate: float = option(4e6, thousands(200e3, 100e6))  # Of the line, with the sound and any parity.
    low_delay: bool = option(False, YES_OR_NO)
    plain_tm5: bool = option(False, YES_OR_NO)
    gop: int = option(15, Number(1, 1000, whole=True))
    refresh: int = option(15, Number(2, 300, whole=True))
    loose_refresh: bool = option(False, YES_OR_NO)
    rs: bool = option(False, YES_OR_NO)
    loss: float = option(0.0, share(0.5))
    errors: float = option(0.0, share(0.2))
    outage: float | None = option(None, seconds(0.001, 10))
    outage_at: float = option(6.0, seconds())
    seed: int = option(1, SEED)

    def __call__(self, feed: Feed) -> Feed:
        from twintap.bench.contribution.trip import Trip  # Other chains run without Numba.

        feed, trip = Trip.for_feed(self, feed)
        return Delay(float(trip.plan.offset_s))(feed.with_pictures(trip.pictures).with_sound(trip.sound))
