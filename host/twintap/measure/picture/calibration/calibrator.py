"""Decides when to survey, when to change the placement, and when to believe it.

A placement is confirmed only when the features lock under it and a further frame's profiles ask for no change.
"""

import math
from typing import NamedTuple

from twintap.measure.picture.calibration.fit import Fit, fit_frame
from twintap.measure.picture.calibration.placement import FIGURES, Placement
from twintap.measure.picture.calibration.survey import Surveyor
from twintap.measure.picture.guess import Guesser
from twintap.measure.picture.pairing import Pairing, Weave
from twintap.measure.settings import Settings
from twintap.measure.turns import Turn
from twintap_probe.core.messages.picture import View

_ALL_BUT_IDENTICAL = 0.3  # An error that no misplacement leaves.
_BLIND_AFTER_S = 2.5  # With no sure guess by then, the likeliest delay is tried.
_SUSPICION_S, _LONGEST_SUSPICION_S, _ROUTINE_S = 4.0, 60.0, 300.0
_LONGEST_PAUSE_S = 30.0
_PLAIN_CHANGE = 1.5  # A smaller one may be the coder's doing in that frame.
_GROSS_CHANGE = 10.0  # Concealed damage does not move a picture this far.
_MOST_REFINEMENTS = 4
_MOST_VAGUE_FITS = _MOST_MISFITS = 3


class Lock(NamedTuple):
    lag: int
    error: float


class Calibrator:
    def __init__(
        self,
        pairing: Pairing,
        guesser: Guesser,
        turn: Turn,
        settings: Settings,
        earlier: "Calibrator | None",
        held: View | None,
    ) -> None:
        self._pairing = pairing
        self._guesser = guesser
        self._turn = turn
        self._settings = settings
        self.surveyor = Surveyor(pairing)
        self._is_pinned = all(name in settings.pins for name in FIGURES)
        self._trusted = Placement.neutral(pairing.tx.size, pairing.rx.size).pinned(settings.pins)
        if earlier and (earlier._pairing.tx.size, earlier._pairing.rx.size) == (pairing.tx.size, pairing.rx.size):
            self._trusted = earlier._trusted
        elif held and (held.raster, held.size) == (pairing.tx.size, pairing.rx.size):
            self._trusted = Placement.of(held).pinned(settings.pins)
        self.placement = self._trusted
        self.is_confirmed = self._is_pinned
        self.related_at = -math.inf  # When there was last a sign that both ends show the same programme.
        self.is_surveying = False
        self.doubted_since = -math.inf  # If the placement changes, readings from then on were wrong.
        self._is_blind = self._was_locked = self._has_locked = False
        self._fit: Fit | None = None  # The last, and while a new placement is on trial, all since.
        self._proposal: Placement | None = None
        self._confirmed_error = math.inf
        self._confirmed_at = self._tried_at = -math.inf
        self._suspicion_s = _SUSPICION_S
        self._changes = self._failures = self._misfits = self._vague_fits = 0
        self._guess: int | None = None

    def advance(self, now: float, lock: Lock | None, likeliest: int | None) -> None:
        """`likeliest` is the lag at which the features agree best, though not well enough for a lock."""
        if self._is_pinned:
            return
        self._has_locked |= lock is not None
        if lock and lock.error < _ALL_BUT_IDENTICAL:
            self._confirm(now, lock)
            return
        if not self.is_surveying:
            if not self._is_in_doubt(now, lock):
                return
            self.is_surveying, self._tried_at = True, now
        placement = self.placement
        if outlines := self.surveyor.collect(now):
            self._tried_at = now
            self._weigh(fit_frame(*outlines, self.placement), now, lock)
        may_ask = lock is not None or self._turn.may_search
        if may_ask and self.is_surveying and self.placement is placement and self._pairing.rx.form.is_profiled:
            self._ask(now, lock, likeliest)

    def _is_in_doubt(self, now: float, lock: Lock | None) -> bool:
        if not self.is_confirmed or lock is None:
            return True
        is_worse = lock.error > 2.5 * self._confirmed_error + 1
        if not is_worse:
            self.doubted_since = now
        return now - self._confirmed_at > (self._suspicion_s if is_worse else _ROUTINE_S) and self._turn.may_recheck()

    def _ask(self, now: float, lock: Lock | None, likeliest: int | None) -> None:
        """Profiles cost every receiver of this Tx half its buckets, so fruitless surveys grow rare."""
        before, was_locked = self._guess, self._was_locked
        self._was_locked = lock is not None
        # In a pan, a shifted picture locks a frame or two out. Once a fit has objected, the motion series knows better.
        is_suspect = self._failures > 0 and self._pairing.ratio == 1 and self._pairing.weave is Weave.FRAMES
        if lock and not is_suspect:
            self._guess = lock.lag
        elif not self.surveyor.is_waiting or self._is_blind:
            self._guess = self._guesser.lag()
            if lock and self._guess is None:
                self._guess = lock.lag
        is_news = self._guess is not None and (before is None or abs(self._guess - before) > 2 * self._pairing.phases)
        if lock and not was_locked:
            self._failures = 0
        if self.surveyor.is_waiting and not (is_news and (self._is_blind or lock)):
            return
        pause_s = 0.0 if is_news or self._failures < 4 else min(2.0 ** (self._failures - 3), _LONGEST_PAUSE_S)
        lag = self._guess
        if lag is None:
            lag, pause_s = likeliest, max(pause_s, 0.0 if self._changes + self._failures else _BLIND_AFTER_S)
        if lag is not None and now - self._tried_at >= pause_s and (lock is None or self._turn.may_survey()):
            self._is_blind = self._guess is None
            self.surveyor.choose(lag, now)

    def _weigh(self, fit: Fit | None, now: float, lock: Lock | None) -> None:
        proposal, self._proposal = self._proposal, None
        self._failures = min(self._failures + 1, 16)
        self._misfits = 0 if fit else self._misfits + 1
        if fit is None:
            if lock is None and self._misfits >= _MOST_MISFITS and self.placement != self._trusted:
                self._change(self._trusted)
            return
        self.related_at = now
        if self._fit and self.placement != self._trusted:
            fit = fit.pooled(self._fit)
        self._fit = fit
        revised = self._revised(fit, self.placement)
        distance = _distance(revised, self.placement)
        # One damaged frame must not upset a placement under which the features have locked, nor must one blind guess.
        is_resting = self._has_locked and self.placement == self._trusted
        needs_second = is_resting or self._is_blind or distance < _PLAIN_CHANGE
        if revised == self.placement or (self._changes > _MOST_REFINEMENTS and distance < _PLAIN_CHANGE):
            self._vague_fits += not fit.is_complete
            if lock and (fit.is_complete or self._vague_fits >= _MOST_VAGUE_FITS):
                self._confirm(now, lock)
        elif (is_resting or self._is_blind) and not fit.is_clear and distance < _GROSS_CHANGE:
            self._proposal = proposal
        elif needs_second and (proposal is None or not _are_alike(revised, proposal, self.placement)):
            self._proposal = revised
            self.is_confirmed &= distance < _PLAIN_CHANGE
        else:
            self._change(revised)
            self._failures = min(self._changes // 2, 16)

    def _revised(self, fit: Fit, placement: Placement) -> Placement:
        revised = fit.revised(placement).pinned(self._settings.pins)
        return revised if revised.area(()).is_usable else placement

    def _change(self, placement: Placement) -> None:
        self.placement, self.is_confirmed = placement, False
        self._changes += 1
        self._suspicion_s = _SUSPICION_S

    def _confirm(self, now: float, lock: Lock) -> None:
        was_surveying, self.is_surveying = self.is_surveying, False
        if was_surveying and self.is_confirmed:
            self._suspicion_s = min(2 * self._suspicion_s, _LONGEST_SUSPICION_S)
        self.surveyor.cancel()
        self._trusted, self.is_confirmed, self._proposal = self.placement, True, None
        self._confirmed_at = self.doubted_since = now
        self._confirmed_error = lock.error
        self._changes = self._failures = self._vague_fits = 0


def _are_alike(first: Placement, second: Placement, present: Placement) -> bool:
    """Whether two proposals are nearer to each other than to the present placement."""
    return _distance(first, second) < 0.5 * min(_distance(first, present), _distance(second, present))


def _distance(first: Placement, second: Placement) -> float:
    """In rough pixels: five levels of error do about as much harm as one."""
    total = (
        abs(first.gain - second.gain) * 10 + abs((first.gain - second.gain) * 110 + first.offset - second.offset) / 5
    )
    for one, other in zip(first.axes, second.axes, strict=True):
        total += one.distance(other) + sum(abs(a - b) for a, b in zip(one.blanked, other.blanked, strict=True)) / 8
    return total + (first.fields_swapped != second.fields_swapped)
