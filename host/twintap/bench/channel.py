"""A channel's output, cut together from clips: with stills, fades to black, pauses and changes of level."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeVar

import numpy as np

from twintap.bench.chain import Source
from twintap.bench.feed import Feed
from twintap.bench.interpolate import as_plane, as_samples
from twintap.bench.options import Size
from twintap.bench.playout import steady_pictures, steady_sound
from twintap.bench.stages.raster import BLACK, GREY
from twintap_probe.capture import Picture, Plane, Samples, Sound
from twintap_probe.core.limits import SAMPLE_RATE

Frame = tuple[Plane, Plane, Plane]
Clip = TypeVar("Clip", list[Frame], Samples)

RATE = 25
MOST_CLIPS = 24

_PICTURE_S, _SOUND_S = 20.0, 60.0  # The most that is used of a clip. All of it is held in memory.
_LONG_SHARE = 0.08  # Of stills, blacks and pauses, which then outlast the longest delay.
_ROOM_DBFS = -66.0


@dataclass
class Channel:
    """Each `feed` is the same programme afresh. Picture and sound are cut apart, so they meet in every way."""

    shots: list[list[Frame]]
    tracks: list[Samples]
    seed: int
    spells: set[tuple[str, float, float]] = field(default_factory=set)  # What has been played: kind, start and length.

    @classmethod
    def of(cls, files: Sequence[str], size: Size, seed: int) -> "Channel":
        """What the clips lack is made up."""
        shots: list[list[Frame]] = []
        tracks: list[Samples] = []
        for file in [*files, None]:
            feed = Source(size, Fraction(RATE)).open(file, _SOUND_S)
            if feed.pictures and (file or not shots):
                pictures = itertools.islice(feed.pictures, round(_PICTURE_S * RATE))
                if len(frames := [_frame_of(picture) for picture in pictures]) >= RATE:
                    shots.append(frames)
            if feed.sounds and (file or not tracks):
                samples = np.concatenate([np.zeros((0, 2), np.int16), *(sound.samples for sound in feed.sounds)])
                if len(samples) >= SAMPLE_RATE and samples.any():
                    tracks.append(samples)
        return cls(shots, tracks, seed)

    def feed(self, seconds: float) -> Feed:
        pictures = (Picture(n, n / RATE, Fraction(RATE), y, (cb, cr)) for n, (y, cb, cr) in enumerate(self._frames()))
        return Feed(steady_pictures(pictures, seconds), steady_sound(self._sounds(), seconds))

    def _frames(self) -> Iterator[Frame]:
        rng, count = np.random.default_rng([self.seed, 0]), 0
        for index in itertools.count():
            shot = _part(rng, self.shots[rng.integers(len(self.shots))], RATE)
            turn = np.s_[:: rng.choice([1, -1]), :: rng.choice([1, -1])]  # So that few shots are seen twice.
            frames = [(y[turn], cb[turn], cr[turn]) for y, cb, cr in shot]
            if kind := (None, "still", "fade to black")[index % 3]:
                length = round(_length_s(rng) * RATE)
                fade = min(round(rng.uniform(0.3, 3) * RATE), len(frames)) if kind != "still" else 0
                for back in range(1, fade + 1):
                    frames[-back] = _faded(frames[-back], (back - 1) / fade)
                self.spells.add((kind, (count + len(frames)) / RATE, length / RATE))
                frames += [frames[-1]] * length
            count += len(frames)
            yield from frames

    def _sounds(self) -> Iterator[Sound]:
        rng, position = np.random.default_rng([self.seed, 1]), 0
        for index in itertools.count():
            part = _part(rng, self.tracks[rng.integers(len(self.tracks))], SAMPLE_RATE) * 10 ** rng.uniform(-0.6, 0)
            if index % 2:
                fade = min(round(rng.uniform(0.01, 3) * SAMPLE_RATE), len(part))
                part[-fade:] *= np.linspace(1, 0, fade)[:, None]
                length = round(_length_s(rng) * SAMPLE_RATE)
                room = rng.normal(0, rng.choice([0, 32767 * 10 ** (_ROOM_DBFS / 20)]), (length, 2))
                self.spells.add(("pause", (position + len(part)) / SAMPLE_RATE, length / SAMPLE_RATE))
                part = np.concatenate([part, room])
            yield Sound(position, position / SAMPLE_RATE, as_samples(part))
            position += len(part)


def _frame_of(picture: Picture) -> Frame:
    cb, cr = picture.chroma or (np.full_like(picture.luma[::2, ::2], GREY),) * 2
    return picture.luma.copy(), cb.copy(), cr.copy()


def _part(rng: np.random.Generator, clip: Clip, rate: int) -> Clip:
    length = min(round(rng.uniform(4, 25) * rate), len(clip))
    start = rng.integers(len(clip) - length + 1)
    return clip[start : start + length]


def _length_s(rng: np.random.Generator) -> float:
    return rng.uniform(45, 70) if rng.random() < _LONG_SHARE else rng.uniform(1, 12)


def _faded(frame: Frame, share: float) -> Frame:
    y, cb, cr = (
        as_plane(rest + share * (plane - float(rest))) for plane, rest in zip(frame, (BLACK, GREY, GREY), strict=True)
    )
    return y, cb, cr
