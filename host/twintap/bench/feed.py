"""What flows through a chain: captures that remember what they stand for, and what has been done to them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeVar

import numpy as np

from twintap.bench.view import View
from twintap.measure.sound.channels import Channels
from twintap_probe.capture import Floats, Picture, Plane, Sound, in_order
from twintap_probe.core.limits import SAMPLE_RATE

Item = TypeVar("Item")
NOWHERE = -1  # The origin of a picture that was put into the programme.

# A capture is marked with the kind of each event that it should raise, or with this, which excuses one:
GAP = "gap"  # Nothing came in time, so the picture is held or the sound is muted.
FOREIGN = "wrong_programme"


@dataclass(frozen=True, kw_only=True)
class TracedPicture(Picture):
    origins: tuple[int, int]  # The source's frames that the even and the odd rows stand for.
    reference: Plane = field(repr=False)  # What the luma would be after every true correction, were the chain perfect.
    view: View
    held: "TracedPicture | None" = field(default=None, repr=False)  # What a decoder shows again, for want of this.
    age_s: float = 0.0  # How long after its origins it falls only because its frame rate differs. That is no delay.
    slips: int = 0  # How often the delay has changed so far.
    marks: frozenset[str] = frozenset()

    @classmethod
    def of(cls, picture: Picture) -> "TracedPicture":
        """The picture as its own source."""
        plain = {name: getattr(picture, name) for name in Picture.__dataclass_fields__}
        origins = (picture.number, picture.number)
        return cls(**plain, origins=origins, reference=picture.luma, view=View.of(picture.luma))

    def moved(self, frames: int) -> "TracedPicture":
        return replace(self, number=self.number + frames, time=self.time + frames / self.rate)


@dataclass(frozen=True, kw_only=True)
class TracedSound(Sound):
    origins: Floats = field(repr=False)  # The source's position for each sample; NaN for one that was put in.
    reference: Floats = field(repr=False)  # The source's samples, through every change that can be corrected but gain.
    gain: float = 1.0
    delay_s: float = 0.0
    drift_ppm: float = 0.0
    high_pass_hz: float = 0.0
    channels: Channels = Channels.STRAIGHT
    slips: int = 0
    marks: frozenset[str] = frozenset()

    @classmethod
    def of(cls, sound: Sound) -> "TracedSound":
        """The sound as its own source."""
        origins = sound.position + np.arange(len(sound.samples), dtype=float)
        return cls(sound.position, sound.time, sound.samples, origins=origins, reference=sound.samples.astype(float))

    def moved(self, samples: int) -> "TracedSound":
        by_s = samples / SAMPLE_RATE
        return replace(self, position=self.position + samples, time=self.time + by_s, delay_s=self.delay_s + by_s)

    def cut(self, times: Iterable[float]) -> Iterator["TracedSound"]:
        """In pieces, so that none runs across any of the times."""
        length = len(self.samples)
        edges = sorted({round((time - self.time) * SAMPLE_RATE) for time in times if self.time < time < self.ready_at})
        for start, stop in zip([0, *edges], [*edges, length], strict=True):
            if start < stop:
                parts = {name: getattr(self, name)[start:stop] for name in ("samples", "origins", "reference")}
                yield replace(self, position=self.position + start, time=self.time + start / SAMPLE_RATE, **parts)


Traced = TracedPicture | TracedSound
Pictures = Iterator[TracedPicture]
Sounds = Iterator[TracedSound]


@dataclass(frozen=True)
class Feed:
    """A source of captures that can be read once. Its two streams flow apart, and are merged as they are read."""

    pictures: Pictures | None
    sounds: Sounds | None

    @property
    def has_picture(self) -> bool:
        return self.pictures is not None

    @property
    def has_sound(self) -> bool:
        return self.sounds is not None

    def __iter__(self) -> Iterator[Traced]:
        return in_order(self.pictures or (), self.sounds or ())  # type: ignore[return-value]

    def with_pictures(self, change: Callable[[Pictures], Pictures]) -> "Feed":
        return replace(self, pictures=self.pictures and change(self.pictures))

    def with_sound(self, change: Callable[[Sounds], Sounds]) -> "Feed":
        return replace(self, sounds=self.sounds and change(self.sounds))

    def as_source(self) -> "Feed":
        """From here on, truth is measured against the signal as it is now."""
        return Feed(
            self.pictures and map(TracedPicture.of, self.pictures), self.sounds and map(TracedSound.of, self.sounds)
        )

    def split(self) -> list["Feed"]:
        """Two copies. Whatever one has read and the other has not stays in memory."""
        pictures = tee(self.pictures) if self.pictures else [None, None]
        sounds = tee(self.sounds) if self.sounds else [None, None]
        return [Feed(*streams) for streams in zip(pictures, sounds, strict=True)]


def tee(items: Iterable[Item], count: int = 2) -> list[Iterator[Item]]:
    """Unlike itertools.tee, it frees each item as soon as it can."""
    upstream = iter(items)
    queues: list[deque[Item]] = [deque() for _ in range(count)]

    def branch(own: deque[Item]) -> Iterator[Item]:
        while True:
            if not own:
                if (item := next(upstream, None)) is None:
                    return
                for queue in queues:
                    queue.append(item)
            yield own.popleft()

    return [branch(queue) for queue in queues]


class Stage(Protocol):
    def __call__(self, feed: Feed) -> Feed: ...
