"""Stimuli as files that browsers play."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from twintap.bench.frames import Encoding, at_size, encode
from twintap.bench.playout import steady_sound
from twintap.viewing.clips import Clip, Look
from twintap.viewing.shaping import Signal, deinterlaced, lasting
from twintap_probe.capture import Matrix, Picture, Sound, in_order
from twintap_probe.errors import UserError

# The finest quantiser but one. Lossless H.264 is a profile that only some browsers play, and lossless VP9 takes three
# times as long to decode. The short groups let a player join in at any moment.
_PICTURE = {"qp": "1", "preset": "ultrafast", "g": "12"}
_ENCODING = Encoding(
    "mp4", "libx264", "flac", container_options={"movflags": "frag_keyframe+empty_moov+default_base_moof"}
)


def store(signal: Signal, clip: Clip, file: Path) -> None:
    """With the length and the look of its clip."""
    encoding, pictures = _ENCODING, None
    if signal.pictures and clip.look:
        encoding = replace(encoding, video_options=_PICTURE | _colour_tags(clip.look))
        pictures = _shaped(signal.pictures, clip.look, clip.seconds)
    sounds = None if signal.samples is None else steady_sound([Sound(0, 0.0, signal.samples)], clip.seconds)
    with file.open("wb") as output:
        captures = in_order(pictures or (), sounds or ())
        output.writelines(encode(captures, pictures is not None, sounds is not None, encoding))


def _shaped(pictures: Iterator[Picture], look: Look, seconds: float) -> Iterator[Picture]:
    shown = lasting(deinterlaced(pictures), seconds)
    if (first := next(shown, None)) is None:
        raise UserError("It leaves no picture at all. Make it milder.")
    return (at_size(picture, look.size) for picture in itertools.chain([first], shown))


def _colour_tags(look: Look) -> dict[str, str]:
    """With no primaries but the screen's own, and no curve, the browser has only the matrix to apply."""
    return {
        "color_range": "pc" if look.is_full_range else "tv",
        "colorspace": "bt709" if look.matrix is Matrix.BT709 else "smpte170m",
        "color_primaries": "bt709",
        "color_trc": "iec61966-2-1",
    }
