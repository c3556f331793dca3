"""The encoder beside FFmpeg's, at the same constant rate, buffer and GOP, each on one thread."""

import time
from collections.abc import Callable, Iterable
from statistics import fmean
from typing import Any, cast

import av

from twintap.bench.encoder.material import Footage, line_errors
from twintap.bench.frames import video_frame
from twintap.bench.options import Size
from twintap.encoder.coded import Planes
from twintap.encoder.encoder import Encoder, encoded
from twintap.encoder.settings import MOST_BIT_RATE, FieldOrder, Settings
from twintap.mpeg2.results import psnr_db
from twintap_probe.capture import Picture, Plane


class _Score:
    """One encoder's time, and its stream as FFmpeg decodes it."""

    def __init__(self) -> None:
        self.sources: list[Plane] = []
        self._decoder: Any = av.CodecContext.create("mpeg2video", "r")
        self._decoder.thread_count = 1
        self._errors: list[float] = []
        self._size = 0
        self._seconds = 0.0

    def run(self, step: Callable[..., list[Any]], *arguments: Any) -> None:
        start = time.process_time()
        coded = step(*arguments)
        self._seconds += time.process_time() - start
        for each in coded:
            data = bytes(each) if isinstance(each, av.Packet) else each.data
            self._size += len(data)
            self._decode(av.Packet(data))

    def figures(self, settings: Settings) -> dict[str, float]:
        self._decode(None)
        frames = len(self._errors)
        return {
            "psnr_db": round(psnr_db(fmean(self._errors)), 2),
            "rate_share": round(8 * self._size / float(frames * settings.frame_bits), 4),
            "frame_ms": round(1000 * self._seconds / frames, 3),
        }

    def _decode(self, packet: Any) -> None:
        for frame in self._decoder.decode(packet):
            self._errors.append(line_errors(self.sources.pop(0), frame.to_ndarray()[: frame.height]).mean())


def compared(clip: Footage, size: Size, bits_per_sample: float, low_delay: bool) -> dict[str, Any]:
    width, height = size
    rate = min(400 * round(bits_per_sample * width * height * clip.frame_rate / 400), MOST_BIT_RATE)
    order = cast(FieldOrder, clip.field_order)
    settings = Settings(*size, clip.frame_rate, rate, field_order=order, low_delay=low_delay, frames=clip.frames)
    ours, theirs = _race(settings, clip.planes(size, clip.frames))
    form = {
        "width": width,
        "height": height,
        "interlaced": settings.interlaced,
        "bit_rate": rate,
        "frames": clip.frames,
    }
    ratio = round(ours["frame_ms"] / theirs["frame_ms"], 2)
    return {"name": clip.name, **form, "twintap": ours, "ffmpeg": theirs, "time_ratio": ratio}


def _race(settings: Settings, frames: Iterable[Planes]) -> tuple[dict[str, float], dict[str, float]]:
    """The two take turns frame by frame, so that a busy machine slows both alike."""
    ours, theirs, our_score, their_score = Encoder(settings), _ffmpeg_encoder(settings), _Score(), _Score()
    for index, (y, cb, cr) in enumerate(frames):
        if index == 0:
            list(encoded(settings, [(y, cb, cr)]))  # Loads the kernels.
        frame = video_frame(Picture(index, 0.0, settings.frame_rate, y, (cb, cr)))
        frame.pts = index
        for score, step, arguments in ((our_score, ours.push, (y, cb, cr)), (their_score, theirs.encode, (frame,))):
            score.sources.append(y)
            score.run(step, *arguments)
    our_score.run(ours.finish)
    their_score.run(theirs.encode, None)
    return our_score.figures(settings), their_score.figures(settings)


def _ffmpeg_encoder(settings: Settings) -> Any:
    """It has no intra slices, so against low delay it sends an I picture in each refresh cycle."""
    context: Any = av.CodecContext.create("mpeg2video", "w")
    context.width, context.height, context.pix_fmt = settings.width, settings.height, "yuv420p"
    context.framerate, context.time_base = settings.frame_rate, 1 / settings.frame_rate
    gop = settings.refresh_frames if settings.low_delay else settings.gop_frames
    rates = dict.fromkeys(("b", "minrate", "maxrate"), settings.bit_rate)
    options = {**rates, "bufsize": settings.buffer_bits, "g": gop, "bf": settings.b_frames, "threads": 1}
    context.options = {name: str(value) for name, value in options.items()}
    if settings.interlaced:
        context.options["flags"] = "+ildct+ilme"
    return context
