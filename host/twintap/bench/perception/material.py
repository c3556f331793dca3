"""The cases on which the estimate is fitted: excerpts of real clips, each through chains drawn at random."""

import math
import random
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from twintap.bench.chain import Chain, open_clip, through
from twintap.bench.feed import Feed, TracedPicture
from twintap.bench.frames import at_size
from twintap.bench.options import Size
from twintap.bench.playout import steady_pictures
from twintap.bench.stages.transport import DATAGRAM_BYTES
from twintap_probe.errors import UserError

SECONDS = 4.0
KINDS = ("mpeg2", "h264", "h264", "scaling", "scaling", "loss", "loss", "noise", "light")  # For each excerpt.
_LONGEST_S = 60.0  # Of a clip, to take excerpts from.
_MOST_LINES, _MOST_FRAMES = 1080, 180
_SIZES = (1.0, 0.67, 1.5)  # Of each excerpt, against the clip's own. VMAF depends on the size of the detail.
_BITS_A_PIXEL = {"mpeg2": (0.03, 0.4), "h264": (0.006, 0.15)}
_LEAST_RATE, _MOST_RATE = 50e3, 80e6


@dataclass(frozen=True)
class Case:
    clip: str
    kind: str
    chain: str  # As `twintap bench chain` takes it.
    sent: list[TracedPicture]

    def received(self) -> list[TracedPicture]:
        (stages,) = Chain.parse([self.chain]).receivers.values()
        return list(through(stages, Feed(iter(self.sent), None)).pictures or ())


def cases_of(file: str, seed: int) -> Iterator[Case]:
    name = Path(file).name
    chance = random.Random(f"{name} {seed}")
    for sent in _excerpts(file):
        for kind in KINDS:
            yield Case(name, kind, _chain(kind, sent[0], chance), sent)


def count_of_cases(files: list[str]) -> int:
    return len(files) * len(_SIZES) * len(KINDS)


def check_clips(files: list[str]) -> None:
    for name, count in Counter(Path(file).name for file in files).items():
        if count > 1:
            raise UserError(f"Two clips are called {name}. Give each once, and with a name of its own.")
    for file in files:
        _length_s(file)


def _length_s(file: str) -> float:
    """As much of the clip as is used."""
    last = deque(steady_pictures(open_clip(file), _LONGEST_S), maxlen=1)
    if not last or (seconds := float(last[0].time + 1 / last[0].rate)) < SECONDS - 0.1:
        raise UserError(f"{file} has too little picture: each case takes {SECONDS:g} s.")
    return seconds


def _excerpts(file: str) -> Iterator[list[TracedPicture]]:
    spare_s = max(0.0, _length_s(file) - SECONDS)
    for index, factor in enumerate(_SIZES):
        start_s = spare_s * (index + 0.5) / len(_SIZES)
        pictures = [it for it in steady_pictures(open_clip(file), start_s + SECONDS) if it.time >= start_s]
        del pictures[_MOST_FRAMES:]
        size = _scaled(pictures[0], min(factor, _MOST_LINES / len(pictures[0].luma)))
        yield [
            TracedPicture.of(replace(at_size(picture, size), number=number, time=float(number / picture.rate)))
            for number, picture in enumerate(pictures)
        ]


def _scaled(picture: TracedPicture, factor: float) -> Size:
    height, width = (max(64, 2 * round(side * factor / 2)) for side in picture.luma.shape)
    return width, height


def _chain(kind: str, picture: TracedPicture, chance: random.Random) -> str:
    def between(lowest: float, highest: float) -> float:
        return math.exp(chance.uniform(math.log(lowest), math.log(highest)))

    def rate_of(codec: str, times: float = 1.0) -> float:
        rate = times * between(*_BITS_A_PIXEL[codec]) * picture.luma.size * min(float(picture.rate), 30)
        return min(max(rate, _LEAST_RATE), _MOST_RATE)

    codec = kind if kind in _BITS_A_PIXEL else chance.choice(list(_BITS_A_PIXEL))
    if kind == "scaling":
        factor = between(0.25, 0.8)
        sizes = ("size:{}x{}".format(*_scaled(picture, each)) for each in (factor, 1.0))
        return f" {codec}:{rate_of(codec, 3 * factor):.0f} ".join(sizes)
    if kind == "loss":
        rate = rate_of(codec, 3.0)
        loss = min(0.2, between(0.5, 8) * (8 * DATAGRAM_BYTES) / rate)  # Of so many datagrams a second.
        return f"{codec}:{rate:.0f},loss={loss:.5f},seed={chance.randrange(1000)}"
    if kind == "noise":
        return f"{codec}:{rate_of(codec, 4.0):.0f} analogue-picture:noise={between(0.7, 8):.2f}"
    return f"{codec}:{rate_of(codec, 10.0 if kind == 'light' else 1.0):.0f}"
