"""The picture's lock: when to trust a pairing, when to doubt it and when to start again."""

from collections import deque
from statistics import median

import numpy as np

from twintap.measure.batch import Stage, Step
from twintap.measure.picture.bridge import Bridge
from twintap.measure.picture.cadence import reweave
from twintap.measure.picture.faults import FaultWatch
from twintap.measure.picture.finder import SEARCH_INTERVAL_S, Finder
from twintap.measure.picture.pairing import Pairing
from twintap.measure.picture.scoring import readings
from twintap.measure.picture.search import Match
from twintap.measure.picture.slips import SlipLog
from twintap.measure.picture.track import HISTORY_S
from twintap.measure.picture.tracker import LOOKAHEAD_S, Stretch, follow
from twintap.measure.picture.verdict import Verdict, judge
from twintap.measure.results import Findings, Stream

_YOUNG_S = 5.0
_LONGEST_STRETCH_S = 2.0
_LOST_AFTER_S = 1.5  # Of unrelated frames.
_LONGEST_OUTAGE_S = 5.0


class PictureLock:
    def __init__(self, pairing: Pairing, finder: Finder, faults: FaultWatch) -> None:
        self.slips = SlipLog(pairing)
        self.lag: int | None = None
        self.verdict: Verdict | None = None
        self._pairing = pairing
        self._finder = finder
        self._bridge = Bridge(pairing)
        self._rx = pairing.rx
        self._faults = faults
        self._lookahead = pairing.rx.frames(LOOKAHEAD_S, at_least=3)
        self._latest_errors: deque[float] = deque(maxlen=pairing.rx.frames(1.0))
        self._rewoven_at = -np.inf
        self._next = 0  # The first Rx tick that is not yet decided.
        self._usual_errors: deque[float] = deque(maxlen=60)
        self._usual_error = 0.0  # Their median.
        self._doubted_since = 0
        self._compared_at = 0
        self._sharp_at: int | None = None
        self._proof: Match | None = None
        self._locked_from = 0

    @property
    def is_locked(self) -> bool:
        return self.lag is not None and self.verdict is not Verdict.UNRELATED

    @property
    def delay_sure(self) -> bool:
        """Not so on a loop, or where the picture moves too little to tell neighbouring frames apart."""
        is_sharp = self._sharp_at is not None and self._next - self._sharp_at < self._rx.frames(2.0)
        return is_sharp and not self._finder.has_rival

    @property
    def is_young(self) -> bool:
        return self._next - self._locked_from < self._rx.frames(_YOUNG_S)

    @property
    def latest_error(self) -> float | None:
        """Typical of the last second that was scored."""
        return median(self._latest_errors) if self.is_locked and self._latest_errors else None

    def doubt(self) -> str | None:
        if self.lag is None:
            return None
        return "the pictures have stopped agreeing" if self.verdict else "too many features are missing"

    def step(self, findings: Findings, final: bool) -> Step:
        if self.lag is None and (match := self._finder.acquire(self._next, final)):
            self._lock(match)
        while (span := self._next_span(final)) and (lag := self.lag) is not None:
            last, until = span
            yield Stage.PAIR_FRAMES
            stretch = follow(self._pairing, self._rx.captured(self._next, last), lag, self._usual_error)
            yield Stage.DECIDE_FRAMES
            if scorable := self._decide(stretch, until, lag, findings):
                yield from self._score(*scorable, findings)
        if final:
            findings.bridged += self._bridge.to_the_end()
        yield Stage.RECHECK
        is_shaky = bool(self.slips.found) or self.is_young
        if self.lag is not None and self.verdict is None and (match := self._finder.recheck(self.lag, is_shaky)):
            self._move(match, self.lag, findings)

    def unlock(self) -> None:
        self.lag = self.verdict = None
        self._latest_errors.clear()

    def _lock(self, match: Match) -> None:
        """Start from the earliest frame that leads up to the proof without a break, so that none goes unscored."""
        proven = int(match.rx_ticks[-1])
        ticks = self._rx.captured(max(self._next, proven - self._rx.frames(HISTORY_S)), proven)
        past = follow(self._pairing, ticks, match.lag, match.error, may_slip=False)
        matching = np.flatnonzero(past.matching)
        if matching.size:
            breaks = np.flatnonzero(np.diff(matching) > self._lookahead)
            self._next = int(past.ticks[matching[breaks[-1] + 1 if breaks.size else 0]])
        self.lag, self._finder.has_rival, self.verdict = match.lag, match.has_rival, None
        self._compared_at, self._sharp_at = self._next, None
        self._proof, self._locked_from = match, self._next
        self._usual_errors.clear()
        self._usual_errors.append(match.error)
        self._usual_error = match.error
        self.slips.restart(match.lag)

    def _next_span(self, final: bool) -> tuple[int, int] | None:
        """The last tick to look at, and the end of those that have enough after them to be settled."""
        if self.lag is None:
            return None
        # Two Tx frames to spare, or a dropped frame could not be seen.
        newest = self._pairing.last_rx_tick(self.lag + (0 if final else 2 * self._pairing.phases))
        if final:
            newest = min(self._rx.newest, newest + self._lookahead)
        if newest - self._next < (0 if final else self._lookahead):
            return None
        if newest - self._next > self._rx.frames(HISTORY_S):
            self.unlock()
            return None
        last = min(newest, self._next + self._rx.frames(_LONGEST_STRETCH_S) + self._lookahead)
        return last, last + 1 if final and last == newest else last + 1 - self._lookahead

    def _decide(self, stretch: Stretch, until: int, lag: int, findings: Findings) -> tuple[Stretch, int] | None:
        """What is to be scored, and up to which tick."""
        if not len(stretch.ticks) or stretch.ticks[0] >= until:
            self._next = until
            if until - self._compared_at >= self._rx.frames(_LONGEST_OUTAGE_S):
                self.unlock()  # Anything may have happened to the delay.
            return None
        self._compared_at = until
        if stretch.is_lopsided and self._has_rewoven(stretch, lag):
            return None
        start, stop = self._first_doubt(stretch, until)
        until = min(until, int(stretch.ticks[(start or stop) - 1]) + 1)
        if start:
            self.verdict = None
            return stretch, until
        doubted = stretch.part(slice(stop))
        return (doubted, until) if self._weigh(doubted, until, lag, findings) else None

    def _has_rewoven(self, stretch: Stretch, lag: int) -> bool:
        now = self._rx.newest_at
        if 0 <= now - self._rewoven_at < SEARCH_INTERVAL_S:
            return False
        self._rewoven_at = now
        if (rewoven := reweave(self._pairing, stretch.ticks, lag)) is None:
            return False
        self.lag = rewoven
        self.slips.restart(rewoven)
        return True

    def _first_doubt(self, stretch: Stretch, until: int) -> tuple[int, int]:
        """The first run of frames that do not match and is too long to be passing damage."""
        count = len(stretch.ticks)
        if np.count_nonzero(stretch.matching) == count:
            return count, count
        edges = np.flatnonzero(np.diff(stretch.matching, prepend=True, append=True)).tolist()
        for start, stop in zip(edges[::2], edges[1::2], strict=True):
            is_long = stop - start >= self._lookahead or (stop == count and stretch.ticks[start] < until)
            if is_long or (start == 0 and self.verdict):
                return start, stop
        return count, count

    def _weigh(self, doubted: Stretch, until: int, lag: int, findings: Findings) -> bool:
        """Whether frames that do not match are damage or a freeze, rather than a new delay or another programme."""
        is_new = self.verdict is None
        if is_new:
            self._doubted_since = int(doubted.ticks[0])
        if match := self._finder.elsewhere(lag, self._doubted_since, at_once=is_new):
            self._move(match, lag, findings)
            return False
        if is_new or len(doubted.ticks) >= self._lookahead:
            verdict = judge(self._pairing, doubted, self._usual_error, self.verdict)
            if verdict is not self.verdict:
                self.verdict, self._doubted_since = verdict, int(doubted.ticks[0])
        if self.verdict is not Verdict.UNRELATED:
            return True
        self._next = until
        if until - self._doubted_since > self._rx.frames(_LOST_AFTER_S):
            self.unlock()
        return False

    def _score(self, stretch: Stretch, until: int, findings: Findings) -> Step:
        # Until the delay has been exact, a change in it is our correction and not the chain's slip.
        partnered = self.slips.observe(stretch, until, is_silent=self._sharp_at is None)
        decided = stretch.before(until)
        since, self._next, self.lag = self._next, until, (lag := int(decided.lags[-1]))
        self._usual_errors.extend(decided.errors[decided.matching].tolist())
        self._usual_error = median(self._usual_errors)
        self._latest_errors.extend(decided.errors.tolist())
        if stretch.is_sharp:
            self._sharp_at = until
        yield Stage.READ_FRAMES
        scored = decided if partnered is stretch else partnered.before(until)
        findings.readings += readings(self._pairing, scored)
        findings.bridged += self._bridge.to(scored)
        yield Stage.WATCH_FRAMES
        self._faults.watch(lag, since, until, self._usual_error, findings)

    def _move(self, match: Match, lag: int, findings: Findings) -> None:
        """The delay has jumped, or else the lock was wrong from its outset and what it gave is taken back."""
        was_frozen = self.verdict is Verdict.FROZEN
        if self._proof and self._finder.disproves(match, self._proof):
            self._next, self.slips.found = self._locked_from, {}
            findings.withdraw(Stream.VIDEO, self._rx.time_of(self._next))
            self._lock(match)
            return
        scored_until = self._next
        if self.verdict is Verdict.DAMAGED:  # What was scored as damage may have been the new delay.
            self._next = self._doubted_since
        self._lock(match)
        if self._next < scored_until:
            findings.withdraw(Stream.VIDEO, self._rx.time_of(self._next))
        if not was_frozen:
            self.slips.jump(lag, match.lag, self._next)
