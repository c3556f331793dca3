"""Known kinds of damage to sound, by which tests in different rooms can be compared."""

import logging

import numpy as np
from scipy import signal

from twintap.bench.interpolate import as_samples
from twintap_probe.capture import Floats, Samples
from twintap_probe.core.limits import SAMPLE_RATE

log = logging.getLogger(__name__)

MUSHRA_ANCHORS_HZ = {"anchor-3.5k": 3500, "anchor-7k": 7000}
MNRU_BANDS_HZ = {"narrow": 3400, "wide": 7000}
_SKIRT = 1 / 7  # From the end of the pass band to the stop band, as a share of the pass band.
_STOP_DB = 70
_MOST_Q_ERROR_DB = 0.5


def low_passed(samples: Samples, edge_hz: float) -> Samples:
    return as_samples(_low_pass(samples.astype(float), edge_hz))


def modulated_noise(samples: Samples, q_db: float, edge_hz: float, seed: int) -> Samples:
    """The MNRU. Q is the ratio of speech to noise after the last filter, so the noise is scaled there.

    Ref: ITU-T P.810.
    """
    band = _low_pass(samples - samples.mean(axis=0), edge_hz)  # As if it had been sampled for that band.
    chance = np.random.default_rng(seed).standard_normal((len(band), 1))  # One for both sides: mono stays mono.
    speech, noise = _low_pass(band, edge_hz), _low_pass(band * chance, edge_hz)
    if not noise.any():
        return as_samples(speech)
    result = as_samples(speech + noise * np.linalg.norm(speech) / np.linalg.norm(noise) * 10 ** (-q_db / 20))
    real_db = 20 * np.log10(np.linalg.norm(speech) / np.linalg.norm(result - speech))
    if abs(real_db - q_db) > _MOST_Q_ERROR_DB:
        words = "An MNRU of Q = %g dB came out at %.1f dB, as its clip is too loud or too quiet for 16 bits."
        log.warning(words + " Bring the speech to about -26 dBFS.", q_db, real_db)
    return result


def _low_pass(samples: Floats, edge_hz: float) -> Floats:
    """Flat up to the edge, and with no delay, so that a listener can switch to it in step."""
    skirt_hz = edge_hz * _SKIRT
    length, beta = signal.kaiserord(_STOP_DB, skirt_hz / (SAMPLE_RATE / 2))
    taps = signal.firwin(length | 1, edge_hz + skirt_hz / 2, window=("kaiser", beta), fs=SAMPLE_RATE)
    return signal.oaconvolve(samples, taps[:, None], "same", axes=0)
