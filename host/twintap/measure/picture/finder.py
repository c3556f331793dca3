"""When the picture's delay is searched for: to find a lock, to check it, and when frames stop matching."""

import math
from dataclasses import replace

import numpy as np

from twintap.measure.picture.cadence import reweave
from twintap.measure.picture.guess import Guesser
from twintap.measure.picture.pairing import Pairing, costs_of
from twintap.measure.picture.search import Match, best_match, candidates, examine, examine_changes, search
from twintap.measure.turns import Turn

SEARCH_INTERVAL_S = 0.45

_SPANS_S = (1.0, 4.0)  # In turn: the short one locks quickly, the long one on slow scenes.
_RECHECK_INTERVAL_S, _CLOSE_RECHECK_INTERVAL_S = 5.0, 0.85
_PROVEN_RECHECKS, _PROVEN_INTERVAL_S = 8, 10.0  # After so many in a row have found no rival.
_FAR_BETTER = 0.7  # In cost: half the error.


class Finder:
    def __init__(self, pairing: Pairing, guesser: Guesser, turn: Turn) -> None:
        self.likeliest: int | None = None  # The lag that came nearest in the last search.
        self.has_rival = False  # Another lag fits as well as the lock's.
        self._pairing = pairing
        self._guesser = guesser
        self._turn = turn
        self._spans = [pairing.rx.frames(span_s, at_least=12) for span_s in _SPANS_S]
        self._searches = self._unrivalled = 0
        self._searched_at = -math.inf

    def acquire(self, since: int, final: bool) -> Match | None:
        """A first lock, on Rx's frames from that tick on."""
        if not (final or self._may_search(SEARCH_INTERVAL_S)):
            return None
        self._searches, self._unrivalled = self._searches + 1, 0
        pairing, span = self._pairing, self._spans[self._searches % 2]
        lags = candidates(pairing, span, since)
        self.likeliest = lags[0] if lags else None
        match = best_match(pairing, lags, span, since)
        if lags and not match:
            lag = reweave(pairing, pairing.latest_ticks(lags[0], span, since), lags[0])
            match = None if lag is None else examine(pairing, lag, span, since)
        if lags and not match and self._searches % 2 and (lag := self._guesser.lag()) is not None:
            match = examine_changes(pairing, lag, span, since)
        return match

    def elsewhere(self, lag: int, since: int, at_once: bool) -> Match | None:
        """Another delay for frames that have stopped matching at this lag."""
        if not self._may_search(0 if at_once else SEARCH_INTERVAL_S):
            return None
        match = search(self._pairing, self._spans[0], since)
        return match if match and self._is_apart(match.lag, lag) and self._beats(match, lag) else None

    def recheck(self, lag: int, closely: bool) -> Match | None:
        """A far better delay, if any. A loop looks unique until it repeats, and a near repeat can hide the truth."""
        interval_s = _PROVEN_INTERVAL_S if self._unrivalled >= _PROVEN_RECHECKS else _RECHECK_INTERVAL_S
        if not self._may_search(_CLOSE_RECHECK_INTERVAL_S if closely else self._turn.routine_s(interval_s)):
            return None
        pairing, span = self._pairing, self._spans[0]
        lags = candidates(pairing, span, within=_FAR_BETTER)
        if not any(self._is_apart(other, lag) for other in lags):
            self.has_rival = False
            self._unrivalled += 1
            return None
        self._unrivalled = 0
        if match := best_match(pairing, lags, span):
            is_apart = self._is_apart(match.lag, lag)
            if is_apart and self._beats(match, lag):
                return match
            self.has_rival = match.has_rival or (is_apart and examine(pairing, lag, span) is not None)
        return None

    def disproves(self, match: Match, proof: Match) -> bool:
        """Whether the match does far better than an earlier one did, on the same frames if Tx has partners for them."""
        if not self._pairing.rx.has(proof.rx_ticks).all():
            return False
        if self._pairing.present(proof.rx_ticks, match.lag).any():
            return self._beats(replace(match, rx_ticks=proof.rx_ticks), proof.lag)
        return match.cost < proof.cost - _FAR_BETTER

    def _may_search(self, interval_s: float) -> bool:
        now = max(self._pairing.tx.newest_at, self._pairing.rx.newest_at)
        if 0 <= now - self._searched_at < interval_s or not self._turn.may_search:
            return False
        self._searched_at = now
        return True

    def _is_apart(self, lag: int, other: int) -> bool:
        return abs(lag - other) > self._pairing.phases

    def _beats(self, match: Match, lag: int) -> bool:
        """Whether the match explains its own frames far better than this lag does."""
        costs = costs_of(self._pairing.band(match.rx_ticks, np.array([lag, match.lag])))
        gains = costs[:, 0] - costs[:, 1]
        gains = gains[np.isfinite(gains)]
        return not gains.size or float(np.median(gains)) > _FAR_BETTER
