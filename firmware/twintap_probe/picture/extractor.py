"""Pictures in, `Frames` messages out."""

from fractions import Fraction

from twintap_probe.capture import Floats, Picture
from twintap_probe.core import limits
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.picture import FRAME_STATISTICS, Frames, PictureFormat, PictureMessage
from twintap_probe.errors import UserError
from twintap_probe.picture import statistics
from twintap_probe.picture.sketch import PictureSketcher, fold

_MAX_RECORD_BYTES = 1200  # For one message, so that it fits a packet.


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
        self._shape: tuple[tuple[int, ...], Fraction] | None = None
        self._previous: Floats | None = None
        self._runs: list[Frames] = []

    def capture(self, picture: Picture) -> None:
        if self._shape != (picture.luma.shape, picture.rate):
            self._start_format(picture)
        tick = self._grid.place(picture.time, self._period)
        if tick is None:
            return
        grid = statistics.sample_grid(picture.luma)
        buckets = fold(self._sketcher.sketch(picture.luma), self._form.buckets)
        record = statistics.level_and_spread(grid) + statistics.motion(grid, self._previous) + buckets.tobytes()
        self._previous = grid
        self._run_for(picture, tick).records += record

    def obey(self, message: PictureMessage) -> None:
        pass

    def take(self) -> list[Message]:
        runs, self._runs = self._runs, []
        return list(runs)

    def _start_format(self, picture: Picture) -> None:
        height, width = picture.luma.shape
        if min(width, height) < limits.MIN_SIDE or width > limits.MAX_WIDTH or height > limits.MAX_HEIGHT:
            raise UserError(
                f"A picture of {width}x{height} is outside the limits of {limits.MIN_SIDE}x{limits.MIN_SIDE} "
                f"to {limits.MAX_WIDTH}x{limits.MAX_HEIGHT}. Scale it first."
            )
        room = limits.PICTURE_BYTES_PER_S / picture.rate - FRAME_STATISTICS
        buckets = next(count for count in limits.BUCKET_COUNTS if count <= room)
        self._shape = (picture.luma.shape, picture.rate)
        self._period = float(1 / picture.rate)
        self._form = PictureFormat(width, height, picture.rate.as_integer_ratio(), buckets)
        self._sketcher = PictureSketcher(width, height)

    def _run_for(self, picture: Picture, tick: int) -> Frames:
        if self._runs:
            run = self._runs[-1]
            follows = picture.number - run.number == tick - run.tick == run.count()
            if follows and run.form is self._form and len(run.records) < _MAX_RECORD_BYTES:
                return run
        self._runs.append(Frames(self._form, picture.number, tick, round(picture.time * 1e6), b""))
        return self._runs[-1]
