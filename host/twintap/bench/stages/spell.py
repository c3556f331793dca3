"""The base of stages that act only for a while."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from twintap.bench.feed import Pictures, Sounds, TracedPicture, TracedSound
from twintap.bench.options import option, seconds
from twintap.bench.stages.timing import HALF_SAMPLE_S
from twintap_probe.capture import Plane, Samples

_NOTICEABLE = 2.0  # A smaller change, in rms levels, is no fault: as when a still picture is frozen.


@dataclass(frozen=True)
class Spell:
    at: float = option(6.0, seconds())
    length: float | None = option(2.0, seconds(0.001), "for")  # None is for ever.
    every: float | None = option(None, seconds(0.1))

    def __post_init__(self) -> None:
        if self.every and self.every <= (self.length or math.inf):
            raise ValueError("every must be longer than for")

    def covers(self, time: float) -> bool:
        since = time + HALF_SAMPLE_S - self.at
        return since >= 0 and since % (self.every or math.inf) < (self.length or math.inf)

    def pieces(self, sounds: Sounds) -> Sounds:
        """Cut so that each lies wholly inside the spell or outside it."""
        every = self.every or 0.0
        for sound in sounds:
            latest = self.at + (max(0, (sound.time - self.at) // every) * every if every else 0)
            starts = (latest, latest + every)
            yield from sound.cut([*starts, *(start + (self.length or math.inf) for start in starts)])

    def on_pictures(self, pictures: Pictures, kind: str, spoil: Callable[[TracedPicture], TracedPicture]) -> Pictures:
        for picture in pictures:
            if self.covers(picture.time):
                before, picture = picture, spoil(picture)
                planes = ((each.luma, *(each.chroma or ())) for each in (before, picture))
                if any(map(_differs, *planes)):
                    picture = replace(picture, marks=picture.marks | {kind})
            yield picture

    def on_sound(self, sounds: Sounds, kind: str, spoil: Callable[[TracedSound], TracedSound]) -> Sounds:
        for sound in self.pieces(sounds):
            if self.covers(sound.time):
                before, sound = sound, spoil(sound)
                if _differs(before.samples, sound.samples):
                    sound = replace(sound, marks=sound.marks | {kind})
            yield sound


def _differs(before: Plane | Samples, after: Plane | Samples) -> bool:
    return float(np.square(before.astype(np.float32) - after).mean()) > _NOTICEABLE**2
