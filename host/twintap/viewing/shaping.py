"""Giving every version of a clip one length, one raster and one range, so that only its quality tells it apart."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import av
import av.filter
import numpy as np

from twintap.bench.frames import at_size, video_frame
from twintap.bench.interpolate import as_plane
from twintap_probe.capture import Picture, Samples, Scan, Sound
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.media.convert import planes

_LEVELS = np.arange(256.0)


@dataclass(frozen=True)
class Signal:
    """The pictures can be read once."""

    pictures: Iterator[Picture] | None
    samples: Samples | None


def laid_out(sounds: Iterable[Sound], seconds: float) -> Samples:
    """From time 0, with silence wherever nothing came. So a delay is heard as one."""
    samples, start = np.zeros((round(seconds * SAMPLE_RATE), 2), np.int16), None
    for sound in sounds:
        start = round(sound.time * SAMPLE_RATE) - sound.position if start is None else start
        at = start + sound.position
        part, room = sound.samples[max(0, -at) :], samples[max(0, at) :]
        room[: len(part)] = part[: len(room)]
    return samples


def padded(samples: Samples, seconds: float) -> Samples:
    return laid_out([Sound(0, 0.0, samples)], seconds)


def lasting(pictures: Iterator[Picture], seconds: float) -> Iterator[Picture]:
    """A picture for every period from time 0. Wherever none came, the last is held, or at the start the first."""
    if (shown := next(pictures, None)) is None:
        return
    rate, following = shown.rate, next(pictures, None)
    start = round(shown.time * rate) - shown.number
    for number in range(round(seconds * rate)):
        while following and start + following.number <= number:
            shown, following = following, next(pictures, None)
        yield replace(shown, number=number, time=float(number / rate), rate=rate)


def in_range(picture: Picture, is_full: bool) -> Picture:
    """A picture of the other range, with its black and white moved to this one."""
    if is_full:
        luma, chroma = (_LEVELS - 16) * 255 / 219, (_LEVELS - 128) * 255 / 224 + 128
    else:
        luma, chroma = _LEVELS * 219 / 255 + 16, (_LEVELS - 128) * 224 / 255 + 128
    colours = picture.chroma and (as_plane(chroma)[picture.chroma[0]], as_plane(chroma)[picture.chroma[1]])
    return replace(picture, luma=as_plane(luma)[picture.luma], chroma=colours)


def deinterlaced(
    pictures: Iterator[Picture], is_needed: Callable[[Picture], bool] = lambda first: first.scan is not Scan.PROGRESSIVE
) -> Iterator[Picture]:
    """A frame for each field, as a television shows them. A browser would show both fields at once, as a comb."""
    if (first := next(pictures, None)) is None:
        return
    pictures = itertools.chain([first], pictures)
    if not is_needed(first):
        yield from pictures
        return
    rate = 2 * first.rate
    for number, frame in enumerate(_fields_as_frames(pictures, first)):
        yield Picture(number, first.time + float(number / rate), rate, *planes(frame), matrix=first.matrix)


def _fields_as_frames(pictures: Iterable[Picture], first: Picture) -> Iterator[Any]:
    height, width = first.luma.shape
    frames = (video_frame(at_size(picture, (width, height))) for picture in pictures)  # A capture may change its size.
    graph, tick = av.filter.Graph(), Fraction(1, 25)
    graph.link_nodes(
        graph.add_buffer(width=width, height=height, format="yuv420p", time_base=tick),
        graph.add("bwdif", mode="send_field", parity="tff" if first.scan is Scan.TOP_FIRST else "bff", deint="all"),
        graph.add("buffersink"),
    ).configure()
    for number, frame in enumerate(itertools.chain(frames, [None])):
        if frame:
            frame.pts, frame.time_base = number, tick
        graph.push(frame)
        while (made := _pulled(graph)) is not None:
            yield made


def _pulled(graph: av.filter.Graph) -> Any:
    try:
        return graph.pull()
    except (BlockingIOError, EOFError):
        return None
