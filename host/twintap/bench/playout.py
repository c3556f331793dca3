"""The head of a chain: any source, as the steady 4:2:0 signal that a broadcast codec takes."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from twintap.bench.feed import Feed, Pictures, Sounds, TracedPicture, TracedSound, tee
from twintap.bench.frames import at_size
from twintap.bench.options import BROADCAST_RATES, Size
from twintap_probe.capture import Capture, Picture, Samples, Sound, Source
from twintap_probe.core.limits import MAX_HEIGHT, SAMPLE_RATE

CHUNK = SAMPLE_RATE // 10  # No sound in a chain is much longer.
_LONGEST_LAG_S = 3.0  # A stream that falls further behind the other has a hole or has ended, and is filled.


def play_out(source: Source, seconds: float, most_lines: int = MAX_HEIGHT) -> Feed:
    """Reads the source once. Frames are numbered by their period, and samples by their time, both from 0."""
    copies = tee(source, source.has_picture + source.has_sound)
    return Feed(
        steady_pictures(copies[0], seconds, most_lines) if source.has_picture else None,
        steady_sound(copies[-1], seconds) if source.has_sound else None,
    )


def steady_pictures(
    captures: Iterable[Capture],
    seconds: float,
    most_lines: int = MAX_HEIGHT,
    size: Size | None = None,
    rate: Fraction | None = None,
) -> Pictures:
    """With a `rate`, the frames play one for one at that speed. Without, they keep their times."""
    frames = _each_period(captures, most_lines, size, keeps_time=rate is None)
    for number, picture in enumerate(frames):
        if (time := float(number / (rate or picture.rate))) >= seconds:
            return
        yield TracedPicture.of(replace(picture, number=number, time=time, rate=rate or picture.rate))


def _each_period(
    captures: Iterable[Capture], most_lines: int, size: Size | None, keeps_time: bool
) -> Iterator[Picture]:
    last, count = None, 0
    for capture in captures:
        if isinstance(capture, Picture):
            if size is None:
                scale = min(1, most_lines / len(capture.luma))
                height, width = (round(side * scale) // 2 * 2 for side in capture.luma.shape)
                size = (width, height)
            rate = last.rate if last else min(BROADCAST_RATES.values(), key=lambda rate: abs(rate - capture.rate))
            picture = replace(at_size(capture, size), rate=rate)
            number = round(capture.time * rate) if keeps_time else count
            if number >= count:
                yield from itertools.repeat(last or picture, number - count)
                yield picture
                last, count = picture, number + 1
        elif last and keeps_time:
            while count < (capture.time - _LONGEST_LAG_S) * last.rate:
                yield last
                count += 1


def steady_sound(captures: Iterable[Capture], seconds: float) -> Sounds:
    position, end = 0, round(seconds * SAMPLE_RATE)
    for block in _unbroken(captures):
        for start in range(0, len(block), CHUNK):
            chunk = block[start : start + min(CHUNK, end - position)]
            yield TracedSound.of(Sound(position, position / SAMPLE_RATE, chunk))
            if (position := position + len(chunk)) >= end:
                return


def _unbroken(captures: Iterable[Capture]) -> Iterator[Samples]:
    count = 0
    for capture in captures:
        is_sound = isinstance(capture, Sound)
        hole = round((capture.time - (0 if is_sound else _LONGEST_LAG_S)) * SAMPLE_RATE) - count
        if hole > 2 * CHUNK:
            yield np.broadcast_to(np.int16(0), (hole, 2))
            count += hole
        if isinstance(capture, Sound):
            yield capture.samples
            count += len(capture.samples)
