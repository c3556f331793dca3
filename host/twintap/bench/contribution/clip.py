"""A clip's pictures as the encoder takes them: 8-bit 4:2:0 in limited range, with even sides, at a rate of MPEG-2's."""

import itertools
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import av
import numpy as np

from twintap.bench.chain import open_clip
from twintap.bench.frames import chroma_420
from twintap.bench.options import BROADCAST_RATES, LONGEST_S, Size
from twintap.bench.playout import steady_pictures
from twintap.encoder.coded import Planes
from twintap.encoder.settings import MOST_HEIGHT, MOST_WIDTH
from twintap_probe.capture import Capture, Picture, Scan
from twintap_probe.errors import UserError, cause
from twintap_probe.media.decoders import Decoder, PictureDecoder
from twintap_probe.media.demuxer import Demuxer
from twintap_probe.media.timeline import Timeline

log = logging.getLogger(__name__)

FIELD_ORDERS = {Scan.PROGRESSIVE: "progressive", Scan.TOP_FIRST: "top", Scan.BOTTOM_FIRST: "bottom"}

_SAME_RATE = 0.01
_FULL_RANGE = 2  # FFmpeg's code.
_LONGEST_GAP_S = 10.0  # In a transport stream, a longer step in the timestamps is a splice.


@dataclass(frozen=True)
class Clip:
    file: str
    size: Size
    frame_rate: Fraction
    aspect: Fraction | None
    field_order: str
    frames: int
    start_s: float  # Of the first picture, in the file.

    @classmethod
    def survey(
        cls, file: str, seconds: float | None, size: Size | None, frame_rate: Fraction | None, field_order: str | None
    ) -> "Clip":
        """Decodes it once, since the stream's size and its label need the exact length."""
        source = open_clip(file)
        if not source.has_picture:
            raise UserError(f"{file} has no picture. Give its sound to a clip, with --pair1 or --pair2.")
        too_long = UserError(f"{file} is longer than the limit of {LONGEST_S} s. Take a part, with --seconds.")
        if seconds is None and (source.duration_s or 0) > LONGEST_S + 1:
            raise too_long
        with opened(file) as container:
            sample_aspect = _picture_stream(container).sample_aspect_ratio or 1
        pictures = _pictures(file, PictureDecoder)
        if (first := next(pictures, None)) is None:
            raise UserError(f"No picture in {file} could be decoded. It may be cut short, damaged or scrambled.")
        height, width = first.luma.shape
        aspect = None if size is None and sample_aspect == 1 else Fraction(width, height) * sample_aspect
        size, rate = size or _own_size(file, width, height), frame_rate or _rate_for(first.rate)
        scans, length_s = Counter[Scan](), 0.0
        for picture in itertools.chain([first], pictures):
            if (time := picture.time - first.time) >= (seconds or LONGEST_S + 1):
                if seconds is None:
                    raise too_long
                length_s = seconds
                break
            scans[picture.scan] += 1
            length_s = max(length_s, time + 1 / first.rate)
        frames = max(1, round(min(length_s, seconds or length_s) * rate))
        if rate != first.rate:
            log.info("%s has %.5g frames a second, and is coded at %.5g in its own time.", file, first.rate, rate)
        order = field_order or FIELD_ORDERS[scans.most_common(1)[0][0]]
        return cls(file, size, rate, aspect, order, frames, first.time)

    def planes(self) -> Iterator[Planes]:
        converter = _Converter(self.size, self.field_order != "progressive")
        decoded = _pictures(self.file, lambda stream, timeline: _ConvertingDecoder(stream, timeline, converter))
        timed = (replace(self._even(each), time=each.time - self.start_s, rate=self.frame_rate) for each in decoded)
        steady, picture = steady_pictures(timed, float(self.frames / self.frame_rate)), None
        for _ in range(self.frames):
            if (picture := next(steady, picture)) is None:
                raise UserError(f"{self.file} changed while it was read. Try again.")
            yield (picture.luma, *chroma_420(picture, self.size))

    def _even(self, picture: Picture) -> Picture:
        """An odd side has its last row or column repeated, so that nothing is resampled."""
        height, width = picture.luma.shape
        if (width, height) == self.size:
            return picture
        return replace(picture, luma=np.pad(picture.luma, ((0, height % 2), (0, width % 2)), "edge"))


def opened(file: str) -> av.container.InputContainer:
    try:
        return av.open(f"file:{file}", metadata_errors="replace")
    except av.FFmpegError as error:
        raise UserError(f"Cannot open {file}: {cause(error)}.") from error


def captures(file: str, decoder_for: Callable[[av.container.InputContainer, Timeline], Decoder]) -> Iterator[Capture]:
    """Of one stream. Every stream of a file has its times on the same clock."""
    container = opened(file)
    is_spliced = av.format.Flags.ts_discont in av.format.Flags(container.format.flags)
    timeline = Timeline((container.start_time or 0) / av.time_base, _LONGEST_GAP_S if is_spliced else LONGEST_S)
    demuxer = Demuxer(container, is_live=False)
    demuxer.add(decoder_for(container, timeline))
    try:
        yield from demuxer
    except av.FFmpegError as error:
        raise UserError(f"Cannot read on in {file}: {cause(error)}.") from error


def _pictures(file: str, decoder: Callable[[av.VideoStream, Timeline], Decoder]) -> Iterator[Picture]:
    found = captures(file, lambda container, timeline: decoder(_picture_stream(container), timeline))
    return (capture for capture in found if isinstance(capture, Picture))


def _picture_stream(container: av.container.InputContainer) -> av.VideoStream:
    streams = [it for it in container.streams.video if not it.disposition & av.stream.Disposition.attached_pic]
    return max((it for it in streams if it.codec_context is not None), key=lambda it: it.codec_context.width > 0)


def _own_size(file: str, width: int, height: int) -> Size:
    if (scale := min(MOST_WIDTH / width, MOST_HEIGHT / height)) < 1:
        fitting = "x".join(str(round(side * scale / 2) * 2) for side in (width, height))
        raise UserError(f"{file} is {width}x{height}, over {MOST_WIDTH}x{MOST_HEIGHT}. Scale it with --size {fitting}.")
    return width + width % 2, height + height % 2


def _rate_for(own: Fraction) -> Fraction:
    """Its own, or one that shows each frame equally often, or the lowest that loses no frame."""
    rates = sorted(BROADCAST_RATES.values())
    for times in range(1, int(rates[-1] / own) + 2):
        nearest = min(rates, key=lambda rate: abs(rate - own * times))
        if abs(nearest / (own * times) - 1) < _SAME_RATE:
            return nearest
    return next((rate for rate in rates if rate >= own), rates[-1])


class _Converter:
    """By FFmpeg's scaler, which keeps the fields apart."""

    def __init__(self, size: Size, is_interlaced: bool) -> None:
        self._size, self._is_interlaced = size, is_interlaced
        self._form: tuple[int, int, str, int, int] | None = None
        self._graph: Any = None

    def convert(self, frame: av.VideoFrame) -> av.VideoFrame:
        form = (frame.width, frame.height, frame.format.name, frame.color_range, frame.colorspace)
        fits = all(0 <= side - own <= 1 for side, own in zip(self._size, form[:2], strict=True))
        if fits and frame.format.name == "yuv420p" and frame.color_range != _FULL_RANGE:
            return frame
        if form != self._form:
            self._form, self._graph = form, self._graph_for(frame, form[:2] if fits else self._size)
        self._graph.push(frame)
        return self._graph.pull()

    def _graph_for(self, frame: av.VideoFrame, size: Size) -> av.filter.Graph:
        source = f"video_size={frame.width}x{frame.height}:pix_fmt={frame.format.name}:time_base=1/1"
        scale = f"{size[0]}:{size[1]}:flags=bicubic+accurate_rnd:interl={self._is_interlaced:d}:out_range=tv"
        if frame.format.is_rgb or frame.format.has_palette:  # As players assume, by the size.
            scale += f":out_color_matrix={'bt709' if size[1] > 576 else 'bt601'}"
        graph = av.filter.Graph()
        steps = (("buffer", source), ("scale", scale), ("format", "yuv420p"), ("buffersink", None))
        graph.link_nodes(*(graph.add(*step) for step in steps)).configure()
        return graph


class _ConvertingDecoder(PictureDecoder):
    def __init__(self, stream: av.VideoStream, timeline: Timeline, converter: _Converter) -> None:
        super().__init__(stream, timeline)
        self._converter = converter

    def _captures(self, frame: av.VideoFrame, time: float, waited_s: float) -> Iterator[Capture]:
        return super()._captures(self._converter.convert(frame), time, waited_s)
