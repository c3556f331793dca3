"""A probe on frames and samples that need no decoding. Run as a program, it reports its own load."""

import json
import re
import sys
import time
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from twintap_probe.capture import Capture, Picture, Plane, Samples, Sound, in_order
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.links import open_link
from twintap_probe.links.address import parse_link
from twintap_probe.probe import Probe
from twintap_probe.run import LiveRun

_RATE = Fraction(30)
_PERIOD = 1024  # Samples, as a sound card delivers them.


class StoredProgramme:
    """A few frames go round, as a capture driver's buffers do, for as long as the sound lasts."""

    has_picture = has_sound = True

    def __init__(self, stem: Path) -> None:
        self._frames = np.load(stem.with_suffix(".npy"))
        self._sound = stem.with_suffix(".pcm")

    @staticmethod
    def save(stem: Path, frames: Plane, samples: Samples) -> None:
        np.save(stem.with_suffix(".npy"), frames)
        samples.tofile(stem.with_suffix(".pcm"))

    def __iter__(self) -> Iterator[Capture]:
        return in_order(self._pictures(), self._sounds())

    def _pictures(self) -> Iterator[Picture]:
        height, width = self._frames.shape[1] * 2 // 3, self._frames.shape[2]
        for number in range(self._sound.stat().st_size // 4 * _RATE // SAMPLE_RATE):
            frame = self._frames[number % len(self._frames)]
            cb, cr = frame[height:].reshape(2, height // 2, width // 2)
            yield Picture(number, float(number / _RATE), _RATE, frame[:height], (cb, cr))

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
    LiveRun(Probe(name, source), open_link(address), follows_stream=False).run(source)
    percent = 100 * (time.process_time() - cpu_s) / (time.monotonic() - wall_s)
    # getrusage would report the parent's peak, which survives exec.
    peak_kb = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    print(json.dumps({"cpu_percent": percent, "memory_mb": int(peak_kb) * 1024 / 1e6}))


if __name__ == "__main__":
    _main(*sys.argv[1:])
