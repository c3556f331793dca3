"""The picture's lock: when to trust a pairing, when to doubt it and when to start again."""

from collections import deque
from dataclasses import replace
from enum import Enum, auto
from statistics import median

import numpy as np

from twintap.measure.picture.distance import SATURATED_MSE, to_mse
from twintap.measure.picture.pairing import Pairing, costs_of
from twintap.measure.picture.search import Match, examine, search
from twintap.measure.picture.slips import SlipLog
from twintap.measure.picture.track import HISTORY_S, PictureTrack
from twintap.measure.picture.tracker import LOOKAHEAD_S, Stretch, follow
from twintap.measure.results import Correction, Findings, Reading, Stream
from twintap.measure.settings import Settings
from twintap_probe.core.messages import Message

_SEARCH_SPANS_S = (1.0, 4.0)  # In turn: the short one locks quickly, the long one on slow scenes.
_SEARCH_INTERVAL_S = 0.45
_RECHECK_INTERVAL_S = 5.0
_LONGEST_STRETCH_S = 2.0
_LOST_AFTER_S = 1.5  # Of unrelated frames.
_LONGEST_OUTAGE_S = 5.0


class Verdict(Enum):
    """On frames that do not match for longer than the look-ahead."""

    DAMAGED = auto()
    FROZEN = auto()
    UNRELATED = auto()


class PictureFollower:
    CORRECTIONS = (
        "calibrated",
        "shift_x",
        "shift_y",
        "scale_x",
        "scale_y",
        "gain",
        "offset",
        "fields_swapped",
        "cadence",
        "tx_size",
        "rx_size",
        "region",
    )

    def __init__(
        self, tx: PictureTrack, rx: PictureTrack, settings: Settings, earlier: "PictureFollower | None"
    ) -> None:
        self.tx = tx
        self.rx = rx
        self._pairing = Pairing(tx, rx)
        self._lookahead = rx.frames(LOOKAHEAD_S, at_least=3)
        self._slips = SlipLog(self._pairing)
        self._lag: int | None = None
        self._next = 0  # The first Rx tick that is not yet decided.
        self._usual_errors: deque[float] = deque(maxlen=60)
        self._verdict: Verdict | None = None
        self._doubted_since = 0
        self._compared_at = 0
        self._sharp_at: int | None = None
        self._first_ticks = np.zeros(0, np.int64)  # Of this lock.
        self._has_rival = False
        self._searches = 0
        self._searched_at = -np.inf

    @property
    def is_locked(self) -> bool:
        return self._lag is not None and self._verdict is not Verdict.UNRELATED

    @property
    def delay_sure(self) -> bool:
        """Not so on a loop, or where the picture moves too little to tell neighbouring frames apart."""
        return not self._has_rival and self._sharp_at is not None and self._next - self._sharp_at < self.rx.frames(2.0)

    def corrections(self) -> dict[str, Correction]:
        return dict.fromkeys(self.CORRECTIONS)

    def feedback(self) -> list[Message]:
        return []

    def doubt(self) -> str | None:
        """Why there is no reading, if searching cannot be expected to give one."""
        if self.tx.size != self.rx.size:
            return "the pictures differ in size: {}x{} and {}x{}".format(*self.tx.size, *self.rx.size)
        if self._lag is not None:
            return "the pictures have stopped agreeing" if self._verdict else "too many features are missing"
        for end, track in (("Tx", self.tx), ("Rx", self.rx)):
            if track.is_still():
                return f"the picture at {end} does not move"
        return None

    def advance(self, findings: Findings, final: bool) -> None:
        if self.tx.size != self.rx.size:
            return
        if self._lag is None and (final or self._may_search(_SEARCH_INTERVAL_S)):
            self._searches += 1
            span_s = _SEARCH_SPANS_S[self._searches % 2]
            if match := search(self._pairing, self.rx.frames(span_s, at_least=12), self._next):
                self._lock(match)
        while self._lag is not None and self._decide(self._lag, findings, final):
            pass
        if self._lag is not None and self._verdict is None and self._may_search(_RECHECK_INTERVAL_S):
            self._recheck(self._lag, findings)

    def _may_search(self, interval_s: float) -> bool:
        now = max(self.tx.newest_at, self.rx.newest_at)
        if 0 <= now - self._searched_at < interval_s:
            return False
        self._searched_at = now
        return True

    def _lock(self, match: Match) -> None:
        """Start from the earliest frame that leads up to the proof without a break, so that none goes unscored."""
        proven = int(match.rx_ticks[-1])
        ticks = self.rx.captured(max(self._next, proven - self.rx.frames(HISTORY_S)), proven)
        past = follow(self._pairing, ticks, match.lag, match.error, may_slip=False)
        past = past[np.isfinite(past.errors)]
        matching = np.flatnonzero(past.matching)
        if matching.size:
            breaks = np.flatnonzero(np.diff(matching) > self._lookahead)
            self._next = int(past.ticks[matching[breaks[-1] + 1 if breaks.size else 0]])
        self._lag, self._has_rival, self._verdict = match.lag, match.has_rival, None
        self._compared_at, self._sharp_at = self._next, None
        self._first_ticks = self.rx.captured(self._next, self._next + self._lookahead)
        self._usual_errors.clear()
        self._usual_errors.append(match.error)
        self._slips.restart(match.lag)

    def _decide(self, lag: int, findings: Findings, final: bool) -> bool:
        """Settle the next frames that have enough after them. False if there are none."""
        # Two Tx frames to spare, or a dropped frame could not be seen.
        newest = int(self._pairing.last_rx_ticks(np.array(lag + (0 if final else 2 * self._pairing.phases))))
        if final:
            newest = min(self.rx.newest, newest + self._lookahead)
        if newest - self._next < (0 if final else self._lookahead):
            return False
        if newest - self._next > self.rx.frames(HISTORY_S):
            return self._unlock()
        last = min(newest, self._next + self.rx.frames(_LONGEST_STRETCH_S) + self._lookahead)
        until = last + 1 if final and last == newest else last + 1 - self._lookahead
        stretch = follow(self._pairing, self.rx.captured(self._next, last), lag, median(self._usual_errors))
        stretch = stretch[np.isfinite(stretch.errors)]
        if not len(stretch.ticks) or stretch.ticks[0] >= until:
            self._next = until
            # After a long outage, anything may have happened to the delay.
            return until - self._compared_at < self.rx.frames(_LONGEST_OUTAGE_S) or self._unlock()
        self._compared_at = until
        start, stop = self._first_doubt(stretch, until)
        if start:
            self._verdict = None
            self._score(stretch, min(until, int(stretch.ticks[start - 1]) + 1), findings)
        else:
            self._weigh(stretch[:stop], min(until, int(stretch.ticks[stop - 1]) + 1), lag, findings)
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
            match = search(self._pairing, self.rx.frames(_SEARCH_SPANS_S[0], at_least=12), self._doubted_since)
            if match and abs(match.lag - lag) > self._pairing.phases and self._beats(match, lag):
                was_frozen = self._verdict is Verdict.FROZEN
                self._lock(match)
                if not was_frozen:
                    self._slips.jump(lag, match.lag, self._next, findings)
                return
        if is_new or len(doubted.ticks) >= self._lookahead:
            verdict = self._judge(doubted)
            if verdict is not self._verdict:
                self._verdict, self._doubted_since = verdict, int(doubted.ticks[0])
        if self._verdict is not Verdict.UNRELATED:
            self._score(doubted, until, findings)
        else:
            self._next = until
            if until - self._doubted_since > self.rx.frames(_LOST_AFTER_S):
                self._unlock()

    def _judge(self, doubted: Stretch) -> Verdict:
        pairs = self._pairing.pairs(doubted.ticks, doubted.lags)
        at_tx, at_rx, _ = pairs.changes(1)
        if len(at_tx) < 4:
            return Verdict.UNRELATED
        noise = median(self._usual_errors) + 0.5
        moved_tx, moved_rx = float(np.median(at_tx)), float(np.median(at_rx))
        following = pairs.following()
        if following > 0.25:
            return Verdict.DAMAGED
        if moved_rx < min(noise, 0.1 * moved_tx) or (self._verdict is Verdict.FROZEN and moved_rx < noise):
            return Verdict.FROZEN
        # Both ends move as much, but not together: the same scene at another time.
        out_of_step = following < 0.12 and moved_tx > noise and 0.25 < moved_rx / moved_tx < 4
        is_alike = np.sum(pairs.unlikeness() < 0.5) > len(doubted.ticks) / 2
        return Verdict.DAMAGED if is_alike and not out_of_step else Verdict.UNRELATED

    def _score(self, stretch: Stretch, until: int, findings: Findings) -> None:
        # Until the delay has been exact, a change in it is our correction and not the chain's slip.
        partnered = self._slips.observe(stretch, until, findings if self._sharp_at is not None else Findings())
        decided = stretch.ticks < until
        self._next, self._lag = until, int(stretch.lags[decided][-1])
        self._usual_errors.extend(stretch.errors[decided & stretch.matching].tolist())
        if stretch.is_sharp:
            self._sharp_at = until
        ticks, lags = stretch.ticks[decided & partnered], stretch.lags[decided & partnered]
        tx_ticks = self._pairing.tx_ticks(ticks, lags)
        pairs = self._pairing.pairs(ticks, lags)
        mse = to_mse(pairs.errors, pairs.buckets)
        if mse.max(initial=0) > SATURATED_MSE:  # Levels and spreads give a floor that does not wrap.
            floor = (self.tx.levels(tx_ticks) - self.rx.levels(ticks)) ** 2
            floor += (self.tx.spreads(tx_ticks) - self.rx.spreads(ticks)) ** 2
            mse = np.where(mse > SATURATED_MSE, np.maximum(mse, floor), mse)
        columns = (
            self.rx.times(ticks),
            mse,
            self._pairing.delays(ticks, lags),
            self.rx.numbers(ticks),
            self.tx.numbers(tx_ticks),
        )
        for at, *figures in zip(*(column.tolist() for column in columns), strict=True):
            findings.readings.append(Reading(Stream.VIDEO, at, self.rx.period, *figures))

    def _recheck(self, lag: int, findings: Findings) -> None:
        """A loop looks unique until it repeats, and a near repeat can hide the true delay."""
        span = self.rx.frames(_SEARCH_SPANS_S[0], at_least=12)
        if not (match := search(self._pairing, span)):
            return
        is_elsewhere = abs(match.lag - lag) > self._pairing.phases
        if is_elsewhere and self._beats(match, lag):
            first = self._first_ticks
            was_wrong = first.size and self.rx.has(first).all() and self._beats(replace(match, rx_ticks=first), lag)
            if was_wrong:
                self._next = int(first[0])
                findings.withdraw(Stream.VIDEO, float(self.rx.times(first)[0]))
            self._lock(match)
            if not was_wrong:
                self._slips.jump(lag, match.lag, self._next, findings)
        else:
            self._has_rival = match.has_rival or (is_elsewhere and examine(self._pairing, lag, span) is not None)

    def _beats(self, match: Match, lag: int) -> bool:
        """Whether the match explains its own frames far better than the present lag does."""
        costs = costs_of(self._pairing.band(match.rx_ticks, np.array([lag, match.lag])))
        gains = costs[:, 0] - costs[:, 1]
        gains = gains[np.isfinite(gains)]
        return not gains.size or float(np.median(gains)) > 0.7

    def _unlock(self) -> bool:
        self._lag = self._verdict = None
        return False


def source_feedback(followers: list[PictureFollower]) -> list[Message]:
    """For the Tx probe that these followers share."""
    return []
