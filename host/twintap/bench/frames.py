"""Captures as FFmpeg's frames, and into its containers."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, TypeVar

import av
import numpy as np

from twintap.bench.options import Size
from twintap_probe.capture import Capture, Picture, Plane, Sound
from twintap_probe.core.limits import SAMPLE_RATE

AnyPicture = TypeVar("AnyPicture", bound=Picture)


def video_frame(picture: Picture) -> av.VideoFrame:
    """As 4:2:0, so the picture's sides must be even."""
    height, width = picture.luma.shape
    data = np.concatenate([plane.ravel() for plane in (picture.luma, *chroma_420(picture, (width, height)))])
    return av.VideoFrame.from_ndarray(data.reshape(height * 3 // 2, width), format="yuv420p")


def audio_frame(sound: Sound, layout: str = "stereo") -> av.AudioFrame:
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(sound.samples).reshape(1, -1), "s16", layout)
    frame.sample_rate = SAMPLE_RATE
    return frame


def resized(plane: Plane, width: int, height: int) -> Plane:
    """By FFmpeg's bicubic scaler."""
    if plane.shape == (height, width):
        return plane
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(plane), format="gray")
    return frame.reformat(width, height, interpolation="BICUBIC").to_ndarray().astype(np.uint8)


def chroma_420(picture: Picture, size: Size) -> tuple[Plane, Plane]:
    """For a picture of that size. One that has no colour gets grey."""
    width, height = size[0] // 2, size[1] // 2
    cb, cr = picture.chroma or [np.full((height, width), 128, np.uint8)] * 2
    return resized(cb, width, height), resized(cr, width, height)


def at_size(picture: AnyPicture, size: Size) -> AnyPicture:
    return replace(picture, luma=resized(picture.luma, *size), chroma=chroma_420(picture, size))


@dataclass(frozen=True)
class Encoding:
    container: str
    video: str = "rawvideo"
    audio: str = "pcm_s16le"
    video_options: Mapping[str, str] = field(default_factory=dict)
    audio_options: Mapping[str, str] = field(default_factory=dict)
    container_options: Mapping[str, str] = field(default_factory=dict)
    start_s: int = 0  # Added to every timestamp.
    pixel_format: str = "yuv420p"
    sample_rate: int = SAMPLE_RATE
    layout: str = "stereo"


UNCOMPRESSED = Encoding("nut", container_options={"flush_packets": "1"})


class _Collector(bytearray):
    """A file for the muxer to write to."""

    def write(self, data: bytes) -> int:
        self.extend(data)
        return len(data)

    def drain(self) -> bytes:
        data = bytes(self)
        self.clear()
        return data


def encode(captures: Iterable[Capture], has_picture: bool, has_sound: bool, encoding: Encoding) -> Iterator[bytes]:
    """The bytes of a stream, as they are made."""
    captures, early = iter(captures), []
    while has_picture and (capture := next(captures, None)) is not None:  # The header needs the picture's format.
        early.append(capture)
        if isinstance(capture, Picture):
            break
    collected: Any = _Collector()
    # The muxer adds the start. MPEG-2's rate control would take a late first frame for time in hand, and spend it.
    options = {**encoding.container_options, "output_ts_offset": str(encoding.start_s)}
    with av.open(collected, "w", encoding.container, options=options) as container:
        video = _add_video(container, early[-1], encoding) if early and isinstance(early[-1], Picture) else None
        audio = _add_audio(container, encoding) if has_sound else None
        for capture in itertools.chain(early, captures):
            stream: Any
            frame: av.VideoFrame | av.AudioFrame
            if isinstance(capture, Picture):
                stream, frame, rate = video, video_frame(capture), capture.rate
            else:
                stream, frame, rate = audio, audio_frame(capture, encoding.layout), Fraction(SAMPLE_RATE)
            frame.pts, frame.time_base = round(capture.time * rate), 1 / rate
            container.mux(stream.encode(frame))
            yield collected.drain()
        for stream in filter(None, (video, audio)):
            container.mux(stream.encode(None))
    yield collected.drain()


def _add_video(container: av.container.OutputContainer, first: Picture, encoding: Encoding) -> Any:
    stream: Any = container.add_stream(encoding.video, first.rate, {"threads": "1", **encoding.video_options})
    stream.height, stream.width = first.luma.shape
    stream.pix_fmt = encoding.pixel_format
    return stream


def _add_audio(container: av.container.OutputContainer, encoding: Encoding) -> Any:
    return container.add_stream(
        encoding.audio, encoding.sample_rate, dict(encoding.audio_options), layout=encoding.layout
    )
