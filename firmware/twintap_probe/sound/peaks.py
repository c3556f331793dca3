"""Peaks of the sound's envelope: landmarks that survive coding, gain and polarity, placed to 1/32 of a sample."""

import math
import struct
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from twintap_probe.capture import Floats, Samples
from twintap_probe.core.limits import PEAKS_PER_SEGMENT, SAMPLE_RATE, SEGMENT
from twintap_probe.core.messages.sound import FLAT
from twintap_probe.core.peak import CELL, POSITION_STEPS, PROMINENCE, QUIETEST, REACH, peak_word
from twintap_probe.sound.equaliser import Weights, response

MARGIN = 2048  # Samples needed on each side of a segment.
WINDOW = SEGMENT + 2 * MARGIN

_REACH, _CELL = REACH // 2, CELL // 2  # In points of the envelope, which has half the sample rate.


def _rise(values: Floats, low: float, high: float) -> Floats:
    return 0.5 - 0.5 * np.cos(np.pi * np.clip((values - low) / (high - low), 0, 1))


_TAPER = _rise(np.arange(512) + 0.5, 0, 512).astype(np.float32)[:, None]
_HERTZ = np.arange(0, 4500, SAMPLE_RATE / WINDOW)
_PASSBAND = _rise(_HERTZ, 300, 700) * (1 - _rise(_HERTZ, 3500, 4500)) * _HERTZ / 1000
_SAMPLE_LATE = np.exp(-2j * np.pi * _HERTZ / SAMPLE_RATE).astype(np.complex64)
_POINT_EARLY = np.exp(4j * np.pi * _HERTZ / SAMPLE_RATE).astype(np.complex64)


def find_peaks(window: Samples, equaliser: Weights = FLAT) -> bytes:
    """Four 32-bit words for the segment in the middle of `window`. A word of 0 is no peak."""
    middle, side = _envelopes(window, equaliser)
    higher = np.maximum(middle, side)
    cells = higher.reshape(-1, _CELL)
    tops = cells.argmax(axis=1) + _CELL * np.arange(len(cells))
    heights = higher[tops]
    inner = np.arange(MARGIN // 2 // _CELL, (MARGIN + SEGMENT) // 2 // _CELL)
    inner = inner[heights[inner] >= np.maximum(np.maximum(heights[inner - 1], heights[inner + 1]), QUIETEST)]
    words: list[int] = []
    for top in tops[inner[np.argsort(-heights[inner])]].tolist():
        around = slice(top - _REACH, top + _REACH + 1)
        envelope = middle if middle[top] >= side[top] else side
        if higher[around].argmax() == _REACH and envelope[top] > PROMINENCE * envelope[around].sum() / (2 * _REACH + 1):
            words.append(_describe(envelope, top))
            if len(words) == PEAKS_PER_SEGMENT:
                break
    return b"".join(word.to_bytes(4, "big") for word in sorted(words)).ljust(4 * PEAKS_PER_SEGMENT, b"\0")


def read_peaks(words: bytes) -> tuple[list[float], list[int], list[int]]:
    """Position from the start of the first segment, fingerprint and sharpness of each peak in a run of segments."""
    positions, fingerprints, sharpness = [], [], []
    for index, (word,) in enumerate(struct.iter_unpack(">I", words)):
        if word:
            positions.append(index // PEAKS_PER_SEGMENT * SEGMENT + (word >> 14) / POSITION_STEPS)
            fingerprints.append(word >> 6 & 255)
            sharpness.append(word & 63)
    return positions, fingerprints, sharpness


@lru_cache(maxsize=2)
def _filter(equaliser: Weights) -> NDArray[np.complex64]:
    """A high-pass delays the peaks by a part of a sample, so they too are equalised."""
    return (WINDOW / 4 / math.sqrt(2) * _PASSBAND * response(np.maximum(_HERTZ, 1), equaliser)).astype(np.complex64)


def _envelopes(window: Samples, equaliser: Weights) -> Floats:
    """Of the sum and of the difference. A swap or a reversed leg moves no peak, and mono keeps those of the sum."""
    samples = window.astype(np.float32)
    samples[: len(_TAPER)] *= _TAPER
    samples[-len(_TAPER) :] *= _TAPER[::-1]
    # NumPy transforms four rows almost as fast as one, so even and odd samples go apart, there and back.
    halves = np.fft.rfft(samples.reshape(-1, 4).T, norm="forward")[:, : len(_HERTZ)]
    left, right = (halves[:2] + halves[2:] * _SAMPLE_LATE) * _filter(equaliser)
    mixed = np.array([left + right, left - right])
    even, odd = np.abs(np.fft.ifft([mixed, mixed * _POINT_EARLY], WINDOW // 4))
    envelopes = np.empty((2, WINDOW // 2), np.float32)
    envelopes[:, ::2], envelopes[:, 1::2] = even * even, odd * odd
    return envelopes


def _describe(envelope: Floats, top: int) -> int:
    cells = envelope[top - 9 * _CELL // 2 : top + 9 * _CELL // 2].reshape(9, _CELL).sum(axis=1)
    return peak_word(2 * top - MARGIN, envelope[top - 1 : top + 2].tolist(), cells.tolist())
