"""One probe's recent picture features, addressed by tick: the number of the frame period."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from twintap.measure.clock import ProbeClock
from twintap.measure.picture.area import Area
from twintap.measure.picture.requests import Requests
from twintap_probe.core.limits import BUCKETS, MAX_DELAY_S
from twintap_probe.core.messages.picture import (
    COLOUR_BYTES,
    FRAME_STATISTICS,
    Frames,
    PictureFormat,
    PictureMessage,
    Profile,
    View,
)
from twintap_probe.picture.statistics import MOTION_STEPS, SPREAD_STEPS

Ticks = NDArray[np.int64]
Flags = NDArray[np.bool_]
Values = NDArray[np.float64]

HISTORY_S = MAX_DELAY_S + 12
_LONGEST_HOLD_S = 2.0
_STILL = MOTION_STEPS * 5  # A mean squared change of 2.


class PictureTrack:
    """A ring of frames in one format. Ticks that were lost, or are too old, are simply not there."""

    def __init__(self, form: PictureFormat, clock: ProbeClock) -> None:
        self.size = form.size
        self.form = form  # Of the newest frame.
        self.requests = Requests(form.size)
        self.rate = Fraction(*form.rate)
        self.period = float(1 / self.rate)
        self.newest = -1
        self._clock = clock
        self._length = length = math.ceil(HISTORY_S * self.rate) + 256
        self._ticks = np.full(length, np.iinfo(np.int64).min)
        self._numbers = np.zeros(length, np.int64)
        self._times = np.zeros(length)
        self._is_held = np.zeros(length, bool)
        self._is_profiled = np.zeros(length, bool)
        self._revisions = np.zeros(length, np.uint16)
        self._areas = np.full(length, np.nan)
        self._colours = np.zeros((length, COLOUR_BYTES), np.uint8)
        self._statistics = np.zeros((length, FRAME_STATISTICS), np.uint8)
        self._bucket_counts = np.zeros(length, np.uint8)
        self._buckets = np.zeros((length, BUCKETS), np.uint8)  # Zeros after the last bucket fold away.

    def fits(self, form: PictureFormat) -> bool:
        return (form.size, form.rate) == (self.size, self.form.rate)

    def add(self, frames: Frames) -> None:
        if frames.tick < self.oldest:
            return
        records = np.frombuffer(frames.records, np.uint8).reshape(frames.count(), -1)
        steps = np.arange(len(records))
        self._hold_until(frames)
        slots = (frames.tick + steps) % self._length
        self._ticks[slots] = frames.tick + steps
        self._numbers[slots] = frames.number + steps
        self._times[slots] = frames.time_us / 1e6 + steps * self.period
        self._is_held[slots] = False
        self._is_profiled[slots] = frames.form.is_profiled
        self._revisions[slots] = frames.form.revision
        self._areas[slots] = self.requests.area_key(frames.form.revision)
        self._colours[slots] = np.frombuffer(frames.colour, np.uint8)
        self._statistics[slots] = records[:, :FRAME_STATISTICS]
        self._bucket_counts[slots] = frames.form.buckets
        self._buckets[slots, frames.form.buckets :] = 0
        self._buckets[slots, : frames.form.buckets] = records[:, FRAME_STATISTICS:]
        if frames.tick + len(records) > self.newest:
            self.newest, self.form = frames.tick + len(records) - 1, frames.form

    def start_again(self, view: View) -> None:
        """What was sketched under any other view was placed wrongly, and must not be compared."""
        self.requests.want(view, alone=True)
        self._areas[self._revisions != view.revision()] = np.nan

    @property
    def oldest(self) -> int:
        return max(0, self.newest - self._length + 1)

    @property
    def newest_at(self) -> float:
        return float(self._times[self.newest % self._length]) + self._clock.offset

    def frames(self, seconds: float, at_least: int = 1) -> int:
        return max(at_least, round(seconds / self.period))

    def has(self, ticks: Ticks) -> Flags:
        return self._ticks.take(ticks % self._length) == ticks

    def captured(self, first: int, last: int) -> Ticks:
        """The ticks, from first to last, at which a frame was really captured."""
        ticks = np.arange(max(first, self.oldest), last + 1)
        return ticks[self.has(ticks) & ~self._is_held.take(ticks % self._length)]

    def numbers(self, ticks: Ticks) -> Ticks:
        return self._numbers.take(ticks % self._length)

    def times(self, ticks: Ticks) -> Values:
        """On the host's clock."""
        return self._times.take(ticks % self._length) + self._clock.offset

    def time_of(self, tick: int) -> float:
        """Whether or not its frame came."""
        if self._ticks[tick % self._length] == tick:
            return float(self._times[tick % self._length]) + self._clock.offset
        return self.newest_at + (tick - self.newest) * self.period

    def levels(self, ticks: Ticks) -> Values:
        return self._statistics[ticks % self._length, 0].astype(float)

    def spreads(self, ticks: Ticks) -> Values:
        return self._statistics[ticks % self._length, 1] / SPREAD_STEPS

    def motions(self, ticks: Ticks) -> Values:
        """In doublings of the mean squared change."""
        return self._statistics[ticks % self._length, 2] / MOTION_STEPS

    def colours(self, ticks: Ticks) -> tuple[Values, Values]:
        """Cb and Cr by quarter, less grey; and saturation. They are sampled a few times a second."""
        colours = self._colours[ticks % self._length]
        return colours[:, :-1].reshape(-1, 2, 4).astype(float) - 128, colours[:, -1] / SPREAD_STEPS

    def areas(self, ticks: Ticks) -> Values:
        """Equal for frames that can be compared. NaN for one that is missing, or of no use."""
        slots = ticks % self._length
        return np.where(self._ticks.take(slots) == ticks, self._areas.take(slots), np.nan)

    def view_at(self, tick: int) -> View | None:
        slot = tick % self._length
        return self.requests.views.get(int(self._revisions[slot])) if self._ticks[slot] == tick else None

    def area_at(self, tick: int) -> Area | None:
        return Area.of(view) if (view := self.view_at(tick)) else None

    def can_profile(self, ticks: Ticks) -> Flags:
        slots = ticks % self._length
        return self.has(ticks) & self._is_profiled[slots] & np.isin(self._revisions[slots], list(self.requests.views))

    def buckets(self, ticks: Ticks, present: Flags) -> tuple[NDArray[np.uint8], int]:
        """The buckets, and the fewest that any of the frames has."""
        slots = ticks % self._length
        fewest = np.where(present, self._bucket_counts.take(slots), BUCKETS).min(initial=BUCKETS)
        return self._buckets.take(slots, axis=0), int(fewest)

    def is_still(self) -> bool:
        """Whether next to nothing has moved in the last second."""
        slots = self.captured(self.newest - self.frames(1.0), self.newest) % self._length
        return not slots.size or bool(np.median(self._statistics[slots, 2]) < _STILL)

    def _hold_until(self, frames: Frames) -> None:
        """At a variable frame rate, a frame stays on the screen through the ticks that have none."""
        last, gap = self.newest % self._length, frames.tick - self.newest - 1
        if self.newest < 0 or not 0 < gap <= _LONGEST_HOLD_S / self.period or frames.number != self._numbers[last] + 1:
            return
        steps = np.arange(1, gap + 1)
        slots = (self.newest + steps) % self._length
        features = (self._colours, self._statistics, self._bucket_counts, self._buckets)
        for column in (self._numbers, self._revisions, self._areas, *features):
            column[slots] = column[last]
        self._ticks[slots] = self.newest + steps
        self._times[slots] = self._times[last] + steps * self.period
        self._is_held[slots] = True
        self._is_profiled[slots] = False


def with_message(track: PictureTrack | None, message: PictureMessage, clock: ProbeClock) -> PictureTrack | None:
    """The track that is current after this message. A change of format starts a new one."""
    if isinstance(message, Frames):
        if track is None or (not track.fits(message.form) and message.tick > track.newest):
            track = PictureTrack(message.form, clock)
        if track.fits(message.form):
            track.add(message)
    elif isinstance(message, Profile) and track is not None:
        track.requests.add(message)
    return track
