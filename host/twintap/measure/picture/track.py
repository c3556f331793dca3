"""One probe's recent picture features, addressed by tick: the number of the frame period."""

import math
from fractions import Fraction
from statistics import median
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from twintap.measure.clock import ProbeClock
from twintap.measure.picture.area import Area
from twintap.measure.picture.requests import Requests
from twintap_probe.core.limits import BUCKET_COUNTS, MAX_DELAY_S, PICTURE_BYTES_PER_S
from twintap_probe.core.messages.picture import (
    COLOUR_BYTES,
    FRAME_STATISTICS,
    TEXTURE_BYTES,
    Frames,
    PictureFormat,
    PictureMessage,
    Profile,
    View,
)
from twintap_probe.picture.sketch import fold
from twintap_probe.picture.statistics import MOTION_STEPS, SPREAD_STEPS
from twintap_probe.picture.texture import STEPS as TEXTURE_STEPS

Ticks = NDArray[np.int64]
Flags = NDArray[np.bool_]
Values = NDArray[np.float64]
Kind = TypeVar("Kind", bound=np.generic)

HISTORY_S = MAX_DELAY_S + 12
_LONGEST_HOLD_S = 2.0
_STILL = 5.0  # A mean squared change of 2.
_LONGEST_MESSAGE, _SPARE_ROWS = 255, 96
_ABSENT = 255  # As a count of buckets.
_NO_TEXTURE = 0xFFFF
_FEWEST_FIRST = sorted(BUCKET_COUNTS)


class PictureTrack:
    """Frames in one format, a row for each tick. Ticks that were lost, or are too old, are simply not there.

    The first and the last row stay empty, and stand for every tick beyond them.
    """

    def __init__(self, form: PictureFormat, clock: ProbeClock) -> None:
        self.size = form.size
        self.form = form  # Of the newest frame.
        self.requests = Requests(form.size)
        self.rate = Fraction(*form.rate)
        self.period = float(1 / self.rate)
        self.newest = -1
        room = PICTURE_BYTES_PER_S * self.period - FRAME_STATISTICS
        self.most_buckets = next(count for count in BUCKET_COUNTS if count <= room)
        self._clock = clock
        self._kept = max(math.ceil(HISTORY_S * self.rate), _LONGEST_MESSAGE)
        self._base = -1  # The tick of the first row.
        self._empties: list[tuple[NDArray[Any], float]] = []
        self._numbers = self._column(np.int64)  # Less the tick, so that a message has one value.
        self._times = self._column(float)  # Likewise, of tick 0.
        self._is_captured = self._column(bool)
        self._is_profiled = self._column(bool)
        self._revisions = self._column(np.uint16)
        self._areas = self._column(float, empty=np.nan)
        self._colours = self._column(np.uint8, COLOUR_BYTES)
        self._textures = self._column(np.uint16, TEXTURE_BYTES // 2, empty=_NO_TEXTURE)
        self._statistics = self._column(np.uint8, FRAME_STATISTICS)
        self._bucket_counts = self._column(np.uint8, empty=_ABSENT)
        self._buckets = self._column(np.uint8, self.most_buckets)  # Zeros after the last bucket fold away.

    def fits(self, form: PictureFormat) -> bool:
        return (form.size, form.rate) == (self.size, self.form.rate)

    def add(self, frames: Frames) -> None:
        if frames.tick < self.oldest:
            return
        form, stop = frames.form, frames.tick + frames.count()
        records = np.frombuffer(frames.records, np.uint8).reshape(stop - frames.tick, -1)
        if stop - self._base >= len(self._times):
            self._move_up(stop - self._kept - 1)
        if frames.tick > self.newest + 1:
            self._hold_until(frames)
        rows, buckets = slice(frames.tick - self._base, stop - self._base), min(form.buckets, self.most_buckets)
        self._numbers[rows] = frames.number - frames.tick
        self._times[rows] = frames.time_us / 1e6 - frames.tick * self.period
        self._is_captured[rows] = True
        self._is_profiled[rows] = form.is_profiled
        self._revisions[rows] = form.revision
        self._areas[rows] = self.requests.area_key(form.revision)
        self._colours[rows] = np.frombuffer(frames.colour, np.uint8)
        self._textures[rows] = np.frombuffer(frames.texture, ">u2") if frames.texture else _NO_TEXTURE
        self._statistics[rows] = records[:, :FRAME_STATISTICS]
        self._bucket_counts[rows] = buckets
        self._buckets[rows, :buckets] = fold(records[:, FRAME_STATISTICS:], buckets)
        if buckets < self.most_buckets:
            self._buckets[rows, buckets:] = 0
        if stop > self.newest:
            self.newest, self.form = stop - 1, form

    def start_again(self, view: View) -> None:
        """What was sketched under any other view was placed wrongly, and must not be compared."""
        self.requests.want(view, alone=True)
        self._areas[self._revisions != view.revision()] = np.nan

    @property
    def oldest(self) -> int:
        return max(0, self.newest - self._kept + 1)

    @property
    def newest_at(self) -> float:
        return float(self._times.item(self.newest - self._base)) + self.newest * self.period + self._clock.offset

    def frames(self, seconds: float, at_least: int = 1) -> int:
        return max(at_least, round(seconds / self.period))

    def has(self, ticks: Ticks) -> Flags:
        return self._at(self._bucket_counts, ticks) < _ABSENT

    def captured(self, first: int, last: int) -> Ticks:
        """The ticks, from first to last, at which a frame was really captured."""
        first = max(first, self.oldest)
        return self._is_captured[first - self._base : max(last + 1, first) - self._base].nonzero()[0] + first

    def numbers(self, ticks: Ticks) -> Ticks:
        return self._at(self._numbers, ticks) + ticks

    def times(self, ticks: Ticks) -> Values:
        """On the host's clock."""
        return self._at(self._times, ticks) + ticks * self.period + self._clock.offset

    def time_of(self, tick: int) -> float:
        """Whether or not its frame came."""
        if self._has(tick):
            return float(self._times[tick - self._base]) + tick * self.period + self._clock.offset
        return self.newest_at + (tick - self.newest) * self.period

    def levels(self, ticks: Ticks) -> Values:
        return self._at(self._statistics, ticks)[..., 0].astype(float)

    def spreads(self, ticks: Ticks) -> Values:
        return self._at(self._statistics, ticks)[..., 1] / SPREAD_STEPS

    def motions(self, ticks: Ticks) -> Values:
        """In doublings of the mean squared change."""
        return self._at(self._statistics, ticks)[..., 2] / MOTION_STEPS

    def colours(self, ticks: Ticks) -> tuple[Values, Values]:
        """Cb and Cr by quarter, less grey; and saturation. They are sampled a few times a second."""
        colours = self._at(self._colours, ticks)
        return colours[:, :-1].reshape(-1, 2, 4) - np.array([128.0]), colours[:, -1] / SPREAD_STEPS

    def texture(self, ticks: Ticks) -> list[float] | None:
        """The mean, over those of the frames that have one, of 1 + each band's energy and of the blocking."""
        textures = self._at(self._textures, ticks)
        known = textures[textures[:, 0] != _NO_TEXTURE]
        return (np.exp2(known / TEXTURE_STEPS).sum(axis=0) / len(known)).tolist() if len(known) else None

    def ticks_at(self, times: Values) -> Ticks:
        """The nearest to each."""
        return np.rint((times - self.newest_at) / self.period).astype(np.int64) + self.newest

    def areas(self, ticks: Ticks) -> Values:
        """Equal for frames that can be compared. NaN for one that is missing, or of no use."""
        return self._at(self._areas, ticks)

    def view_at(self, tick: int) -> View | None:
        return self.requests.views.get(int(self._revisions[tick - self._base])) if self._has(tick) else None

    def area_at(self, tick: int) -> Area | None:
        return Area.of(view) if (view := self.view_at(tick)) else None

    def can_profile(self, ticks: Ticks) -> Flags:
        is_known = (self._at(self._revisions, ticks)[:, None] == list(self.requests.views)).any(axis=1)
        return self._at(self._is_profiled, ticks) & is_known

    def sketches(self, ticks: Ticks) -> tuple[Values, NDArray[np.uint8], int]:
        """The areas, the buckets, and the fewest buckets that any of the frames has."""
        rows = ticks - self._base
        counts = self._bucket_counts.take(rows, mode="clip").tobytes()
        fewest = next((count for count in _FEWEST_FIRST if count in counts), self.most_buckets)
        return self._areas.take(rows, mode="clip"), self._buckets.take(rows, axis=0, mode="clip"), fewest

    def is_still(self) -> bool:
        """Whether next to nothing has moved in the last second."""
        motions = self.motions(self.captured(self.newest - self.frames(1.0), self.newest)).tolist()
        return not motions or median(motions) < _STILL

    def _column(self, kind: type, *shape: int, empty: float = 0) -> NDArray[Any]:
        column: NDArray[Any] = np.full((self._kept + _SPARE_ROWS, *shape), empty, kind)
        self._empties.append((column, empty))
        return column

    def _at(self, column: NDArray[Kind], ticks: Ticks) -> NDArray[Kind]:
        return column.take(ticks - self._base, axis=0, mode="clip")

    def _has(self, tick: int) -> bool:
        return self._base < tick <= self.newest and self._bucket_counts[tick - self._base] != _ABSENT

    def _move_up(self, base: int) -> None:
        by, self._base = base - self._base, base
        for column, empty in self._empties:
            kept = column[1 + by :]
            column[1 : 1 + len(kept)] = kept
            column[1 + len(kept) :] = empty

    def _hold_until(self, frames: Frames) -> None:
        """At a variable frame rate, a frame stays on the screen through the ticks that have none."""
        last, gap = self.newest - self._base, frames.tick - self.newest - 1
        if last < 1 or gap > _LONGEST_HOLD_S / self.period or frames.number != self._numbers[last] + self.newest + 1:
            return
        rows = slice(last + 1, last + 1 + gap)
        features = (self._colours, self._textures, self._statistics, self._bucket_counts, self._buckets)
        for column in (self._times, self._revisions, self._areas, *features):
            column[rows] = column[last]
        self._numbers[rows] = self._numbers[last] - np.arange(1, gap + 1)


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
