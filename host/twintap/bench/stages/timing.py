"""Stages that change when things are shown, and nothing else."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from twintap.bench.feed import Feed, TracedPicture


@dataclass(frozen=True)
class Drop:
    """A frame synchronizer drops one frame, and the rest close up."""

    frame: int = 55

    def __call__(self, feed: Feed) -> Feed:
        def close_up(picture: TracedPicture) -> Iterable[TracedPicture]:
            if picture.number > self.frame:
                return [replace(picture, number=picture.number - 1, time=picture.time - 1 / picture.rate)]
            return [] if picture.number == self.frame else [picture]

        return feed.with_pictures(close_up)
