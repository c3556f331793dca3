"""Sound that is sampled again, on a clock of its own."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from twintap.bench.feed import Sounds
from twintap.bench.interpolate import SINC_REACH, as_samples, sinc
from twintap_probe.core.limits import SAMPLE_RATE


def on_another_clock(sounds: Sounds, ppm_at: Callable[[float], float]) -> Sounds:
    """A faster clock makes more samples. Times stay true, as a live probe's do, so the delay does not grow."""
    kept = np.zeros((0, 5))  # The samples, their reference and their origins.
    place, position, end = 0.0, 0, None  # The next sample: where it lies in the input, and its number in the output.
    for sound in sounds:
        if sound.position != end:  # At the start, or after a loss of signal.
            position += round(sound.position - place)
            place, kept = float(sound.position), np.full((SINC_REACH, 5), (0, 0, 0, 0, np.nan))
        end = sound.position + len(sound.samples)
        kept = np.concatenate([kept[-2 * SINC_REACH - 2 :], np.c_[sound.samples, sound.reference, sound.origins]])
        ppm = ppm_at(sound.time)
        step = 1 / (1 + ppm * 1e-6)
        if (count := math.ceil((end - SINC_REACH - 1 - place) / step)) <= 0:
            continue
        places = place - (end - len(kept)) + step * np.arange(count)
        values = sinc(kept[:, :4], places)
        yield replace(
            sound,
            position=position,
            time=sound.time + (place - sound.position) / SAMPLE_RATE,
            samples=as_samples(values[:, :2]),
            reference=values[:, 2:],
            origins=np.interp(places, np.arange(len(kept)), kept[:, 4]),
            drift_ppm=sound.drift_ppm + ppm + sound.drift_ppm * ppm * 1e-6,
        )
        place, position = place + step * count, position + count
