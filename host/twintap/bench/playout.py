"""The head of a chain: any source, as the steady 4:2:0 signal that a broadcast codec takes."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from twintap.bench.feed import Feed, Traced, TracedPicture, TracedSound
from twintap.bench.frames import resized
from twintap_probe.capture import Picture, Sound, Source
from twintap_probe.core.limits import SAMPLE_RATE

_BROADCAST_RATES = [Fraction(rate) for rate in ("24000/1001", 24, 25, "30000/1001", 30, 50, "60000/1001", 60)]


def play_out(source: Source, seconds: float, most_lines: int = 2160) -> Feed:
    """Frames are numbered by their period, and samples by their time, both from 0."""
    return Feed(_captures(source, seconds, most_lines), source.has_picture, source.has_sound)


def _captures(source: Source, seconds: float, most_lines: int) -> Iterator[Traced]:
    last: TracedPicture | None = None
    position = 0
    for capture in source:
        if capture.time > seconds + 1:
            return
        if capture.time >= seconds:
            continue
        if isinstance(capture, Sound):
            samples = capture.samples
            if (hole := round(capture.time * SAMPLE_RATE) - position) > SAMPLE_RATE // 5:
                samples = np.pad(samples, ((hole, 0), (0, 0)))
            for start in range(0, len(samples), SAMPLE_RATE // 10):
                chunk = samples[start : start + SAMPLE_RATE // 10]
                yield TracedSound(position, position / SAMPLE_RATE, chunk, origin=position, reference=chunk)
                position += len(chunk)
            continue
        picture = _conformed(capture, last, most_lines)
        for number in range(last.number + 1 if last else 0, picture.number + 1):
            shown = last if last and number < picture.number else picture
            yield replace(shown, number=number, time=float(number / picture.rate), origin=number)
        if last is None or picture.number > last.number:
            last = picture


def _conformed(picture: Picture, last: TracedPicture | None, most_lines: int) -> TracedPicture:
    if last is None:
        scale = min(1, most_lines / len(picture.luma))
        height, width = (round(side * scale) // 2 * 2 for side in picture.luma.shape)
        rate = min(_BROADCAST_RATES, key=lambda rate: abs(rate - picture.rate))
    else:
        (height, width), rate = last.luma.shape, last.rate
    luma, grey = resized(picture.luma, width, height), np.full((height // 2, width // 2), 128, np.uint8)
    cb, cr = (resized(plane, width // 2, height // 2) for plane in picture.chroma or (grey, grey))
    number = round(picture.time * rate)
    return TracedPicture(number, picture.time, rate, luma, (cb, cr), origin=number, reference=luma)
