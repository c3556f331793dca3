"""STOI, on the sound as the engine aligned it."""

import math
import warnings
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from pystoi import stoi

from twintap.bench.reference.inputs import Input
from twintap.offline.series import Series
from twintap_probe.capture import Floats
from twintap_probe.core.limits import SAMPLE_RATE, SEGMENT

_BLOCK = 10 * SAMPLE_RATE
_LEAST_BLOCK = 0.4 * SAMPLE_RATE  # STOI compares stretches of 384 ms.
_SILENT = 32.8  # -60 dBFS.
_MOST_DRIFT, _ROUNDING = 600e-6, 2  # A greater change of the offset is a jump.
_MOST_ADDED, _RELATED = 5 * SAMPLE_RATE, 0.3


class Run(NamedTuple):
    """Positions of the same sound at both ends, with no jump between them."""

    tx: Floats
    rx: Floats


class Block(NamedTuple):
    rx_time_s: float
    duration_s: float
    stoi: float | None  # None where Tx has too little sound.


def runs_of(readings: Series, tx: Input, rx: Input) -> list[Run]:
    """From the segments that the engine scored. A gap with the same offset on both sides is part of its run."""
    order = readings.column("rx").argsort()
    sent, heard = readings.column("tx")[order], readings.column("rx")[order]
    jumps = np.flatnonzero(np.abs(np.diff(heard - sent)) > _ROUNDING + _MOST_DRIFT * np.diff(sent).clip(0, _BLOCK)) + 1
    runs = [_moved_on(Run(*run), SEGMENT) for run in zip(np.split(sent, jumps), np.split(heard, jumps), strict=True)]
    # The engine needs a moment to lock, and leaves the last segment.
    before, after = min(sent[0], heard[0]), min(tx.samples - runs[-1].tx[-1], rx.samples - runs[-1].rx[-1])
    runs[0] = _if_related(runs[0], -min(before, _MOST_ADDED), tx, rx)
    runs[-1] = _if_related(runs[-1], min(after, _MOST_ADDED), tx, rx)
    return runs


def sample_for_sample(tx: Input, rx: Input) -> list[Run]:
    ends = np.array([0.0, min(tx.samples, rx.samples)])
    return [Run(ends, ends)]


def are_identical(tx: Input, rx: Input) -> bool:
    blocks = ((start, start + _BLOCK) for start in range(0, tx.samples, _BLOCK))
    return tx.samples == rx.samples and all(np.array_equal(tx.sound(*it), rx.sound(*it)) for it in blocks)


def blocks_of(runs: list[Run], tx: Input, rx: Input) -> Iterator[Block]:
    for run in runs:
        first, last = int(run.tx[0]), min(int(run.tx[-1]), tx.samples)
        for start, stop in pairwise(np.linspace(first, last, math.ceil((last - first) / _BLOCK) + 1, dtype=int)):
            at_s = rx.sound_starts_s + float(np.interp(start, *run)) / SAMPLE_RATE
            yield Block(at_s, float(stop - start) / SAMPLE_RATE, _stoi(*_sounds(run, start, stop, tx, rx)))


def _moved_on(run: Run, samples: float) -> Run:
    """Longer by so many at its end, or at its start if they are negative."""
    if samples < 0:
        return Run(*(np.append(each[0] + samples, each) for each in run))
    return Run(*(np.append(each, each[-1] + samples) for each in run))


def _if_related(run: Run, samples: float, tx: Input, rx: Input) -> Run:
    if abs(samples) < 2:
        return run
    longer = _moved_on(run, samples)
    start, stop = map(int, longer.tx[:2] if samples < 0 else longer.tx[-2:])
    sent, heard = _sounds(longer, start, stop, tx, rx)
    is_related = abs(sent @ heard) > _RELATED * math.sqrt((sent @ sent) * (heard @ heard)) or sent.std() < _SILENT
    return longer if is_related else run


def _sounds(run: Run, start: int, stop: int, tx: Input, rx: Input) -> tuple[Floats, Floats]:
    """STOI ends at 5 kHz, where straight lines between samples are exact enough."""
    sent = tx.sound(start, stop)
    places = np.interp(start + np.arange(len(sent)), *run)
    first = max(0, int(places[0]))
    heard = np.append(rx.sound(first, int(places[-1]) + 2), 0)
    return sent, np.interp(places - first, np.arange(len(heard)), heard)


def _stoi(sent: Floats, heard: Floats) -> float | None:
    if len(sent) < _LEAST_BLOCK or sent.std() < _SILENT:
        return None
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        try:
            return float(stoi(sent, heard, SAMPLE_RATE))
        except RuntimeWarning:  # Too little is left without the pauses, and pystoi would say 0.00001.
            return None
