"""A made-up programme, so that nothing need be downloaded: panning landscapes, cuts, plucked notes and drums."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from twintap_probe.capture import Capture, Floats, Picture, Plane, Sound, in_order
from twintap_probe.core.limits import SAMPLE_RATE

NTSC_RATE = Fraction(30000, 1001)
_SCENE_S = 4.0
_BEAT = 12000  # Samples.
_CHUNK = 1200
_TOP_HZ = 17000


@dataclass(frozen=True)
class Programme:
    """Another seed is an unrelated programme."""

    seconds: float
    seed: int = 1
    width: int = 640
    height: int = 360
    rate: Fraction = NTSC_RATE
    has_picture: bool = True
    has_sound: bool = True

    def __iter__(self) -> Iterator[Capture]:
        pictures = self._pictures() if self.has_picture else iter(())
        sounds = self._sounds() if self.has_sound else iter(())
        return in_order(
            itertools.takewhile(lambda picture: picture.time < self.seconds, pictures),
            itertools.takewhile(lambda sound: sound.time < self.seconds, sounds),
        )

    def _pictures(self) -> Iterator[Picture]:
        rng = np.random.default_rng([self.seed, 0])
        width, height, frames = self.width, self.height, round(_SCENE_S * self.rate)
        room, side = width // 4, height // 4
        for first in itertools.count(0, frames):
            land = _texture(rng, height + room, width + room, rng.uniform(90, 150), 42)
            colours = [_texture(rng, (height + room) // 2, (width + room) // 2, rng.uniform(110, 146), 9) for _ in "uv"]
            actor = _texture(rng, side, side, rng.uniform(60, 190), 30)
            phases, speeds = rng.uniform(0, 2 * np.pi, 4), rng.uniform(0.5, 0.75, 4) * (1, 0.6, 2.3, 3.1)
            for number in range(first, first + frames):
                time = float(number / self.rate)
                swing = 0.5 + 0.5 * np.sin(phases + speeds * time)
                x, y, left, top = (swing * (room, room, width - side, height - side)).astype(int).tolist()
                luma = land[y : y + height, x : x + width].copy()
                luma[top : top + side, left : left + side] = actor
                cb, cr = (plane[y // 2 :, x // 2 :][: height // 2, : width // 2] for plane in colours)
                yield Picture(number, time, self.rate, luma, (cb, cr))

    def _sounds(self) -> Iterator[Sound]:
        rng = np.random.default_rng([self.seed, 1])
        times = np.arange(3 * _BEAT) / SAMPLE_RATE
        ringing = np.zeros((len(times), 2), order="F")
        pluck = 2500 * np.exp(-9 * times) * np.minimum(200 * times, 1)
        # As in any real programme, nothing lies near half the sample rate, where no resampler is exact.
        treble = 3 * np.cos(np.pi / 2 * np.minimum(np.fft.rfftfreq(_BEAT, 1 / SAMPLE_RATE) / _TOP_HZ, 1))
        edges = np.minimum(np.minimum(np.arange(_BEAT), np.arange(_BEAT, 0, -1)) / 24, 1)
        for first in itertools.count(0, _BEAT):
            for _ in range(2):
                pitch = 110 * 2 ** (rng.choice([0, 3, 5, 7, 10]) / 12 + rng.integers(3)) * rng.uniform(0.997, 1.003)
                note = _note(pitch, rng.uniform(0, 7, 6), times)
                pan = rng.uniform(0.2, 0.8)
                ringing += np.outer((pan, 1 - pan), note * pluck).T
            hiss = np.fft.irfft(np.fft.rfft(rng.normal(size=(_BEAT, 2)), axis=0) * treble[:, None], axis=0)
            ringing[:_BEAT] += hiss * ((rng.uniform(200, 900) * np.exp(-25 * times[:_BEAT]) + 40) * edges)[:, None]
            beat = np.rint(ringing[:_BEAT]).astype(np.int16, order="C")
            ringing[:-_BEAT], ringing[-_BEAT:] = ringing[_BEAT:], 0
            for start in range(0, _BEAT, _CHUNK):
                yield Sound(first + start, (first + start) / SAMPLE_RATE, beat[start : start + _CHUNK])


def _note(pitch: float, phases: Floats, times: Floats) -> Floats:
    """Harmonics that fall as 1 / n. Each time is a coarse one plus a fine one, which turns the sines into a product."""
    harmonics = np.arange(1, len(phases) + 1)
    coarse, fine = (np.exp(2j * np.pi * pitch * np.outer(part, harmonics)) for part in (times[::200], times[:200]))
    return (coarse * np.exp(1j * phases) / harmonics @ fine.T).imag.ravel()


def _texture(rng: np.random.Generator, rows: int, columns: int, level: float, spread: float) -> Plane:
    """Noise whose detail falls with frequency, as a natural scene's does, with some hard edges."""
    frequency = np.hypot(np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(columns)) + 2 / columns
    field: Floats = np.fft.irfft2(np.fft.rfft2(rng.normal(size=(rows, columns))) / frequency**1.5, (rows, columns))
    field = (field - field.mean()) / field.std()
    return np.clip(level + spread * (0.7 * field + 0.3 * np.round(field)), 16, 235).astype(np.uint8)
