"""Things that must come again within a time: tables, PIDs, PCRs and PTSs."""

import math
from collections.abc import Iterable

import numpy as np

from twintap.transport.indicators import Indicator
from twintap.transport.packets import Indices, Packets, Times
from twintap.transport.tally import Tally

_ROUNDING_S = 1e-6


class Deadlines:
    """An absence is an error when it passes the limit, and again for each second that it goes on."""

    def __init__(self, indicator: Indicator, limit_s: float) -> None:
        self._indicator, self._limit_s = indicator, limit_s
        self._watched: dict[int, tuple[float, float]] = {}  # For each PID: since when, and when it last came.
        self._now = math.nan

    def check(self, due: Iterable[int], packets: Packets, came: Indices, tally: Tally) -> None:
        """`due` are the PIDs that are expected now. The watch on a new one starts after these packets."""
        then, self._now = self._now, float(packets.time[-1])
        if math.isnan(self._now):
            return
        pids, times = packets.pid[came], packets.time[came]
        watched, self._watched = self._watched, {}
        for pid in due:
            arrivals = times[pids == pid]
            if pid in watched:
                since, last = watched[pid]
                counted = self._errors(np.array([then - last]))
            else:
                since = last = self._start(arrivals, packets, is_first=math.isnan(then))
                counted = 0
            if self._now - since > self._limit_s:
                gaps_s = np.diff(np.concatenate([[last], arrivals, [self._now]]))
                tally.count(self._indicator, self._errors(gaps_s) - counted, pid)
            self._watched[pid] = since, float(arrivals[-1]) if len(arrivals) else last

    def _start(self, arrivals: Times, packets: Packets, is_first: bool) -> float:
        """What a stream's first tables name is due from its start. What a later table adds is due from then on."""
        return float(packets.time[0] if is_first else arrivals[0] if len(arrivals) else self._now)

    def _errors(self, gaps_s: Times) -> int:
        over_s = gaps_s[gaps_s > self._limit_s + _ROUNDING_S] - self._limit_s
        return int(np.ceil(over_s).sum()) if len(over_s) else 0
