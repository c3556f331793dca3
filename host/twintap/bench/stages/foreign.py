"""Stages that put something else in the programme's place."""

import math
from dataclasses import dataclass, replace

import numpy as np

from twintap.bench.feed import FOREIGN, NOWHERE, Feed, Pictures, Sounds, TracedPicture, TracedSound
from twintap.bench.interpolate import as_plane, as_samples
from twintap.bench.options import SEED, STREAMS, YES_OR_NO, in_unit, option, share
from twintap.bench.programme import Programme
from twintap.bench.stages.spell import Spell
from twintap.bench.stages.timing import Jump, on_streams
from twintap_probe.capture import Picture, Sound
from twintap_probe.core.limits import SAMPLE_RATE

_BLOCK = 16
_LINE_UP = 32767 * 10 ** (-18 / 20)


@dataclass(frozen=True)
class OtherProgramme(Spell):
    insert: bool = option(False, YES_OR_NO)  # The programme waits for it, and so the delay grows.
    only: str | None = option(None, STREAMS)
    seed: int = option(1000, SEED)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.insert and (self.every or (self.length or math.inf) > 30):
            raise ValueError("insert needs one spell of at most 30s")

    def __call__(self, feed: Feed) -> Feed:
        if self.insert and self.length:
            feed = Jump(self.length, self.at, self.only)(feed)
        return on_streams(feed, self.only, self._pictures, self._sound)

    def _pictures(self, pictures: Pictures) -> Pictures:
        others = None
        for picture in pictures:
            if self.covers(picture.time):
                height, width = picture.luma.shape
                others = others or iter(Programme(math.inf, self.seed, width, height, picture.rate, has_sound=False))
                other = next(others)
                assert isinstance(other, Picture)
                picture = replace(
                    picture,
                    luma=other.luma,
                    chroma=other.chroma,
                    origins=(NOWHERE, NOWHERE),
                    marks=frozenset({FOREIGN}),
                )
            yield picture

    def _sound(self, sounds: Sounds) -> Sounds:
        others, spare = iter(Programme(math.inf, self.seed, has_picture=False)), np.zeros((0, 2), np.int16)
        for sound in self.pieces(sounds):
            if self.covers(sound.time):
                while len(spare) < (length := len(sound.samples)) and isinstance(other := next(others), Sound):
                    spare = np.concatenate([spare, other.samples])
                sound, spare = replace(sound, samples=spare[:length], marks=frozenset({FOREIGN})), spare[length:]
            yield sound


@dataclass(frozen=True)
class Tone(Spell):
    """A line-up tone, at -18 dBFS."""

    pitch: float = option(1000.0, in_unit("Hz", 20, 20000))

    def __call__(self, feed: Feed) -> Feed:
        def replaced(sound: TracedSound) -> TracedSound:
            times = (sound.position + np.arange(len(sound.samples))) / SAMPLE_RATE
            tone = np.outer(np.sin(2 * np.pi * self.pitch * times), (_LINE_UP, _LINE_UP))
            return replace(sound, samples=as_samples(tone))

        return feed.with_sound(lambda sounds: self.on_sound(sounds, FOREIGN, replaced))


@dataclass(frozen=True)
class Damage(Spell):
    """Heavy, but still the same programme: blocks of the picture are garbage, and noise covers the sound."""

    level: float = option(0.3, share(1))  # The share of the blocks, and the power of the noise against the sound's.
    only: str | None = option(None, STREAMS)
    seed: int = option(1, SEED)

    def __call__(self, feed: Feed) -> Feed:
        return on_streams(feed, self.only, self._pictures, self._sound)

    def _pictures(self, pictures: Pictures) -> Pictures:
        rng = np.random.default_rng(self.seed)

        def spoil(picture: TracedPicture) -> TracedPicture:
            rows, columns = (np.arange(side) // _BLOCK for side in picture.luma.shape)
            chances, levels = rng.random((2, rows[-1] + 1, columns[-1] + 1))[:, rows][:, :, columns]
            return replace(picture, luma=np.where(chances < self.level, as_plane(16 + 219 * levels), picture.luma))

        return (spoil(picture) if self.covers(picture.time) else picture for picture in pictures)

    def _sound(self, sounds: Sounds) -> Sounds:
        rng = np.random.default_rng(self.seed)

        def spoil(sound: TracedSound) -> TracedSound:
            noise = rng.normal(0, math.sqrt(self.level) * float(sound.samples.std()), sound.samples.shape)
            return replace(sound, samples=as_samples(sound.samples + noise))

        return (spoil(sound) if self.covers(sound.time) else sound for sound in self.pieces(sounds))
