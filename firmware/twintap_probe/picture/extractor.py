"""Pictures in; `Frames` messages out, and `Profile` messages on request."""

from dataclasses import replace

from twintap_probe.capture import Picture
from twintap_probe.core import limits
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.picture import FRAME_STATISTICS, Frames, PictureFormat, PictureMessage, Survey, View
from twintap_probe.errors import UserError
from twintap_probe.picture.features import FrameFeatures
from twintap_probe.picture.matrix import converted_luma
from twintap_probe.picture.profiles import Profiler

_MAX_RECORD_BYTES = 1200  # For one message, so that it fits a packet.
_MOST_OWED_BYTES = 100  # Any more, and ten seconds that include a survey pass 33 kbps.


class FrameGrid:
    """Gives each frame the number of its frame period, through timestamp jitter, clock drift and gaps."""

    def __init__(self) -> None:
        self._tick = -1
        self._time: float | None = None

    def place(self, time: float, period: float) -> int | None:
        """None if the frame came too soon after the last one to have a period of its own."""
        if self._time is None:
            self._time = time - period
        periods = round((time - self._time) / period)
        if periods < 1:
            return None
        self._time += periods * period
        self._time += 0.1 * (time - self._time)
        self._tick += periods
        return self._tick


class PictureExtractor:
    def __init__(self) -> None:
        self._grid = FrameGrid()
        self._features: FrameFeatures | None = None
        self._profiler = Profiler()
        self._spare_bytes = 0.0  # Of the picture's bit rate, for profiles.
        self._owed_bytes = 0.0  # By which textures have passed that rate.
        self._is_repaying = False
        self._runs: list[Frames] = []
        self._unrecorded = 0  # Frames of the last run.

    @property
    def view(self) -> View | None:
        return self._features.view if self._features else None

    def capture(self, picture: Picture) -> None:
        height, width = picture.luma.shape
        if self._features is None or self._features.view.size != (width, height):
            self._close_run()
            self._features = FrameFeatures(View(_checked_size(width, height)))
        features, rate = self._features, picture.rate.as_integer_ratio()
        period = rate[1] / rate[0]
        tick = self._grid.place(picture.time, period)
        if tick is None:
            return
        if features.view.conversion:
            picture = replace(picture, luma=converted_luma(picture, features.view.conversion))
        is_profiled = self._profiler.capture(tick, picture.time, picture.luma, features.window)
        form = PictureFormat(
            (width, height), rate, self._buckets(period), features.revision, picture.scan, is_profiled, picture.matrix
        )
        if not self._continues_run(picture.number, tick, form):
            self._close_run()
            time_us = round(picture.time * 1e6)
            self._runs.append(Frames(form, picture.number, tick, time_us, features.colour(picture), b""))
        features.add(picture)
        self._unrecorded += 1

    def obey(self, message: PictureMessage) -> None:
        if isinstance(message, Survey):
            self._profiler.ask(message)
        elif isinstance(message, View) and self._features is not None:
            view = self._features.view
            if message.size == view.size and message.pack() != view.pack():
                self._close_run()
                self._features = FrameFeatures(message)

    def take(self) -> list[Message]:
        self._close_run()
        runs, self._runs = self._runs, []
        pieces = self._profiler.take(int(self._spare_bytes))
        self._spare_bytes = 0.0 if pieces else self._spare_bytes
        self._is_repaying = self._owed_bytes > _MOST_OWED_BYTES
        return [*runs, *pieces]

    def _buckets(self, period: float) -> int:
        """While profiles are being sent, they get about half of the bit rate.

        Where the buckets alone fill it, as at 60 frames a second, a packet with half of them pays for the textures.
        """
        room = limits.PICTURE_BYTES_PER_S * period - FRAME_STATISTICS
        buckets = next(count for count in limits.BUCKET_COUNTS if count <= room)
        if (self._profiler.is_sending or self._is_repaying) and buckets > room / 2:
            buckets //= 2
        repaid = min(self._owed_bytes, room - buckets)
        self._owed_bytes -= repaid
        if self._profiler.is_sending:
            self._spare_bytes += room - buckets - repaid
        return buckets

    def _continues_run(self, number: int, tick: int, form: PictureFormat) -> bool:
        if not 0 < self._unrecorded * (FRAME_STATISTICS + form.buckets) < _MAX_RECORD_BYTES:
            return False
        run = self._runs[-1]
        return number - run.number == tick - run.tick == self._unrecorded and vars(run.form) == vars(form)

    def _close_run(self) -> None:
        if self._features is not None and self._unrecorded:
            run, self._unrecorded = self._runs[-1], 0
            run.records, run.texture = self._features.take_records(run.form.buckets), self._features.take_texture()
            self._owed_bytes += len(run.texture)


def _checked_size(width: int, height: int) -> tuple[int, int]:
    if min(width, height) < limits.MIN_SIDE or width > limits.MAX_WIDTH or height > limits.MAX_HEIGHT:
        raise UserError(
            f"A picture of {width}x{height} is outside the limits of {limits.MIN_SIDE}x{limits.MIN_SIDE} "
            f"to {limits.MAX_WIDTH}x{limits.MAX_HEIGHT}. Scale it first."
        )
    return width, height
