"""What a conversion to analogue and back does to a picture, and to sound."""

import math
from dataclasses import dataclass, replace

import numpy as np

from twintap.bench.feed import Feed, Pictures, Sounds
from twintap.bench.interpolate import as_plane, as_samples
from twintap.bench.options import SEED, YES_OR_NO, Number, in_unit, option, seconds
from twintap.bench.stages.clock import on_another_clock
from twintap.bench.stages.raster import placed
from twintap_probe.capture import Floats
from twintap_probe.core.limits import SAMPLE_RATE

_SHIFT, _SCALE = in_unit("px", -256, 256), Number(0.5, 2)


@dataclass(frozen=True)
class AnaloguePicture:
    x: float = option(0.0, _SHIFT)
    y: float = option(0.0, _SHIFT)
    scale: float = option(1.0, _SCALE)  # About the centre.
    scale_y: float | None = option(None, _SCALE)  # If it differs.
    gain: float = option(1.0, Number(0.25, 4))
    offset: float = option(0.0, Number(-128, 128))
    noise: float = option(0.0, Number(0, 128))  # In levels, rms.
    seed: int = option(1, SEED)

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(self._pictures)

    def _pictures(self, pictures: Pictures) -> Pictures:
        rng = np.random.default_rng(self.seed)
        for picture in pictures:
            height, width = picture.luma.shape
            x, y = (
                (scale, length * (1 - scale) / 2 + shift, length)
                for scale, shift, length in ((self.scale, self.x, width), (self.scale_y or self.scale, self.y, height))
            )
            picture = placed(picture, x, y)
            luma = picture.luma * np.float32(self.gain) + np.float32(self.offset)
            if self.noise:
                luma += np.float32(self.noise) * rng.standard_normal(luma.shape, np.float32)
            view = picture.view
            view = replace(view, gain=self.gain * view.gain, offset=self.gain * view.offset + self.offset)
            yield replace(picture, luma=as_plane(luma), view=view)


@dataclass(frozen=True)
class AnalogueSound:
    drift: float = option(0.0, in_unit("ppm", -2000, 2000))
    wander: float = option(0.0, in_unit("ppm", 0, 500))  # The height of a sine that is added to the drift.
    period: float = option(60.0, seconds(2))
    gain: float = option(0.0, in_unit("dB", -60, 20))
    invert: bool = option(False, YES_OR_NO)
    high_pass: float = option(0.0, in_unit("Hz", 0, 500))  # Of the first order, as a coupling capacitor makes.
    noise: float | None = option(None, in_unit("dB", -100, 0))  # Rms, against full scale.
    seed: int = option(1, SEED)

    def __call__(self, feed: Feed) -> Feed:
        if self.high_pass:
            feed = feed.with_sound(self._filtered)
        if self.drift or self.wander:
            feed = feed.with_sound(lambda sounds: on_another_clock(sounds, self._ppm_at))
        return feed.with_sound(self._amplified)

    def _ppm_at(self, time: float) -> float:
        return self.drift + self.wander * math.sin(2 * math.pi * time / self.period)

    def _filtered(self, sounds: Sounds) -> Sounds:
        tangent = math.tan(math.pi * self.high_pass / SAMPLE_RATE)
        pole = (1 - tangent) / (1 + tangent)
        last_in: Floats = np.zeros((1, 4))
        last_out: Floats = np.zeros((1, 4))
        for sound in sounds:
            values = np.c_[sound.samples, sound.reference]
            steps = np.diff(values, axis=0, prepend=last_in) / (1 + tangent)
            decay = pole ** np.arange(1, len(values) + 1)[:, None]
            filtered = decay * (last_out + np.cumsum(steps / decay, axis=0))  # y[n] = pole * y[n - 1] + steps[n]
            last_in, last_out = values[-1:], filtered[-1:]
            corner = sound.high_pass_hz + self.high_pass  # Well above both, two corners act as their sum.
            yield replace(sound, samples=as_samples(filtered[:, :2]), reference=filtered[:, 2:], high_pass_hz=corner)

    def _amplified(self, sounds: Sounds) -> Sounds:
        rng, gain = np.random.default_rng(self.seed), 10 ** (self.gain / 20) * (-1 if self.invert else 1)
        for sound in sounds:
            values = sound.samples * gain
            if self.noise is not None:
                values += rng.normal(0, 32767 * 10 ** (self.noise / 20), values.shape)
            yield replace(sound, samples=as_samples(values), gain=sound.gain * gain)
