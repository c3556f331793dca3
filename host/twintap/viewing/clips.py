"""Media files, opened once for what they hold."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import av

from twintap.bench.chain import open_clip
from twintap.bench.feed import Feed
from twintap.bench.options import Size
from twintap.bench.playout import steady_pictures, steady_sound
from twintap.viewing.methods import Media
from twintap.viewing.shaping import Signal, deinterlaced, laid_out, lasting, padded
from twintap_probe.capture import Capture, Matrix, Picture, Plane, Samples, Scan, Sound
from twintap_probe.errors import UserError

SHORTEST_S = 0.5
_RUN_OUT_S = 0.5  # A codec keeps back the last of what it is given.
_LATEST_START_S = 30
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
    """It starts with its first picture, or with its sound if no picture is wanted. So it never opens on a freeze."""

    file: str
    start_s: float
    seconds: float
    look: Look | None
    samples: Samples | None

    @classmethod
    def open(cls, file: str, media: Media, seconds: float, size: Size | None = None) -> "Clip":
        """Its first `seconds`, or all of a shorter one."""
        first, last, sounds = _opening(file, media, seconds)
        end_s = last.time + 1 / last.rate if isinstance(last, Picture) else last.ready_at
        if (seconds := min(seconds, end_s - first.time)) < SHORTEST_S:
            raise UserError(f"{file} lasts only {seconds:.2f} s. A clip needs {SHORTEST_S:g} s or more.")
        look = _look_of(file, first, size) if isinstance(first, Picture) else None
        samples = laid_out((replace(it, time=it.time - first.time) for it in sounds), seconds)
        return cls(file, first.time, seconds, look, samples if media.has_sound else None)

    def signal(self) -> Signal:
        return Signal(self._pictures(self.look.size) if self.look else None, self.samples)

    def feed(self) -> Feed:
        """For a chain. It runs on a little, held and silent, so that the whole clip comes out at the far end."""
        signal, seconds = self.signal(), self.seconds + _RUN_OUT_S
        return Feed(
            steady_pictures(lasting(signal.pictures, seconds), seconds) if signal.pictures else None,
            None if self.samples is None else steady_sound([Sound(0, 0.0, padded(self.samples, seconds))], seconds),
        )

    def _pictures(self, size: Size) -> Iterator[Picture]:
        def would_mix_fields(picture: Picture) -> bool:
            return picture.scan is not Scan.PROGRESSIVE and len(picture.luma) != size[1]

        pictures = (
            replace(capture, time=capture.time - self.start_s, luma=_even(capture.luma))
            for capture in open_clip(self.file)
            if isinstance(capture, Picture)
        )
        return steady_pictures(deinterlaced(pictures, would_mix_fields), self.seconds, size=size)


def _opening(file: str, media: Media, seconds: float) -> tuple[Capture, Capture, list[Sound]]:
    """The first and the last capture of the stream that sets the length, and the sound up to there."""
    source, leader = open_clip(file), Picture if media.has_picture else Sound
    if (media.has_picture and not source.has_picture) or (media.has_sound and not source.has_sound):
        raise UserError(f"{file} has no {'sound' if source.has_picture else 'picture'}. Leave it out, or see --media.")
    first, last, sounds = None, None, []
    for capture in source:
        if capture.time >= (first.time + seconds + _RUN_OUT_S if first else _LATEST_START_S):
            break
        if isinstance(capture, leader):
            first, last = first or capture, capture
        if isinstance(capture, Sound):
            sounds.append(capture)
    if not (first and last):
        raise UserError(f"{file} has no {leader.__name__.lower()} in its first {_LATEST_START_S} s. Trim it.")
    return first, last, sounds


def _even(luma: Plane) -> Plane:
    """4:2:0 needs that, and scaling by one pixel would blur all the others."""
    return luma[: len(luma) // 2 * 2, : luma.shape[1] // 2 * 2]


def _look_of(file: str, first: Picture, size: Size | None) -> Look:
    height, width = _even(first.luma).shape
    with av.open(f"file:{file}", metadata_errors="replace") as container:
        stream: Any = container.streams.best("video")
        context = stream.codec_context
        is_full_range = context.color_range == _FULL_RANGE and not (context.format and context.format.is_rgb)
        pixel_aspect = Fraction(1) if size else Fraction(stream.sample_aspect_ratio or 1)
    matrix = first.matrix or (Matrix.BT709 if height > _TALLEST_SD else Matrix.BT601)
    return Look(size or (width, height), is_full_range, matrix, pixel_aspect)
