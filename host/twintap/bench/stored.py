"""A probe on frames and samples that need no decoding. Run as a program, it reports its own load."""

import json
import random
import sys
import time
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from twintap.bench.memory import peak_memory_mb
from twintap_probe.capture import Capture, Picture, Plane, Samples, Sound, in_order
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.feeds import Player
from twintap_probe.links import open_link
from twintap_probe.links.address import parse_link
from twintap_probe.probe import Probe
from twintap_probe.run import LiveRun
from twintap_probe.spool import Spool

WIDTH, HEIGHT, STEPS = 1920, 1080, 16
_RATE = Fraction(30)
_BUFFERS = 4
_PERIOD = 1024  # Samples, as a sound card delivers them.


class StoredProgramme:
    """A few buffers go round, as a capture driver's do. Each frame is a window on the scene in one."""

    has_picture = has_sound = True

    def __init__(self, stem: Path) -> None:
        scene = np.load(stem.with_suffix(".npy"))
        self._buffers = [scene.copy() for _ in range(_BUFFERS)]
        self._sound = stem.with_suffix(".pcm")

    @staticmethod
    def save(stem: Path, scene: Plane, samples: Samples) -> None:
        """The scene's height beyond 1080 is the room in which the window jumps, in `STEPS` steps."""
        np.save(stem.with_suffix(".npy"), scene)
        samples.tofile(stem.with_suffix(".pcm"))

    def __iter__(self) -> Iterator[Capture]:
        return in_order(self._pictures(), self._sounds())

    def _pictures(self) -> Iterator[Picture]:
        rng, step = random.Random(1), (len(self._buffers[0]) - HEIGHT) // STEPS
        for number in range(self._sound.stat().st_size // 4 * _RATE // SAMPLE_RATE):
            top = step * rng.randint(0, STEPS)
            luma = self._buffers[number % _BUFFERS][top : top + HEIGHT]
            yield Picture(number, float(number / _RATE), _RATE, luma, (luma[::2, ::2], luma[1::2, 1::2]))

    def _sounds(self) -> Iterator[Sound]:
        with self._sound.open("rb") as file:
            for index, data in enumerate(iter(lambda: file.read(4 * _PERIOD), b"")):
                yield Sound(
                    index * _PERIOD, index * _PERIOD / SAMPLE_RATE, np.frombuffer(data, np.int16).reshape(-1, 2)
                )


def _main(name: str, stem: str, link: str) -> None:
    source, address = StoredProgramme(Path(stem)), parse_link(link)
    assert not isinstance(address, Path)
    cpu_s, wall_s = time.process_time(), time.monotonic()
    LiveRun(Probe(name, source, spool=Spool(address.bytes_per_s)), open_link(address), Player(source)).run()
    percent = 100 * (time.process_time() - cpu_s) / (time.monotonic() - wall_s)
    print(json.dumps({"cpu_percent": percent, "memory_mb": peak_memory_mb()}))


if __name__ == "__main__":
    _main(*sys.argv[1:])
