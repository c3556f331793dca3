"""Faults. Each marks what it spoils with the kind of event that it should raise."""

from dataclasses import dataclass, replace

import numpy as np

from twintap.bench.feed import Feed, Pictures, TracedPicture, TracedSound
from twintap.bench.frames import chroma_420
from twintap.bench.interpolate import as_samples
from twintap.bench.options import STREAMS, Choice, Number, Raster, Size, option
from twintap.bench.stages.raster import BLACK, GREY
from twintap.bench.stages.spell import Spell
from twintap.bench.stages.timing import on_streams
from twintap.measure.sound.channels import Channels
from twintap_probe.core.limits import MAX_HEIGHT, MAX_WIDTH


@dataclass(frozen=True)
class Freeze(Spell):
    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(self._pictures)

    def _pictures(self, pictures: Pictures) -> Pictures:
        first: TracedPicture | None = None

        def freeze(picture: TracedPicture) -> TracedPicture:
            nonlocal first
            first = first or picture
            return replace(picture, luma=first.luma, chroma=first.chroma, held=first)

        for picture in self.on_pictures(pictures, "freeze", freeze):
            first = first if self.covers(picture.time) else None
            yield picture


@dataclass(frozen=True)
class Black(Spell):
    def __call__(self, feed: Feed) -> Feed:
        def blacken(picture: TracedPicture) -> TracedPicture:
            return replace(_colourless(picture), luma=np.full_like(picture.luma, BLACK))

        return feed.with_pictures(lambda pictures: self.on_pictures(pictures, "black", blacken))


@dataclass(frozen=True)
class ColourLost(Spell):
    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(lambda pictures: self.on_pictures(pictures, "colour_lost", _colourless))


def _colourless(picture: TracedPicture) -> TracedPicture:
    height, width = picture.luma.shape
    grey = np.full_like((picture.chroma or chroma_420(picture, (width, height)))[0], GREY)
    return replace(picture, chroma=(grey, grey))


@dataclass(frozen=True)
class ColourSwap(Spell):
    def __call__(self, feed: Feed) -> Feed:
        def swap(picture: TracedPicture) -> TracedPicture:
            return replace(picture, chroma=picture.chroma and picture.chroma[::-1])

        return feed.with_pictures(lambda pictures: self.on_pictures(pictures, "colour_swap", swap))


@dataclass(frozen=True)
class Logo:
    """A white box. It is damage, unless it is masked."""

    size: Size = option((96, 64), Raster(2))  # noqa: RUF009
    x: int = option(16, Number(0, MAX_WIDTH, whole=True))
    y: int = option(16, Number(0, MAX_HEIGHT, whole=True))

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(lambda pictures: map(self._stamped, pictures))

    def _stamped(self, picture: TracedPicture) -> TracedPicture:
        luma = picture.luma.copy()
        luma[self.y : self.y + self.size[1], self.x : self.x + self.size[0]] = 235
        return replace(picture, luma=luma)


@dataclass(frozen=True)
class Silence(Spell):
    def __call__(self, feed: Feed) -> Feed:
        def mute(sound: TracedSound) -> TracedSound:
            return replace(sound, samples=np.zeros_like(sound.samples))

        return feed.with_sound(lambda sounds: self.on_sound(sounds, "silence", mute))


@dataclass(frozen=True)
class ChannelSwap(Spell):
    def __call__(self, feed: Feed) -> Feed:
        def swap(sound: TracedSound) -> TracedSound:
            return replace(sound, samples=sound.samples[:, ::-1], channels=Channels.SWAPPED)

        return feed.with_sound(lambda sounds: self.on_sound(sounds, "channel_swap", swap))


@dataclass(frozen=True)
class DeadChannel(Spell):
    side: int = option(1, Choice({"left": 0, "right": 1}))

    def __call__(self, feed: Feed) -> Feed:
        def kill(sound: TracedSound) -> TracedSound:
            channels = (Channels.LEFT_DEAD, Channels.RIGHT_DEAD)[self.side]
            return replace(sound, samples=sound.samples * (np.arange(2) != self.side), channels=channels)

        return feed.with_sound(lambda sounds: self.on_sound(sounds, "dead_channel", kill))


@dataclass(frozen=True)
class Mono:
    def __call__(self, feed: Feed) -> Feed:
        def mix(sound: TracedSound) -> TracedSound:
            halves = np.full((2, 2), 0.5)
            samples, reference = as_samples(sound.samples @ halves), sound.reference @ halves
            return replace(sound, samples=samples, reference=reference, channels=Channels.MONO)

        return feed.with_sound(lambda sounds: map(mix, sounds))


@dataclass(frozen=True)
class Outage(Spell):
    """Nothing at all is captured, which is unmeasured time and no event."""

    only: str | None = option(None, STREAMS)

    def __call__(self, feed: Feed) -> Feed:
        return on_streams(
            feed,
            self.only,
            lambda pictures: (picture for picture in pictures if not self.covers(picture.time)),
            lambda sounds: (sound for sound in self.pieces(sounds) if not self.covers(sound.time)),
        )
