"""Other sample formats. Each is written as a real file, so that the probe's reader is part of the test."""

import math
from dataclasses import dataclass, replace

import numpy as np

from twintap.bench.feed import Feed, Sounds
from twintap.bench.frames import UNCOMPRESSED
from twintap.bench.interpolate import as_samples
from twintap.bench.options import Choice, option, thousands
from twintap.bench.stages.transport import Transport
from twintap_probe.capture import Samples

_HALF_POWER = math.sqrt(0.5)
DOWNMIX_GAIN = 1 / (1 + 2 * _HALF_POWER)  # ITU-R BS.775, scaled so that it cannot clip.


@dataclass(frozen=True)
class Pixels:
    format: str = option(
        "yuv422p10le", Choice.of("yuv420p10le", "yuv422p", "yuv422p10le", "uyvy422", "yuv444p", "rgb24")
    )

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(Transport(replace(UNCOMPRESSED, pixel_format=self.format)).pictures)


@dataclass(frozen=True)
class SampleRate:
    rate: float = option(44100, thousands(32e3, 192e3))

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_sound(Transport(replace(UNCOMPRESSED, sample_rate=round(self.rate))).sound)


@dataclass(frozen=True)
class Surround:
    """Every channel carries something, and only the BS.775 downmix gives the stereo back."""

    def __call__(self, feed: Feed) -> Feed:
        def through_file(sounds: Sounds) -> Sounds:
            for sound in Transport(replace(UNCOMPRESSED, layout="5.1")).sound(sounds, upmix):
                yield replace(sound, gain=sound.gain * DOWNMIX_GAIN)

        return feed.with_sound(through_file)


def upmix(stereo: Samples) -> Samples:
    centre, rear = stereo.mean(axis=1, keepdims=True) / 2, stereo[:, ::-1] / 4
    front = stereo - _HALF_POWER * (centre + rear)
    return as_samples(np.hstack([front, centre, centre[::-1], rear]))  # The fourth, the LFE, is left out of a downmix.
