"""Searching costs several times what following does. So streams that have searched for long take turns at it."""

import math
from collections.abc import Hashable

from twintap_probe.core.limits import MAX_DELAY_S

SEARCHES_PER_S, SURVEYS_PER_S, RECHECKS_PER_S = 50.0, 20.0, 3.0  # For all the streams together.
FREE_S = 8.0  # After any change in a stream's trouble, it searches at will.

_NO_WAIT_S = 0.3
_ENOUGH_TURNS = 4
_BUSY_STRETCH = 3.0


class Queue:
    """First come, first served."""

    def __init__(self, per_s: float) -> None:
        self._interval_s = 1 / per_s
        self._free_at = -math.inf

    def book(self, now: float) -> float:
        self._free_at = max(self._free_at + self._interval_s, now)
        return self._free_at


class Rota:
    """What the paths of one host share."""

    def __init__(self) -> None:
        self.searches = Queue(SEARCHES_PER_S)
        self.surveys = Queue(SURVEYS_PER_S)
        self.rechecks = Queue(RECHECKS_PER_S)
        self.is_busy = False
        self.late_at = -math.inf  # When the host was last behind with its paths.


class Turn:
    """One stream's place in the rota."""

    def __init__(self, rota: Rota) -> None:
        self.may_search = True
        self._rota = rota
        self._trouble: Hashable = None
        self._now = self._since = -math.inf
        self._due_at: float | None = None
        self._booked: dict[Queue, float] = {}
        self._has_waited = False
        self._late_turns = 0  # Since any delay could have shown.

    @property
    def has_tried_enough(self) -> bool:
        """Whether the want of a lock says something of the chain, and not only that the host was busy."""
        return not self._has_waited or self._late_turns >= _ENOUGH_TURNS

    def routine_s(self, interval_s: float) -> float:
        """Between checks of a lock that holds. A busy host makes them rarer, rather than shed paths."""
        return interval_s * _BUSY_STRETCH if self._rota.is_busy else interval_s

    def is_free(self, now: float) -> bool:
        """Whether it is in a trouble that is still new."""
        return self._trouble is not None and now - self._since < FREE_S

    def begin(self, now: float) -> None:
        """Before each step of the stream."""
        self._now = now
        self.may_search = self._trouble is None or self.is_free(now)
        if self.may_search:
            return
        if self._due_at is None:
            self._due_at = self._rota.searches.book(now)
        if self._due_at > now + _NO_WAIT_S:
            self._has_waited = True
        else:
            self.may_search, self._due_at = True, None
            self._late_turns += now - self._since > MAX_DELAY_S + 2

    def may_survey(self) -> bool:
        """To check the calibration of a lock. Paths that started together would otherwise all do so at once."""
        return self._take(self._rota.surveys)

    def may_recheck(self) -> bool:
        """A calibration that was confirmed. Any damage casts doubt on it, and lossy paths would fill the host."""
        return self._take(self._rota.rechecks)

    def end(self, trouble: Hashable, now: float) -> None:
        """After it. `trouble` is anything that names why the stream must search, or None."""
        if trouble != self._trouble:
            self._trouble, self._since, self._due_at = trouble, now, None
            self._has_waited, self._late_turns = False, 0

    def _take(self, queue: Queue) -> bool:
        if queue not in self._booked:
            self._booked[queue] = queue.book(self._now)
        if self._booked[queue] > self._now + _NO_WAIT_S:
            return False
        del self._booked[queue]
        return True
