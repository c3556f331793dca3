"""The sound's lock: a line that is found by vote, refitted as peaks come, and dropped when they stop agreeing."""

import math
from collections import deque
from dataclasses import replace

from twintap.measure.sound.line import Line, middle_value
from twintap.measure.sound.track import SoundTrack
from twintap.measure.sound.vote import vote
from twintap_probe.core.limits import SAMPLE_RATE

_LATELY = 0.75 * SAMPLE_RATE
_FIT_SPAN, _LONGEST_FIT_SPAN, _FIT_MATCHES = 5 * SAMPLE_RATE, 20 * SAMPLE_RATE, 60
_DRIFT_SPAN = 20 * SAMPLE_RATE
_LOST_AFTER = 2 * SAMPLE_RATE
_VOTE_INTERVAL_S, _RECHECK_INTERVAL_S = 0.25, 5.0


class Aligner:
    def __init__(self, tx: SoundTrack, rx: SoundTrack) -> None:
        self._tx = tx
        self._rx = rx
        self.line: Line | None = None
        self.locks = 0
        self.has_rival = False
        self.is_periodic = False
        self._frontier = -math.inf
        self._since = -math.inf  # Peaks before this Tx position belong to an earlier line.
        self._agreed_at = -math.inf
        self._voted_at = -math.inf
        self._is_snapped = False
        self._history: deque[tuple[float, float]] = deque()

    @property
    def drift_ppm(self) -> float | None:
        if self.line is None:
            return None
        if self._is_snapped or not self._history or self._history[-1][0] - self._history[0][0] < _FIT_SPAN:
            return self.line.slope * 1e6
        (first, early), (last, late) = self._history[0], self._history[-1]
        return (late - early) / (last - first) * 1e6

    def confirm(self, position: float) -> None:
        """Other evidence says that the line holds here, though the peaks may be too damaged to."""
        self._agreed_at = max(self._agreed_at, position)

    def update(self) -> None:
        if not (self._tx.end and self._rx.end):
            return
        is_sound = False
        if self.line is not None:
            frontier = self.line.frontier(self._tx, self._rx)
            if frontier < self._frontier + 1000:
                return
            self._frontier = frontier
            self._refit(self.line, rounds=2)
            is_sound = self._holds(self.line)
        now = max(self._tx.newest_at, self._rx.newest_at)
        if not 0 <= now - self._voted_at < (_RECHECK_INTERVAL_S if is_sound else _VOTE_INTERVAL_S):
            self._voted_at = now
            self._vote()
        if self._frontier - self._agreed_at > _LOST_AFTER:
            self.line = None

    def _holds(self, line: Line) -> bool:
        """With too few peaks to tell, as in silence or a tone, the line coasts."""
        matched, comparable = self._agreement(line, _LATELY)
        if comparable < 8 or matched >= 2:
            self._agreed_at = self._frontier
        return comparable < 4 or matched >= comparable / 4

    def _agreement(self, line: Line, span: float) -> tuple[int, int]:
        """How many of the latest peaks match, and how many could."""
        stop = line.frontier(self._tx, self._rx)
        at_rx = self._rx.count(line.rx_position(stop - span), line.rx_position(stop))
        matched = len(line.matches(self._tx, self._rx, stop - span, stop)[0])
        return matched, min(self._tx.count(stop - span, stop), at_rx)

    def _vote(self) -> None:
        ballot = vote(self._tx, self._rx, self.line.slope if self.line else 0.0)
        self.is_periodic = ballot.is_periodic
        if ballot.lines:
            self.has_rival = ballot.has_rival
        for line in ballot.lines:
            matched, comparable = self._agreement(line, _LATELY)
            if matched < max(4, comparable / 4):
                continue
            if (
                self.line is None
                or self._agreement(line, 2 * _LATELY)[0] > 1.5 * self._agreement(self.line, 2 * _LATELY)[0] + 2
            ):
                self._lock(line)
                return

    def _lock(self, line: Line) -> None:
        self.locks += 1
        self._frontier = self._agreed_at = line.frontier(self._tx, self._rx)
        self._start_line(-math.inf if self.line is None else self._frontier - 2 * _LATELY)
        self.line = line
        self._refit(line, rounds=8)

    def _start_line(self, since: float) -> None:
        self._since, self._is_snapped = since, False
        self._history.clear()

    def _refit(self, line: Line, rounds: int) -> None:
        stop = self._frontier
        positions, residuals = line.matches(self._tx, self._rx, max(self._since, stop - _LONGEST_FIT_SPAN), stop)
        first = max(0, min(int(positions.searchsorted(stop - _FIT_SPAN)), len(positions) - _FIT_MATCHES))
        positions, residuals = positions[first:], residuals[first:]
        if len(positions) < 5:
            return
        step = middle_value(residuals[-10:])
        if len(positions) >= 20 and abs(step) > max(0.5, 3 * line.scatter):  # A sample or two were lost or added.
            self._start_line(float(positions[-5]))
            self.line = replace(line, offset=line.offset + step)
            return
        fitted = line.refitted(positions, residuals, rounds)
        if len(positions) < 20 and self._since > -math.inf:  # Too short for a slope; the clocks have not changed.
            fitted = replace(
                fitted,
                offset=line.rx_position(fitted.anchor) - fitted.anchor + middle_value(residuals),
                slope=line.slope,
            )
        snapped = fitted.snapped(float(positions[0]), errors=6 if self._is_snapped else 3)
        self.line, self._is_snapped = snapped or fitted, snapped is not None
        if not self._history or fitted.anchor > self._history[-1][0]:
            self._history.append((fitted.anchor, fitted.offset))
        while fitted.anchor - self._history[0][0] > _DRIFT_SPAN:
            self._history.popleft()
