"""The sound's lock: a line that is found by vote, tracked as peaks come, and dropped when they stop agreeing."""

import math
from bisect import bisect_left
from enum import Enum

import numpy as np

from twintap.measure.batch import Stage, Step
from twintap.measure.sound.line import Line, Values, middle_value
from twintap.measure.sound.track import STEADY_PEAKS, SoundTrack
from twintap.measure.sound.tracker import FIT_MATCHES, FIT_SPAN, Tracker
from twintap.measure.sound.vote import DEEP, QUICK, vote
from twintap.measure.turns import Turn
from twintap_probe.core.limits import SAMPLE_RATE, SEGMENT

_LATELY = 0.75 * SAMPLE_RATE
_LONGEST_FIT_SPAN = 20 * SAMPLE_RATE
_LONGEST_GAP = SAMPLE_RATE  # In a stretch that agrees.
_LOST_AFTER = 2.5 * SAMPLE_RATE
_STALLED_S = 1.5
_VOTE_INTERVAL_S, _RECHECK_INTERVAL_S, _DEEP_INTERVAL_S = 0.25, 5.0, 3.0
_PROVEN_RECHECKS, _PROVEN_INTERVAL_S = 3, 10.0  # After so many in a row have found no rival.


class Support(Enum):
    """What the peaks on either side of a segment say of its place."""

    FIRM = "both sides agree"
    WEAK = "a side has too few matches to tell"
    AGAINST = "a side lies elsewhere"


class Aligner:
    def __init__(self, tx: SoundTrack, rx: SoundTrack, turn: Turn) -> None:
        self._tx = tx
        self._rx = rx
        self._turn = turn
        self.holds = False  # The latest peaks bear the line out, or cannot tell.
        self.is_locked = False
        self.tracker: Tracker | None = None  # It outlasts the lock, as the best guess that there is.
        self.is_periodic = False
        self.has_rival = False
        # Rx positions. The latest stretch in which the ends are known to have the same sound, and its last match.
        self.agreed_from = self.agreed_to = self.matched_to = -math.inf
        self.frontier = -math.inf
        self._unrivalled = 0
        self._blank_at = -math.inf
        self._followed_at = self._voted_at = self._deep_at = -math.inf
        self._positions: list[float] = []  # Of the latest matches, at Tx.
        self._residuals: list[float] = []  # How far they are from this line:
        self._matched_line = Line(0.0, 0.0, 0.0)

    @property
    def line(self) -> Line | None:
        return self.tracker.line if self.tracker and self.is_locked else None

    @property
    def is_coasting(self) -> bool:
        """Nothing has lately borne the line out, as in silence or a tone."""
        return self.line is None or self.line.rx_position(self.frontier) - self.agreed_to > _LOST_AFTER

    def step(self) -> Step:
        if not (self._tx.end and self._rx.end):
            return
        now = max(self._tx.newest_at, self._rx.newest_at)
        if self.tracker is None or not self.is_locked:
            self.holds = False
        else:
            frontier = self.tracker.line.frontier(self._tx, self._rx)
            if frontier >= self.frontier + 1000:
                self.frontier, self._followed_at = frontier, now
                yield from self._follow(self.tracker)
            elif now < self._followed_at + _STALLED_S:  # Past that, one end has stopped, and the other may yet jump.
                return
            else:
                self.holds = False
        recheck_s = _PROVEN_INTERVAL_S if self._unrivalled >= _PROVEN_RECHECKS else _RECHECK_INTERVAL_S
        interval_s = self._turn.routine_s(recheck_s) if self.holds else _VOTE_INTERVAL_S
        if self._turn.may_search and not 0 <= now - self._voted_at < interval_s:
            self._voted_at = now
            yield Stage.VOTE
            self._vote(now, self.holds)

    def confirm(self, start: float, stop: float) -> None:
        """The ends have the same sound between these Rx positions."""
        if start > self.agreed_to + _LONGEST_GAP:
            self.agreed_from = start
        elif stop > self.agreed_from - _LONGEST_GAP:
            self.agreed_from = min(self.agreed_from, start)
        self.agreed_to = max(self.agreed_to, stop)

    def support(self, line: Line, position: float, off_line: float, reach: float) -> Support:
        """For the segment at this Tx position, which Rx took `off_line` samples after the line."""
        positions, support = self._positions, Support.FIRM
        start, stop = bisect_left(positions, position), bisect_left(positions, position + SEGMENT)
        first = bisect_left(positions, position - reach, max(0, start - 7), start)
        last = bisect_left(positions, position + SEGMENT + reach, stop, min(stop + 7, len(positions)))
        shift = self._matched_line.rx_position(position) - line.rx_position(position) - off_line
        tilt = self._matched_line.slope - line.slope
        for side in (slice(first, start), slice(stop, last)):
            residuals = self._residuals[side]
            if tilt:
                residuals = [it + tilt * (at - position) for it, at in zip(residuals, positions[side], strict=True)]
            if len(residuals) < 2:
                support = Support.WEAK
                continue
            residuals.sort()
            # A few peaks may be wild, so a side is elsewhere only if nearly all of it is.
            spare = (len(residuals) - 1) // 3
            if max(residuals[spare] + shift, -residuals[-1 - spare] - shift) > 0.04 + 2 * line.scatter:
                return Support.AGAINST
        return support

    def match_spacing(self) -> float:
        """The usual distance between the latest matches."""
        return middle_value(np.diff(self._positions)) if len(self._positions) > 1 else 0.0

    def _follow(self, tracker: Tracker) -> Step:
        """With too few peaks to tell, as in silence or a tone, the line coasts."""
        line, stop = tracker.line, self.frontier
        span = FIT_SPAN if len(self._positions) > FIT_MATCHES + 20 else _LONGEST_FIT_SPAN
        positions, residuals = line.matches(self._tx, self._rx, stop - span, stop)
        self._note_matches(line, positions, residuals)
        yield Stage.FIT_LINE
        tracker.follow(positions, residuals)
        matched, comparable = len(positions) - positions.searchsorted(stop - _LATELY), self._comparable(line, _LATELY)
        if comparable < 8:
            self._blank_at = stop
        self.is_locked = stop - max(self._blank_at, line.tx_position(self.agreed_to)) <= _LOST_AFTER
        self.holds = comparable < 4 or bool(matched >= comparable / 4)

    def _note_matches(self, line: Line, positions: Values, residuals: Values) -> None:
        self._positions, self._residuals, self._matched_line = positions.tolist(), residuals.tolist(), line
        partners = (line.rx_position(positions) + residuals).tolist()
        # One match may be chance. So it takes three, and the outer two are not counted.
        first = max(1, bisect_left(partners, self.matched_to))
        if first < len(partners) - 1 and partners[-1] - partners[first - 1] < _LONGEST_GAP:  # All of them run on.
            self.confirm(partners[first], partners[-2])
            self.matched_to = partners[-2]
            return
        for at in range(first, len(partners) - 1):
            if partners[at + 1] - partners[at - 1] < 1.5 * _LONGEST_GAP:
                self.confirm(partners[at], partners[at])
                self.matched_to = partners[at]

    def _comparable(self, line: Line, span: float) -> int:
        """How many of the latest peaks could match."""
        stop = line.frontier(self._tx, self._rx)
        at_rx = self._rx.count(line.rx_position(stop - span), line.rx_position(stop))
        return min(self._tx.count(stop - span, stop), at_rx)

    def _matched(self, line: Line, span: float, stop: float | None = None) -> int:
        stop = line.frontier(self._tx, self._rx) if stop is None else stop
        return len(line.matches(self._tx, self._rx, stop - span, stop)[0])

    def _vote(self, now: float, holds: bool) -> None:
        last = self.tracker.line if self.tracker else None
        ballot = vote(self._tx, self._rx, QUICK, last, has_lapsed=not holds)
        self.is_periodic = ballot.is_periodic
        self._unrivalled = self._unrivalled + 1 if holds and not (ballot.has_rival or ballot.is_periodic) else 0
        if ballot.lines:
            self.has_rival = ballot.has_rival
        for line in ballot.lines:
            if self._is_convincing(line, ballot.has_rival) and self._is_better(line, _LATELY):
                self._lock(line, _LATELY)
                return
        if self.is_locked or self.is_periodic or 0 <= now - self._deep_at < _DEEP_INTERVAL_S:
            return
        self._deep_at = now
        ballot = vote(self._tx, self._rx, DEEP, last, has_lapsed=False)
        for line in () if ballot.has_rival else ballot.lines:
            if self._matched(line, QUICK.span) >= 4 and self._is_better(line, QUICK.span):
                self.has_rival = False
                self._lock(line, DEEP.span)

    def _is_convincing(self, line: Line, has_rival: bool) -> bool:
        """Music that is made of loops matches itself in part at many delays. Then only most of the peaks will do."""
        if has_rival and self._matched(line, QUICK.span) < 0.55 * self._comparable(line, QUICK.span):
            return False
        return self._matched(line, _LATELY) >= max(4, self._comparable(line, _LATELY) / 4)

    def _is_better(self, line: Line, span: float) -> bool:
        """Than the last line: where that is now, and for the same sound at Rx, which a loop at Tx would match again."""
        stop = line.frontier(self._tx, self._rx)
        if self._tx.count(-math.inf, stop) < STEADY_PEAKS or self._tx.is_steady(stop):
            return False
        if self.tracker is None:
            return True
        last = self.tracker.line
        same_sound = last.tx_position(line.rx_position(stop))
        if not self.is_locked and abs(same_sound - stop) < QUICK.window:
            return True
        to_beat = max(self._matched(last, span), self._matched(last, span, same_sound))
        return self._matched(line, span) > 1.5 * to_beat + 2

    def _lock(self, line: Line, span: float) -> None:
        """The line holds as far back as its matches run on."""
        self.frontier = self._blank_at = line.frontier(self._tx, self._rx)
        positions, residuals = line.matches(self._tx, self._rx, -math.inf, self.frontier)
        spacing = np.diff(positions)
        breaks = np.flatnonzero(spacing > max(_LONGEST_GAP, 10 * span / self._matched(line, span)))
        first = int(breaks[-1]) + 1 if len(breaks) else 0
        first = min(max(first, int(line.rx_position(positions).searchsorted(self.matched_to))), len(positions) - 4)
        positions, residuals = positions[first:], residuals[first:]
        self.tracker = Tracker(line, float(positions[0]), self.tracker.line.slope if self.tracker else None)
        self.is_locked = True
        self.agreed_from, self.agreed_to = line.rx_position(positions[[1, -2]]).tolist()
        self.matched_to = self.agreed_to
        self._note_matches(line, positions, residuals)
        self.tracker.follow(positions, residuals)
