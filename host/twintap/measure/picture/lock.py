"""The picture's lock: when to trust a pairing, when to doubt it and when to start again."""

from collections import deque
from dataclasses import replace
from statistics import median

import numpy as np

from twintap.measure.picture.cadence import is_lopsided, reweave
from twintap.measure.picture.faults import FaultWatch
from twintap.measure.picture.guess import guess_lag
from twintap.measure.picture.pairing import Pairing, costs_of
from twintap.measure.picture.scoring import readings
from twintap.measure.picture.search import Match, best_match, candidates, examine, examine_changes, search
from twintap.measure.picture.slips import SlipLog
from twintap.measure.picture.track import HISTORY_S
from twintap.measure.picture.tracker import LOOKAHEAD_S, Stretch, follow
from twintap.measure.picture.verdict import Verdict, judge
from twintap.measure.results import Findings, Stream

_SEARCH_SPANS_S = (1.0, 4.0)  # In turn: the short one locks quickly, the long one on slow scenes.
_SEARCH_INTERVAL_S = 0.45
_RECHECK_INTERVAL_S, _CLOSE_RECHECK_INTERVAL_S = 5.0, 0.85
_YOUNG_S = 5.0
_FAR_BETTER = 0.7  # In cost: half the error.
_BATCH_S, _LONGEST_STRETCH_S = 0.4, 2.0  # Two packets' frames cost little more than one's.
_LOST_AFTER_S = 1.5  # Of unrelated frames.
_LONGEST_OUTAGE_S = 5.0


class PictureLock:
    def __init__(self, pairing: Pairing, faults: FaultWatch) -> None:
        self.slips = SlipLog(pairing)
        self.likeliest: int | None = None  # The lag that came nearest in the last search.
        self._pairing = pairing
        self._rx = pairing.rx
        self._faults = faults
        self._lookahead = pairing.rx.frames(LOOKAHEAD_S, at_least=3)
        self._latest_errors: deque[float] = deque(maxlen=pairing.rx.frames(1.0))
        self._rewoven_at = -np.inf
        self._lag: int | None = None
        self._next = 0  # The first Rx tick that is not yet decided.
        self._usual_errors: deque[float] = deque(maxlen=60)
        self._verdict: Verdict | None = None
        self._doubted_since = 0
        self._compared_at = 0
        self._sharp_at: int | None = None
        self._proof: Match | None = None
        self._locked_from = 0
        self._has_rival = False
        self._searches = 0
        self._searched_at = -np.inf

    @property
    def is_locked(self) -> bool:
        return self._lag is not None and self._verdict is not Verdict.UNRELATED

    @property
    def delay_sure(self) -> bool:
        """Not so on a loop, or where the picture moves too little to tell neighbouring frames apart."""
        return not self._has_rival and self._sharp_at is not None and self._next - self._sharp_at < self._rx.frames(2.0)

    @property
    def lag(self) -> int | None:
        return self._lag

    @property
    def latest_error(self) -> float | None:
        """Typical of the last second that was scored."""
        return median(self._latest_errors) if self.is_locked and self._latest_errors else None

    def doubt(self) -> str | None:
        if self._lag is None:
            return None
        return "the pictures have stopped agreeing" if self._verdict else "too many features are missing"

    def advance(self, findings: Findings, final: bool) -> None:
        if self._lag is None and (final or self._may_search(_SEARCH_INTERVAL_S)):
            self._acquire()
        while self._lag is not None and self._decide(self._lag, findings, final):
            pass
        interval_s = _CLOSE_RECHECK_INTERVAL_S if self.slips.found or self._is_young else _RECHECK_INTERVAL_S
        if self._lag is not None and self._verdict is None and self._may_search(interval_s):
            self._recheck(self._lag, findings)

    def unlock(self) -> bool:
        self._lag = self._verdict = None
        self._latest_errors.clear()
        return False

    @property
    def _is_young(self) -> bool:
        return self._next - self._locked_from < self._rx.frames(_YOUNG_S)

    def _acquire(self) -> None:
        self._searches += 1
        pairing, span = self._pairing, self._rx.frames(_SEARCH_SPANS_S[self._searches % 2], at_least=12)
        lags = candidates(pairing, span, self._next)
        self.likeliest = lags[0] if lags else None
        match = best_match(pairing, lags, span, self._next)
        if lags and not match:
            lag = reweave(pairing, pairing.latest_ticks(lags[0], span, self._next), lags[0])
            match = None if lag is None else examine(pairing, lag, span, self._next)
        if lags and not match and self._searches % 2 and (lag := guess_lag(pairing)) is not None:
            match = examine_changes(pairing, lag, span, self._next)
        if match:
            self._lock(match)

    def _may_search(self, interval_s: float) -> bool:
        now = max(self._pairing.tx.newest_at, self._rx.newest_at)
        if 0 <= now - self._searched_at < interval_s:
            return False
        self._searched_at = now
        return True

    def _lock(self, match: Match) -> None:
        """Start from the earliest frame that leads up to the proof without a break, so that none goes unscored."""
        proven = int(match.rx_ticks[-1])
        ticks = self._rx.captured(max(self._next, proven - self._rx.frames(HISTORY_S)), proven)
        past = follow(self._pairing, ticks, match.lag, match.error, may_slip=False)
        past = past[np.isfinite(past.errors)]
        matching = np.flatnonzero(past.matching)
        if matching.size:
            breaks = np.flatnonzero(np.diff(matching) > self._lookahead)
            self._next = int(past.ticks[matching[breaks[-1] + 1 if breaks.size else 0]])
        self._lag, self._has_rival, self._verdict = match.lag, match.has_rival, None
        self._compared_at, self._sharp_at = self._next, None
        self._proof, self._locked_from = match, self._next
        self._usual_errors.clear()
        self._usual_errors.append(match.error)
        self.slips.restart(match.lag)

    def _decide(self, lag: int, findings: Findings, final: bool) -> bool:
        """Settle the next frames that have enough after them. False if there are none."""
        # Two Tx frames to spare, or a dropped frame could not be seen.
        newest = int(self._pairing.last_rx_ticks(np.array(lag + (0 if final else 2 * self._pairing.phases))))
        if final:
            newest = min(self._rx.newest, newest + self._lookahead)
        batch = 0 if self._is_young or self._verdict else self._rx.frames(_BATCH_S, at_least=0)
        if newest - self._next < (0 if final else self._lookahead + batch):
            return False
        if newest - self._next > self._rx.frames(HISTORY_S):
            return self.unlock()
        last = min(newest, self._next + self._rx.frames(_LONGEST_STRETCH_S) + self._lookahead)
        until = last + 1 if final and last == newest else last + 1 - self._lookahead
        stretch = follow(self._pairing, self._rx.captured(self._next, last), lag, median(self._usual_errors))
        stretch = stretch[np.isfinite(stretch.errors)]
        if not len(stretch.ticks) or stretch.ticks[0] >= until:
            self._next = until
            # After a long outage, anything may have happened to the delay.
            return until - self._compared_at < self._rx.frames(_LONGEST_OUTAGE_S) or self.unlock()
        self._compared_at = until
        if self._has_rewoven(stretch, lag):
            return True
        start, stop = self._first_doubt(stretch, until)
        if start:
            self._verdict = None
            self._score(stretch, min(until, int(stretch.ticks[start - 1]) + 1), findings)
        else:
            self._weigh(stretch[:stop], min(until, int(stretch.ticks[stop - 1]) + 1), lag, findings)
        return True

    def _has_rewoven(self, stretch: Stretch, lag: int) -> bool:
        now = self._rx.newest_at
        if 0 <= now - self._rewoven_at < _SEARCH_INTERVAL_S or not is_lopsided(self._pairing.pairs(stretch.ticks, lag)):
            return False
        self._rewoven_at = now
        if (rewoven := reweave(self._pairing, stretch.ticks, lag)) is None:
            return False
        self._lag = rewoven
        self.slips.restart(rewoven)
        return True

    def _first_doubt(self, stretch: Stretch, until: int) -> tuple[int, int]:
        """The first run of frames that do not match and is too long to be passing damage."""
        count = len(stretch.ticks)
        edges = np.flatnonzero(np.diff(stretch.matching, prepend=True, append=True)).tolist()
        for start, stop in zip(edges[::2], edges[1::2], strict=True):
            is_long = stop - start >= self._lookahead or (stop == count and stretch.ticks[start] < until)
            if is_long or (start == 0 and self._verdict):
                return start, stop
        return count, count

    def _weigh(self, doubted: Stretch, until: int, lag: int, findings: Findings) -> None:
        """Frames that do not match are damage, a freeze, the same programme at a new delay, or another programme."""
        is_new = self._verdict is None
        if is_new:
            self._doubted_since = int(doubted.ticks[0])
        if self._may_search(0 if is_new else _SEARCH_INTERVAL_S):
            match = search(self._pairing, self._rx.frames(_SEARCH_SPANS_S[0], at_least=12), self._doubted_since)
            if match and abs(match.lag - lag) > self._pairing.phases and _beats(self._pairing, match, lag):
                self._move(match, lag, findings)
                return
        if is_new or len(doubted.ticks) >= self._lookahead:
            verdict = judge(self._pairing, doubted, median(self._usual_errors), self._verdict)
            if verdict is not self._verdict:
                self._verdict, self._doubted_since = verdict, int(doubted.ticks[0])
        if self._verdict is not Verdict.UNRELATED:
            self._score(doubted, until, findings)
        else:
            self._next = until
            if until - self._doubted_since > self._rx.frames(_LOST_AFTER_S):
                self.unlock()

    def _score(self, stretch: Stretch, until: int, findings: Findings) -> None:
        # Until the delay has been exact, a change in it is our correction and not the chain's slip.
        partnered = self.slips.observe(stretch, until, is_silent=self._sharp_at is None)
        decided = stretch.ticks < until
        since, self._next, self._lag = self._next, until, int(stretch.lags[decided][-1])
        self._usual_errors.extend(stretch.errors[decided & stretch.matching].tolist())
        if stretch.is_sharp:
            self._sharp_at = until
        ticks, lags = stretch.ticks[decided & partnered], stretch.lags[decided & partnered]
        findings.readings += readings(self._pairing, ticks, lags)
        self._latest_errors.extend(stretch.errors[decided].tolist())
        self._faults.watch(self._lag, since, until, median(self._usual_errors), findings)

    def _recheck(self, lag: int, findings: Findings) -> None:
        """A loop looks unique until it repeats, and a near repeat can hide the true delay."""
        span = self._rx.frames(_SEARCH_SPANS_S[0], at_least=12)
        lags = candidates(self._pairing, span, within=_FAR_BETTER)
        if all(abs(other - lag) <= self._pairing.phases for other in lags):
            self._has_rival = False
            return
        if not (match := best_match(self._pairing, lags, span)):
            return
        is_elsewhere = abs(match.lag - lag) > self._pairing.phases
        if is_elsewhere and _beats(self._pairing, match, lag):
            self._move(match, lag, findings)
        else:
            self._has_rival = match.has_rival or (is_elsewhere and examine(self._pairing, lag, span) is not None)

    def _move(self, match: Match, lag: int, findings: Findings) -> None:
        """The delay has jumped, or else the lock was wrong from its outset and what it gave is taken back."""
        was_frozen = self._verdict is Verdict.FROZEN
        if self._proof and _disproves(self._pairing, match, self._proof):
            self._next, self.slips.found = self._locked_from, {}
            findings.withdraw(Stream.VIDEO, self._rx.time_of(self._next))
            self._lock(match)
            return
        scored_until = self._next
        if self._verdict is Verdict.DAMAGED:  # What was scored as damage may have been the new delay.
            self._next = self._doubted_since
        self._lock(match)
        if self._next < scored_until:
            findings.withdraw(Stream.VIDEO, self._rx.time_of(self._next))
        if not was_frozen:
            self.slips.jump(lag, match.lag, self._next)


def _beats(pairing: Pairing, match: Match, lag: int) -> bool:
    """Whether the match explains its own frames far better than this lag does."""
    costs = costs_of(pairing.band(match.rx_ticks, np.array([lag, match.lag])))
    gains = costs[:, 0] - costs[:, 1]
    gains = gains[np.isfinite(gains)]
    return not gains.size or float(np.median(gains)) > _FAR_BETTER


def _disproves(pairing: Pairing, match: Match, proof: Match) -> bool:
    """Whether the match does far better than an earlier one did, on the same frames if Tx has partners for them."""
    if not pairing.rx.has(proof.rx_ticks).all():
        return False
    if pairing.present(proof.rx_ticks, match.lag).any():
        return _beats(pairing, replace(match, rx_ticks=proof.rx_ticks), proof.lag)
    return match.cost < proof.cost - _FAR_BETTER
