"""A test programme that locks at once and shows every fault of geometry and level. None of it ever repeats."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from twintap_probe.capture import Capture, Floats, Picture, Plane, Sound, in_order
from twintap_probe.core.limits import SAMPLE_RATE

_SCENE_S = 2.0
_BLURS = (3, 1, 2, 0, 1)  # Scenes run from soft to sharp, because the probes' own error depends on the detail.
_DARKEST, _BRIGHTEST = 32, 216  # Wide, yet with room for a probe's gain, and for colour if it passes as RGB.
_BURST = 2400  # Samples.


@dataclass(frozen=True)
class CalibrationProgramme:
    seconds: float
    width: int
    height: int
    rate: Fraction
    has_picture: bool = True
    has_sound: bool = True

    def __iter__(self) -> Iterator[Capture]:
        streams = [self._pictures()] * self.has_picture + [_sounds()] * self.has_sound
        return in_order(*(itertools.takewhile(lambda capture: capture.time < self.seconds, each) for each in streams))

    def _pictures(self) -> Iterator[Capture]:
        """A pan that never turns back, at a new speed in every frame. Motion alone then gives the delay."""
        rng = np.random.default_rng(1)
        width, height, frames = self.width, self.height, round(_SCENE_S * self.rate)
        for first, blur in zip(itertools.count(0, frames), itertools.cycle(_BLURS)):
            speeds = rng.uniform(0, 3 + height / 50, (frames, 1)) * rng.uniform(0.4, 1, (frames, 2))
            travel = (1 + speeds.astype(int)).cumsum(axis=0)
            columns, rows = (travel[-1] + (width, height)).tolist()
            luma = _tartan(rng, rows, columns, blur, _DARKEST, _BRIGHTEST)
            colours = [_tartan(rng, rows // 2, columns // 2, 2, 118, 138) for _ in "uv"]
            travel = np.where(rng.random(2) < 0.5, travel, travel[-1] - travel)
            for number, (x, y) in enumerate(travel.tolist(), first):
                cb, cr = (plane[y // 2 :, x // 2 :][: height // 2, : width // 2] for plane in colours)
                yield Picture(number, float(number / self.rate), self.rate, luma[y:, x:][:height, :width], (cb, cr))


def _tartan(rng: np.random.Generator, rows: int, columns: int, blur: int, darkest: int, brightest: int) -> Plane:
    """Stripes of every width both ways, which survive averaging along a row or column, over a mosaic."""
    field = _stripes(rng, rows)[:, None] + _stripes(rng, columns)
    side = max(4, rows // 24)
    tiles = rng.uniform(-0.8, 0.8, (rows // side + 1, columns // side + 1))
    field += tiles.repeat(side, axis=0).repeat(side, axis=1)[:rows, :columns]
    for axis in (0, 1) * (1 + blur * blur // 2):
        field = (np.roll(field, 1, axis) + 2 * field + np.roll(field, -1, axis)) / 4
    return np.rint(np.interp(field, np.percentile(field[::3, ::3], (1, 99)), (darkest, brightest))).astype(np.uint8)


def _stripes(rng: np.random.Generator, length: int) -> Floats:
    widths = np.geomspace(2, max(3, length // 8), 12).astype(int)
    return rng.uniform(-1, 1, length).repeat(rng.choice(widths, length))[:length]


def _sounds() -> Iterator[Capture]:
    """Twenty bursts of noise a second, each of its own time, level and balance, over a bed that reaches the bass."""
    rng = np.random.default_rng(2)
    hertz = np.fft.rfftfreq(SAMPLE_RATE, 1 / SAMPLE_RATE)[:, None]
    band = (hertz > 10) * (hertz < 15000) / np.sqrt(np.maximum(hertz, 40))
    for second in itertools.count():
        noise = np.fft.irfft(np.fft.rfft(rng.normal(size=(SAMPLE_RATE, 2)), axis=0) * band, axis=0)
        for start, block in zip(itertools.count(second * SAMPLE_RATE, _BURST), noise.reshape(-1, _BURST, 2)):
            age = np.arange(_BURST)[:, None] - rng.uniform(100, 1200)
            envelope = 500 + rng.uniform(2000, 6000, 2) * np.exp(-np.abs(age) / np.where(age < 0, 15, 150))
            yield Sound(start, start / SAMPLE_RATE, np.rint(block / noise.std() * envelope).astype(np.int16))
