"""Faults on a path that has no delay to go by. They are declared only once no delay in range could explain them."""

import math
from dataclasses import dataclass

import numpy as np

from twintap.measure.picture.faults import FaultWatch, is_black
from twintap.measure.picture.guess import Guesser
from twintap.measure.picture.pairing import Pairing
from twintap.measure.picture.track import PictureTrack
from twintap.measure.results import Findings
from twintap.measure.spell import Spell
from twintap.measure.turns import Turn
from twintap_probe.core.limits import MAX_DELAY_S

_INTERVAL_S = 1.0
_BEYOND_DELAY_S = MAX_DELAY_S + 10  # Time enough to calibrate and lock as well.
_LEAST_AT_END_S = 2.0
_FROZEN = 1.0  # In doublings of motion: a mean squared change of 1/16.
_ALIKE = 0.3


@dataclass
class _Run:
    """Seconds in which Rx was the same way, and how many of them Tx spent moving."""

    start: float
    end: float
    seconds: int = 0
    lively_at_tx: int = 0


class BlindWatch:
    def __init__(self, pairing: Pairing, faults: FaultWatch, guesser: Guesser, turn: Turn) -> None:
        self._pairing = pairing
        self._guesser = guesser
        self._turn = turn
        self._faults = faults
        self._runs: dict[Spell, _Run] = {}
        self._next = 0
        self._related_at = -math.inf

    def clear(self) -> None:
        self._runs.clear()
        self._next = self._pairing.rx.newest + 1

    def advance(self, likeliest: int | None, related_at: float, findings: Findings, final: bool) -> None:
        """`related_at` is when calibration last saw a sign that both ends show the same programme."""
        rx, faults = self._pairing.rx, self._faults
        if rx.newest - self._next + 1 >= (3 if final else rx.frames(_INTERVAL_S)):
            self._related_at = max(self._related_at, related_at)
            self._take_second(likeliest)
        for spell, run in self._runs.items():
            is_long = run.end - run.start > (_LEAST_AT_END_S if final and not faults.has_lag else _BEYOND_DELAY_S)
            is_checked = run.lively_at_tx >= (0.5 if spell is faults.wrong_programme else 0.8) * run.seconds
            may_declare = self._turn.has_tried_enough or spell.goes_on(run.end - _INTERVAL_S)
            if is_long and is_checked and may_declare and run.end > spell.end:
                spell.observe(run.start, run.end, findings)

    def _take_second(self, likeliest: int | None) -> None:
        tx, rx, faults = self._pairing.tx, self._pairing.rx, self._faults
        ticks, self._next = (
            rx.captured(max(self._next, rx.newest - rx.frames(2 * _INTERVAL_S)), rx.newest),
            rx.newest + 1,
        )
        if not ticks.size:
            return
        start, end = float(rx.times(ticks[0])), rx.newest_at + rx.period
        kinds = []
        if is_black(rx, ticks).all():
            kinds = [faults.black]
        elif np.count_nonzero(rx.motions(ticks) < _FROZEN) > 0.8 * len(ticks):
            kinds = [faults.freeze]
        elif self._is_unrelated(likeliest, end):
            kinds = [faults.wrong_programme]
        wrong = self._runs.get(faults.wrong_programme)
        if (
            wrong
            and kinds
            and wrong.end - wrong.start
            > 2 * max((run.end - run.start for run in self._runs.values() if run is not wrong), default=0)
        ):
            kinds.append(faults.wrong_programme)  # Another programme may have a still or a black of its own.
        self._runs = {kind: self._runs.get(kind, _Run(start, end)) for kind in kinds}
        for run in self._runs.values():
            run.end = end
            if end - tx.newest_at < 2 * _INTERVAL_S:
                run.seconds += 1
                run.lively_at_tx += _is_lively(tx)

    def _is_unrelated(self, likeliest: int | None, now: float) -> bool:
        pairing = self._pairing
        if likeliest is not None:
            unlikeness = pairing.pairs(
                pairing.latest_ticks(likeliest, pairing.rx.frames(_INTERVAL_S)), likeliest
            ).unlikeness()
            if np.sum(unlikeness < _ALIKE) > len(unlikeness) / 2 or self._guesser.lag() is not None:
                self._related_at = now
        elif now - pairing.tx.newest_at < _INTERVAL_S and pairing.tx.newest > pairing.tx.frames(3.0):
            self._related_at = now  # The features cannot be compared, so nothing can be said.
        return now - self._related_at > 2 * _INTERVAL_S


def _is_lively(track: PictureTrack) -> bool:
    return not track.is_still() and not is_black(track, np.array(track.newest))
