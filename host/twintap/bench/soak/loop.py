"""An endless programme, as sent and as received. It is made once, so playing a day of it costs little."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from twintap.bench.programme import Programme
from twintap_probe.capture import Floats, Picture, Plane, Samples, Sound
from twintap_probe.core.limits import SAMPLE_RATE

Spectrum = NDArray[np.complexfloating]

FRAME_RATE = 25
CHUNK = SAMPLE_RATE // 10
PICTURE_MSE, SOUND_MSE = 4.0, 1600.0

_SECONDS = 72  # The repeats lie beyond the longest delay that is searched.
_WIDTH, _HEIGHT = 160, 96
_DRAWN_AT = 10  # Frames a second. Shown faster, every frame moves, so every slip can be seen.
_HIGHEST_HZ = 3000


class PictureLoop:
    def __init__(self) -> None:
        seconds = _SECONDS * FRAME_RATE / _DRAWN_AT
        drawn = Programme(seconds, width=_WIDTH, height=_HEIGHT, rate=Fraction(_DRAWN_AT), has_sound=False)
        self._pictures = [picture for picture in drawn if isinstance(picture, Picture)]
        rng, step = np.random.default_rng(0), round(PICTURE_MSE**0.5)
        self._noisy = [
            (picture.luma + rng.choice([-step, step], picture.luma.shape)).astype(np.uint8)
            for picture in self._pictures
        ]

    def planes(self, frame: int, is_received: bool) -> tuple[Plane, tuple[Plane, Plane] | None]:
        index = frame % len(self._pictures)
        return self._noisy[index] if is_received else self._pictures[index].luma, self._pictures[index].chroma


class SoundLoop:
    """It has no treble, so a sample and its slope give the sound between samples, far below the chain's noise."""

    def __init__(self) -> None:
        played = Programme(_SECONDS, has_picture=False)
        samples = np.concatenate([sound.samples for sound in played if isinstance(sound, Sound)])
        self._length = len(samples)
        spectrum = np.fft.rfft(samples.astype(np.float32), axis=0)[: _HIGHEST_HZ * _SECONDS]
        turn = 2j * np.pi * np.arange(len(spectrum), dtype=np.float32)[:, None] / self._length
        self._sent = np.rint(self._wrapped(spectrum)).astype(np.int16)
        self._slope = self._wrapped(spectrum * turn)
        self._noisy = self._wrapped(spectrum + self._noise(len(spectrum)))

    def sent(self, position: int) -> Samples:
        return self._sent[position % self._length :][:CHUNK]

    def received(self, start: float, stop: float) -> Samples:
        """A chunk that spans these positions of what was sent."""
        nearest = round((start + stop - CHUNK) / 2)
        between = np.linspace(start - nearest, stop - CHUNK - nearest, CHUNK, endpoint=False, dtype=np.float32)
        chunk = slice(nearest % self._length, nearest % self._length + CHUNK)
        return np.rint(self._noisy[chunk] + self._slope[chunk] * between[:, None]).astype(np.int16)

    def _noise(self, bins: int) -> Spectrum:
        phases = np.random.default_rng(1).uniform(0, 2 * np.pi, (bins, 2))
        return self._length * np.sqrt(SOUND_MSE / 2 / bins) * np.exp(1j * phases)

    def _wrapped(self, spectrum: Spectrum) -> Floats:
        """With its start again at the end, so that any chunk is one slice."""
        samples = np.fft.irfft(spectrum, self._length, axis=0).astype(np.float32)
        return np.concatenate([samples, samples[:CHUNK]])
