"""The bench's own interpolators. They share nothing with the probe's, so that truth does not share its faults."""

from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twintap_probe.capture import Floats, Plane, Samples

_LOBES = 3
_BAND = 64  # Output pixels for one matrix product.
SINC_REACH = 32
_PHASES = 2048


def lanczos(plane: Plane | Floats, x: tuple[float, float, int], y: tuple[float, float, int]) -> Floats:
    """Each axis is (factor, start, length): output position p is read at factor * p + start. Edges repeat."""
    return _along_rows(_along_rows(plane.astype(np.float32), *y).T, *x).T


def _along_rows(plane: Floats, factor: float, start: float, length: int) -> Floats:
    if factor == 1 and float(start).is_integer():
        whole = 0 <= start <= len(plane) - length
        rows = np.clip(np.arange(length) + int(start), 0, len(plane) - 1)
        return plane[int(start) : int(start) + length] if whole else plane[rows]
    return np.concatenate([weights @ plane[rows] for rows, weights in _bands(factor, start, length, len(plane))])


@lru_cache(maxsize=32)
def _bands(factor: float, start: float, length: int, available: int) -> list[tuple[slice, Floats]]:
    stretch, bands = max(factor, 1.0), []  # A smaller picture needs a wider kernel, or it would alias.
    for first in range(0, length, _BAND):
        places = (np.arange(first, min(first + _BAND, length)) + 0.5) * factor + start - 0.5
        taps = np.arange(np.floor(places[0] - _LOBES * stretch), places[-1] + _LOBES * stretch + 1)
        distances = (places[:, None] - taps) / stretch
        weights = np.sinc(distances) * np.sinc(distances / _LOBES) * (np.abs(distances) < _LOBES)
        rows = np.clip(taps, 0, available - 1).astype(int)
        folded = weights @ (rows[:, None] == np.arange(rows[0], rows[-1] + 1)) / weights.sum(axis=1, keepdims=True)
        bands.append((slice(rows[0], rows[-1] + 1), folded.astype(np.float32)))
    return bands


def sinc(channels: Floats, places: Floats) -> Floats:
    """The values between samples. `channels` must reach SINC_REACH past the places on both sides."""
    whole = np.floor(places).astype(int)
    phases = (places - whole) * _PHASES
    below, table = phases.astype(int), _sinc_table()
    weights = table[below]
    weights += (table[below + 1] - weights) * (phases - below)[:, None].astype(np.float32)
    windows = sliding_window_view(np.ascontiguousarray(channels.T, np.float32), 2 * SINC_REACH, axis=1)
    return np.stack([np.einsum("nt,nt->n", weights, each[whole - SINC_REACH + 1]) for each in windows], 1, dtype=float)


@cache
def _sinc_table() -> Floats:
    distances = np.arange(1 - SINC_REACH, SINC_REACH + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(11 * np.sqrt(1 - (distances / SINC_REACH) ** 2)) / np.i0(11)
    return (np.sinc(distances) * window).astype(np.float32)


def as_plane(values: Floats) -> Plane:
    return np.ascontiguousarray(np.rint(values).clip(0, 255), np.uint8)


def as_samples(values: Floats) -> Samples:
    return np.rint(values).clip(-32768, 32767).astype(np.int16)
