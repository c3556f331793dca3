"""What flows through a chain: captures that remember which part of the source they stand for."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol

from twintap_probe.capture import Picture, Plane, Samples, Sound


@dataclass(frozen=True, kw_only=True)
class TracedPicture(Picture):
    origin: int  # The source's number for the frame that this one shows.
    reference: Plane = field(repr=False)  # That frame's luma.


@dataclass(frozen=True, kw_only=True)
class TracedSound(Sound):
    origin: int  # The source's position for the first sample.
    reference: Samples = field(repr=False)  # The source's samples, one for one.


Traced = TracedPicture | TracedSound


@dataclass(frozen=True)
class Feed:
    """A source of captures that can be read once."""

    captures: Iterable[Traced]
    has_picture: bool
    has_sound: bool

    def __iter__(self) -> Iterator[Traced]:
        return iter(self.captures)

    def with_pictures(self, change: Callable[[TracedPicture], Iterable[TracedPicture]]) -> "Feed":
        return self._changed(lambda item: change(item) if isinstance(item, TracedPicture) else [item])

    def with_sound(self, change: Callable[[TracedSound], Iterable[TracedSound]]) -> "Feed":
        return self._changed(lambda item: change(item) if isinstance(item, TracedSound) else [item])

    def split(self, count: int = 2) -> list["Feed"]:
        """Copies that are read independently. Unlike itertools.tee, it frees each capture as soon as it can."""
        upstream = iter(self)
        queues: list[deque[Traced]] = [deque() for _ in range(count)]

        def branch(own: deque[Traced]) -> Iterator[Traced]:
            while True:
                if not own:
                    if (item := next(upstream, None)) is None:
                        return
                    for queue in queues:
                        queue.append(item)
                yield own.popleft()

        return [replace(self, captures=branch(queue)) for queue in queues]

    def _changed(self, change: Callable[[Traced], Iterable[Traced]]) -> "Feed":
        return replace(self, captures=(result for item in self for result in change(item)))


class Stage(Protocol):
    def __call__(self, feed: Feed) -> Feed: ...
