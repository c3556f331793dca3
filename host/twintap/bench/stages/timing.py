"""Stages that change when things are shown, and nothing else."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from twintap.bench.feed import GAP, Feed, Pictures, Sounds, TracedPicture, TracedSound
from twintap.bench.options import FRAME_NUMBER, FRAME_RATE, STREAMS, in_unit, option, seconds
from twintap.bench.playout import CHUNK
from twintap.bench.stages.clock import on_another_clock
from twintap_probe.core.limits import SAMPLE_RATE

HALF_SAMPLE_S = 0.5 / SAMPLE_RATE


def on_streams(
    feed: Feed, only: str | None, pictures: Callable[[Pictures], Pictures], sound: Callable[[Sounds], Sounds]
) -> Feed:
    feed = feed if only == "sound" else feed.with_pictures(pictures)
    return feed if only == "picture" else feed.with_sound(sound)


@dataclass(frozen=True)
class Delay:
    """There is no signal until the programme arrives. A negative delay stands for a late Tx."""

    by: float = option(1.0, seconds(-60, 60))
    only: str | None = option(None, STREAMS)

    def __call__(self, feed: Feed) -> Feed:
        return on_streams(feed, self.only, self._pictures, self._sound)

    def _pictures(self, pictures: Pictures) -> Pictures:
        first = None
        for picture in pictures:
            if picture.time + self.by >= 0:
                first = picture.number if first is None else first
                yield replace(picture, number=picture.number - first, time=picture.time + self.by)

    def _sound(self, sounds: Sounds) -> Sounds:
        first = None
        for sound in _cut(sounds, -self.by):
            if (time := sound.time + self.by) >= -HALF_SAMPLE_S:
                first = sound.position if first is None else first
                yield replace(sound, position=sound.position - first, time=time, delay_s=sound.delay_s + self.by)


@dataclass(frozen=True)
class Jump:
    """A buffer fills, while the picture is held and the sound muted, or is skipped. Pictures move by whole frames."""

    by: float = option(0.2, seconds(-30, 30))
    at: float = option(6.0, seconds())
    only: str | None = option(None, STREAMS)

    def __call__(self, feed: Feed) -> Feed:
        return on_streams(feed, self.only, self._pictures, self._sound)

    def _pictures(self, pictures: Pictures) -> Pictures:
        return slipped(pictures, lambda picture: round(self.by * picture.rate) if picture.time >= self.at else 0)

    def _sound(self, sounds: Sounds) -> Sounds:
        count, has_jumped = round(self.by * SAMPLE_RATE), False
        resumes_at = self.at + max(0, -count) / SAMPLE_RATE
        for sound in _cut(sounds, self.at, resumes_at):
            if sound.time + HALF_SAMPLE_S < self.at:
                yield sound
            elif sound.time + HALF_SAMPLE_S >= resumes_at:
                if not has_jumped:
                    yield from (_muted(sound.moved(done), min(CHUNK, count - done)) for done in range(0, count, CHUNK))
                has_jumped = True
                yield replace(sound.moved(count), slips=sound.slips + 1)


def _cut(sounds: Sounds, *times: float) -> Sounds:
    return (piece for sound in sounds for piece in sound.cut(times))


def _muted(like: TracedSound, length: int) -> TracedSound:
    samples, origins = np.zeros((length, 2), np.int16), np.full(length, np.nan)
    return replace(like, samples=samples, origins=origins, reference=samples.astype(float), marks=frozenset({GAP}))


def slipped(pictures: Pictures, frames_at: Callable[[TracedPicture], int]) -> Pictures:
    """At the first picture for which `frames_at` is not 0, that many frames are repeated, or dropped if negative."""
    frames, resumes_at, last = 0, 0, None
    for picture in pictures:
        if not frames and (frames := frames_at(picture)):
            resumes_at, shown = picture.number + max(0, -frames), last or picture
            held = replace(shown, number=picture.number, time=picture.time)
            held = replace(held, slips=held.slips + 1) if frames == 1 else replace(held, marks=held.marks | {GAP})
            yield from map(held.moved, range(frames))
        if not frames:
            yield (last := picture)
        elif picture.number >= resumes_at:
            yield replace(picture.moved(frames), slips=picture.slips + 1)


@dataclass(frozen=True)
class Drop:
    """One frame is dropped, and the rest close up."""

    frame: int = option(55, FRAME_NUMBER)

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(lambda pictures: slipped(pictures, lambda picture: -(picture.number >= self.frame)))


@dataclass(frozen=True)
class Repeat:
    frame: int = option(55, FRAME_NUMBER)

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(lambda pictures: slipped(pictures, lambda picture: int(picture.number >= self.frame)))


@dataclass(frozen=True)
class Synchronizer:
    """On each tick of its own clock it sends the newest frame that has come. Sound leaves on the same clock."""

    drift: float = option(100.0, in_unit("ppm", -20000, 20000))
    slip: float = option(5.0, seconds(0.1))  # When the first slip comes, if the clocks can drift so far by then.

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(self._pictures).with_sound(
            lambda sounds: on_another_clock(sounds, lambda _: self.drift)
        )

    def _pictures(self, pictures: Pictures) -> Pictures:
        def first_tick(first: TracedPicture) -> float:
            gained = max(self.slip - first.time, 0.1) * self.drift * 1e-6
            return first.time + gained % float(1 / first.rate)

        slips, last = 0, None
        for number, time, picture in _on_ticks(pictures, None, 1 + self.drift * 1e-6, first_tick):
            slips += last is not None and picture.number - last[1] != number - last[0]
            last = (number, picture.number)
            yield replace(picture, number=number, time=time, slips=picture.slips + slips)


@dataclass(frozen=True)
class FrameRate:
    """Frames are repeated or left out; none is blended."""

    rate: Fraction = option(Fraction(60000, 1001), FRAME_RATE)  # noqa: RUF009

    def __call__(self, feed: Feed) -> Feed:
        def convert(pictures: Pictures) -> Pictures:
            for number, time, picture in _on_ticks(pictures, self.rate, 1.0, lambda first: first.time):
                age_s = picture.age_s + time - picture.time
                yield replace(picture, number=number, time=time, rate=self.rate, age_s=age_s)

        return feed.with_pictures(convert)


def _on_ticks(
    pictures: Pictures, rate: Fraction | None, speed: float, first_tick: Callable[[TracedPicture], float]
) -> Iterator[tuple[int, float, TracedPicture]]:
    """Each tick's number and time, and the newest picture then. A picture is not held through a loss of signal."""
    if (shown := next(pictures, None)) is None:
        return
    rate = rate or shown.rate
    start, period, tick = first_tick(shown), 1 / (float(rate) * speed), 0
    for following in itertools.chain(pictures, [None]):
        expires_at = shown.time + 1 / shown.rate
        if following is not None and following.number == shown.number + 1:
            expires_at = following.time
        tick = max(tick, math.ceil((shown.time - start) / period - 1e-6))
        while (time := start + tick * period) < expires_at - 1e-6 * period:
            yield tick, time, shown
            tick += 1
        shown = following or shown
