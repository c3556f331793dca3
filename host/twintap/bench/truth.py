"""Full-reference figures, taken from the pictures and samples themselves."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from twintap.bench.feed import Feed, TracedPicture, TracedSound
from twintap.measure.results import Reading, Stream
from twintap_probe.core.limits import SEGMENT


class Truth:
    def __init__(self) -> None:
        self.origins: dict[int, int] = {}  # By Rx frame.
        self._frame_errors: dict[int, float] = {}
        self._segment_errors: dict[int, float] = defaultdict(float)  # By Tx segment.

    def watch_pictures(self, feed: Feed) -> Feed:
        return feed.with_pictures(self._see)

    def watch_sound(self, feed: Feed) -> Feed:
        return feed.with_sound(self._hear)

    def mse(self, reading: Reading) -> float | None:
        """The true error of what the reading measured. The Tx probe must see the source from its start."""
        if reading.stream is Stream.VIDEO:
            return self._frame_errors.get(reading.rx)
        return self._segment_errors.get(reading.tx // SEGMENT)

    def _see(self, picture: TracedPicture) -> Iterable[TracedPicture]:
        difference = (picture.luma.astype(np.float32) - picture.reference).ravel()
        self.origins[picture.number] = picture.origin
        self._frame_errors[picture.number] = float(np.square(difference).mean(dtype=np.float64))
        return [picture]

    def _hear(self, sound: TracedSound) -> Iterable[TracedSound]:
        squares = np.square(sound.samples.astype(float) - sound.reference).mean(axis=1)
        first, into = divmod(sound.origin, SEGMENT)
        for index, total in enumerate(np.bincount((into + np.arange(len(squares))) // SEGMENT, squares).tolist()):
            self._segment_errors[first + index] += total / SEGMENT
        return [sound]
