"""Media files, opened once for what they hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av

from twintap.bench.chain import open_clip
from twintap.bench.feed import Feed
from twintap.bench.options import Size
from twintap.bench.playout import steady_pictures, steady_sound
from twintap.viewing.methods import Media
from twintap.viewing.shaping import Signal, deinterlaced, laid_out, lasting
from twintap_probe.capture import Matrix, Picture, Samples, Scan, Sound
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.errors import UserError

SHORTEST_S = 0.5
_RUN_OUT_S = 0.5  # A codec keeps back the last of what it is given.
_FULL_RANGE = 2  # As FFmpeg numbers it.
_TALLEST_SD = 576


@dataclass(frozen=True)
class Look:
    """How a picture is to be shown. Every version of a clip is given its reference's."""

    size: Size
    is_full_range: bool
    matrix: Matrix
    pixel_aspect: Fraction


@dataclass(frozen=True)
class Clip:
    file: str
    seconds: float
    look: Look | None
    samples: Samples | None

    @classmethod
    def open(cls, file: str, media: Media, seconds: float, size: Size | None = None) -> "Clip":
        """Its first `seconds`, or all of a shorter one."""
        first, picture_end_s, sounds = None, 0.0, []
        for capture in open_clip(file):
            if capture.time >= seconds + _RUN_OUT_S:
                break
            if isinstance(capture, Sound):
                sounds.append(capture)
            else:
                first, picture_end_s = first or capture, capture.time + 1 / capture.rate
        for noun, is_needed, found in (("picture", media.has_picture, first), ("sound", media.has_sound, sounds)):
            if is_needed and not found:
                raise UserError(f"{file} has no {noun} in its first {seconds:g} s. Leave it out, or see --media.")
        seconds = min(seconds, picture_end_s if media.has_picture else sounds[-1].ready_at)
        if seconds < SHORTEST_S:
            raise UserError(f"{file} lasts only {seconds:.2f} s. A clip needs {SHORTEST_S:g} s or more.")
        look = _look_of(file, first, size) if first and media.has_picture else None
        return cls(file, seconds, look, laid_out(sounds, seconds) if media.has_sound else None)

    def signal(self) -> Signal:
        return Signal(self._pictures(self.look.size) if self.look else None, self.samples)

    def feed(self) -> Feed:
        """For a chain. It runs on a little, held and silent, so that the whole clip comes out at the far end."""
        signal, seconds = self.signal(), self.seconds + _RUN_OUT_S
        sounds = None if signal.samples is None else [Sound(0, 0.0, laid_out([Sound(0, 0.0, signal.samples)], seconds))]
        return Feed(
            signal.pictures and steady_pictures(lasting(signal.pictures, seconds), seconds),
            None if sounds is None else steady_sound(sounds, len(sounds[0].samples) / SAMPLE_RATE),
        )

    def _pictures(self, size: Size) -> Iterator[Picture]:
        def is_scaled_down_the_frame(picture: Picture) -> bool:  # That would mix its two fields.
            return picture.scan is not Scan.PROGRESSIVE and len(picture.luma) // 2 * 2 != size[1]

        pictures = (capture for capture in open_clip(self.file) if isinstance(capture, Picture))
        return steady_pictures(deinterlaced(pictures, is_scaled_down_the_frame), self.seconds, size=size)


def _look_of(file: str, first: Picture, size: Size | None) -> Look:
    height, width = (side // 2 * 2 for side in first.luma.shape)
    with av.open(f"file:{file}", metadata_errors="replace") as container:
        stream: Any = container.streams.best("video")
        context = stream.codec_context
        is_full_range = context.color_range == _FULL_RANGE and not (context.format and context.format.is_rgb)
        pixel_aspect = Fraction(1) if size else Fraction(stream.sample_aspect_ratio or 1)
    matrix = first.matrix or (Matrix.BT709 if height > _TALLEST_SD else Matrix.BT601)
    return Look(size or (width, height), is_full_range, matrix, pixel_aspect)
