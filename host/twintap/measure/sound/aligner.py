"""The sound's lock: a line that is found by vote, tracked as peaks come, and dropped when they stop agreeing."""

import math
from bisect import bisect_left
from enum import Enum

import numpy as np

from twintap.measure.sound.line import Line, Values
from twintap.measure.sound.track import SoundTrack
from twintap.measure.sound.tracker import FIT_MATCHES, FIT_SPAN, Tracker
from twintap.measure.sound.vote import DEEP, QUICK, Ballot, vote
from twintap_probe.core.limits import SAMPLE_RATE, SEGMENT

_LATELY = 0.75 * SAMPLE_RATE
_LONGEST_FIT_SPAN = 20 * SAMPLE_RATE
_LONGEST_GAP = SAMPLE_RATE  # In a stretch that agrees.
_LOST_AFTER = 2.5 * SAMPLE_RATE
_VOTE_INTERVAL_S, _RECHECK_INTERVAL_S, _DEEP_INTERVAL_S = 0.25, 5.0, 2.0


class Support(Enum):
    """What the peaks on either side of a segment say of its place."""

    FIRM = "both sides agree"
    WEAK = "a side has too few matches to tell"
    AGAINST = "a side lies elsewhere"


class Aligner:
    def __init__(self, tx: SoundTrack, rx: SoundTrack) -> None:
        self._tx = tx
        self._rx = rx
        self.is_locked = False
        self.tracker: Tracker | None = None  # It outlasts the lock, as the best guess that there is.
        self.ballot = Ballot([])
        self.has_rival = False
        # Rx positions. The latest stretch in which the ends are known to have the same sound, and its last match.
        self.agreed_from = self.agreed_to = self.matched_to = -math.inf
        self.frontier = -math.inf
        self._blank_at = -math.inf
        self._voted_at = self._deep_at = -math.inf
        self._positions: list[float] = []  # Of the latest matches, at Tx.
        self._partners: list[float] = []  # And at Rx.

    @property
    def line(self) -> Line | None:
        return self.tracker.line if self.tracker and self.is_locked else None

    @property
    def is_coasting(self) -> bool:
        """Nothing has lately borne the line out, as in silence or a tone."""
        return self.line is None or self.line.rx_position(self.frontier) - self.agreed_to > _LOST_AFTER

    def update(self) -> None:
        if not (self._tx.end and self._rx.end):
            return
        holds = False
        if self.tracker and self.is_locked:
            frontier = self.tracker.line.frontier(self._tx, self._rx)
            if frontier < self.frontier + 1000:
                return
            self.frontier = frontier
            holds = self._follow(self.tracker)
        now = max(self._tx.newest_at, self._rx.newest_at)
        if not 0 <= now - self._voted_at < (_RECHECK_INTERVAL_S if holds else _VOTE_INTERVAL_S):
            self._voted_at = now
            self._vote(now)

    def confirm(self, start: float, stop: float) -> None:
        """The ends have the same sound between these Rx positions."""
        if start > self.agreed_to + _LONGEST_GAP:
            self.agreed_from = start
        elif stop > self.agreed_from - _LONGEST_GAP:
            self.agreed_from = min(self.agreed_from, start)
        self.agreed_to = max(self.agreed_to, stop)

    def support(self, line: Line, position: float, off_line: float, reach: float) -> Support:
        """For the segment at this Tx position, which Rx took `off_line` samples after the line."""
        edges = (position - reach, position, position + SEGMENT, position + SEGMENT + reach)
        first, start, stop, last = (bisect_left(self._positions, edge) for edge in edges)
        support = Support.FIRM
        for side in (range(max(first, start - 7), start), range(stop, min(last, stop + 7))):
            residuals = sorted(self._partners[at] - line.rx_position(self._positions[at]) - off_line for at in side)
            if len(residuals) < 2:
                support = Support.WEAK
                continue
            # A few peaks may be wild, so a side is elsewhere only if nearly all of it is.
            spare = (len(residuals) - 1) // 3
            if max(residuals[spare], -residuals[-1 - spare]) > 0.04 + 2 * line.scatter:
                return Support.AGAINST
        return support

    def match_spacing(self) -> float:
        """The mean distance between the latest matches, but for the widest."""
        spacings = np.sort(np.diff(self._positions))[:-1]
        return float(spacings.mean()) if len(spacings) else 0.0

    def _follow(self, tracker: Tracker) -> bool:
        """Returns whether the line holds. With too few peaks to tell, as in silence or a tone, it coasts."""
        line, stop = tracker.line, self.frontier
        span = FIT_SPAN if len(self._positions) > FIT_MATCHES + 20 else _LONGEST_FIT_SPAN
        positions, residuals = line.matches(self._tx, self._rx, stop - span, stop)
        self._note_matches(line, positions, residuals)
        tracker.follow(positions, residuals)
        matched, comparable = len(positions) - positions.searchsorted(stop - _LATELY), self._comparable(line, _LATELY)
        if comparable < 8:
            self._blank_at = stop
        self.is_locked = stop - max(self._blank_at, line.tx_position(self.agreed_to)) <= _LOST_AFTER
        return comparable < 4 or bool(matched >= comparable / 4)

    def _note_matches(self, line: Line, positions: Values, residuals: Values) -> None:
        self._positions = positions.tolist()
        self._partners = partners = (line.rx_position(positions) + residuals).tolist()
        # One match may be chance. So it takes three, and the outer two are not counted.
        for at in range(max(1, bisect_left(partners, self.matched_to)), len(partners) - 1):
            if partners[at + 1] - partners[at - 1] < 1.5 * _LONGEST_GAP:
                self.confirm(partners[at], partners[at])
                self.matched_to = partners[at]

    def _comparable(self, line: Line, span: float) -> int:
        """How many of the latest peaks could match."""
        stop = line.frontier(self._tx, self._rx)
        at_rx = self._rx.count(line.rx_position(stop - span), line.rx_position(stop))
        return min(self._tx.count(stop - span, stop), at_rx)

    def _matched(self, line: Line, span: float) -> int:
        stop = line.frontier(self._tx, self._rx)
        return len(line.matches(self._tx, self._rx, stop - span, stop)[0])

    def _vote(self, now: float) -> None:
        slope = self.tracker.line.slope if self.tracker else 0.0
        self.ballot = vote(self._tx, self._rx, slope, QUICK)
        for line in self.ballot.lines:
            if self._take(line, _LATELY, least=max(4, self._comparable(line, _LATELY) / 4)):
                break
        if not (self.is_locked or self.ballot.is_periodic or 0 <= now - self._deep_at < _DEEP_INTERVAL_S):
            self._deep_at = now
            self.ballot = vote(self._tx, self._rx, slope, DEEP)
            for line in self.ballot.lines:
                if self._matched(line, QUICK.span) >= 4 and self._take(line, DEEP.span, DEEP.fewest):
                    break
        if self.ballot.lines:
            self.has_rival = self.ballot.has_rival

    def _take(self, line: Line, span: float, least: float) -> bool:
        """Lock on the line if enough of the latest peaks match, and clearly more than match the present one."""
        matched = self._matched(line, span)
        if matched < least or (self.line and matched <= 1.5 * self._matched(self.line, span) + 2):
            return False
        self.frontier = self._blank_at = line.frontier(self._tx, self._rx)
        positions, residuals = line.matches(self._tx, self._rx, -math.inf, self.frontier)
        spacing = np.diff(positions)
        breaks = np.flatnonzero(spacing > max(_LONGEST_GAP, 10 * span / matched))
        first = int(breaks[-1]) + 1 if len(breaks) else 0
        first = min(max(first, int(line.rx_position(positions).searchsorted(self.matched_to))), len(positions) - 4)
        positions, residuals = positions[first:], residuals[first:]
        self.tracker = Tracker(line, float(positions[0]), self.tracker.line.slope if self.tracker else None)
        self.is_locked = True
        self.agreed_from, self.agreed_to = line.rx_position(positions[[1, -2]]).tolist()
        self.matched_to = self.agreed_to
        self._note_matches(line, positions, residuals)
        self.tracker.follow(positions, residuals)
        return True
