"""A file as it passes to the engine, and its pictures again afterwards."""

import itertools
import math
from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from twintap.bench.chain import open_clip
from twintap_probe.capture import Capture, Floats, Picture, Plane, Sound
from twintap_probe.core.limits import SAMPLE_RATE

_SAMPLE_BYTES = 2
_KEPT_FRAMES = 12


class Input:
    """A source that notes when each frame came, and keeps the sound in a file, as mono."""

    def __init__(self, file: str, spool: BinaryIO) -> None:
        self.file, self._source, self._spool = file, open_clip(file), spool
        self.has_picture, self.has_sound = self._source.has_picture, self._source.has_sound
        self.duration_s = self._source.duration_s
        self.times = array("d")
        self.first: Picture | None = None
        self.samples = 0
        self.sound_starts_s = 0.0

    def __iter__(self) -> Iterator[Capture]:
        for capture in self._source:
            if isinstance(capture, Picture):
                self.first = self.first or capture
                self.times.append(capture.time)
            else:
                self._keep(capture)
            yield capture

    @property
    def period_s(self) -> float:
        return float(1 / self.first.rate) if self.first else 0.0

    @property
    def picture_s(self) -> float:
        return self.times[-1] - self.times[0] + self.period_s if self.times else 0.0

    def pictures(self) -> Iterator[Picture]:
        return (capture for capture in open_clip(self.file) if isinstance(capture, Picture))

    def sound(self, start: int, stop: int) -> Floats:
        self._spool.seek(start * _SAMPLE_BYTES)
        return np.frombuffer(self._spool.read((stop - start) * _SAMPLE_BYTES), np.int16).astype(float)

    def _keep(self, sound: Sound) -> None:
        if not self.samples:
            self.sound_starts_s = sound.time - sound.position / SAMPLE_RATE
        self._spool.seek(sound.position * _SAMPLE_BYTES)
        self._spool.write(np.rint(sound.samples.mean(axis=1)).astype(np.int16).tobytes())
        self.samples = sound.position + len(sound.samples)


@dataclass
class Looped:
    """A short clip's picture again and again, to give the engine the time that it needs."""

    clip: Input
    lap_s: float
    length_s: float
    has_picture: bool = True
    has_sound: bool = False

    def __iter__(self) -> Iterator[Capture]:
        numbers = itertools.count()
        for lap in range(math.ceil(self.length_s / self.lap_s) + 1):
            for picture in self.clip.pictures():
                yield replace(picture, number=next(numbers), time=picture.time + lap * self.lap_s)


class Frames:
    """Luma by frame number, in flat memory. A long step back reads the file again."""

    def __init__(self, clip: Input) -> None:
        self._clip = clip
        self._pictures = clip.pictures()
        self._kept: deque[Plane] = deque(maxlen=_KEPT_FRAMES)
        self._read = 0

    def __getitem__(self, number: int) -> Plane | None:
        if not 0 <= number < len(self._clip.times):
            return None
        if number < self._read - len(self._kept):
            self._pictures, self._read = self._clip.pictures(), 0
        for picture in itertools.islice(self._pictures, max(0, number + 1 - self._read)):
            self._kept.append(picture.luma)
            self._read += 1
        return self._kept[number - self._read] if number < self._read else None
