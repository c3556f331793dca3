"""The values of one PID's PCRs: TR 101 290, 2.3b and 2.4."""

import numpy as np
from numpy.typing import NDArray

from twintap.transport.indicators import Indicator
from twintap.transport.limits import PCR_ACCURACY_S, PCR_INTERVAL_S
from twintap.transport.packets import PCR_HZ, PCR_WRAP, Indices, Packets, Times
from twintap.transport.tally import Tally

_WINDOW = 32  # PCRs that are held against one line: about a second.
_SHORTEST_WINDOW = 5
_MOST_DOUBT = 4
_MOST_JITTER_S = 1.0


class PcrCheck:
    """Accuracy compares each PCR with its place in the stream, so only a whole multiplex at a constant rate has one."""

    def __init__(self, pid: int, is_live: bool) -> None:
        self._pid, self._is_live = pid, is_live
        self._last: int | None = None
        self._last_time = np.nan
        self._steps = np.empty(0, np.int64)  # Of the PCRs that wait for a full window, with their packets' numbers.
        self._places = np.empty(0, np.intp)
        self._doubt = 0  # Rises with each window that has no constant rate, and falls with each that has.
        self._packet_s = 0.0

    @property
    def packet_s(self) -> float | None:
        """The time that a packet takes, if the rate is constant."""
        return self._packet_s if self._doubt < 0 else None

    def check(self, packets: Packets, rows: Indices, first_number: int, is_padded: bool, tally: Tally) -> Indices:
        """Returns the rows at which a new time base begins. Only a padded stream can have a constant rate."""
        if not len(rows):
            return rows
        pcrs = packets.pcr(rows)
        steps = np.diff(pcrs, prepend=pcrs[0] if self._last is None else self._last) % PCR_WRAP
        jumps, is_announced = steps > PCR_INTERVAL_S * PCR_HZ, packets.discontinuity[rows]
        if len(rows) > 1 or self._last is not None:
            tally.count(Indicator.PCR_DISCONTINUITY, (jumps & ~is_announced).sum(), self._pid)
        steps = (steps + PCR_WRAP // 2) % PCR_WRAP - PCR_WRAP // 2
        # A loss takes as long as the PCRs skip. Only the times of arrival can tell a new clock from one.
        outruns = steps / PCR_HZ > np.diff(packets.time[rows], prepend=self._last_time) + _MOST_JITTER_S
        self._last, self._last_time = int(pcrs[-1]), packets.time[rows[-1]]
        if is_padded:
            self._steps = np.append(self._steps, steps)
            self._places = np.append(self._places, first_number + rows)
            while len(self._steps) >= _WINDOW:
                self._judge_window(tally)
            if self.packet_s:
                tally.count(Indicator.PCR_ACCURACY, 0, self._pid)
        is_garbled = np.append((jumps & ~is_announced)[1:], False)  # The next one does not follow on.
        return rows[(jumps & is_announced | outruns & self._is_live) & ~is_garbled]

    def finish(self, tally: Tally) -> None:
        if len(self._steps) >= _SHORTEST_WINDOW:
            self._judge_window(tally)

    def _judge_window(self, tally: Tally) -> None:
        times_s, places = np.cumsum(self._steps[:_WINDOW]) / PCR_HZ, self._places[:_WINDOW] - self._places[0]
        self._steps, self._places = self._steps[_WINDOW:], self._places[_WINDOW:]
        half = len(places) // 2
        packet_s = _median((times_s[half:] - times_s[:-half]) / (places[half:] - places[:-half]))
        offsets_s = times_s - places * packet_s
        offsets_s = np.abs(offsets_s - _median(offsets_s))
        is_constant = _is_constant(offsets_s >= packet_s / 4)
        self._doubt = max(-_MOST_DOUBT, min(self._doubt + (-1 if is_constant else 1), _MOST_DOUBT))
        if is_constant and self._doubt <= 0:
            self._packet_s = packet_s
            line_error_s = min(_median(offsets_s), PCR_ACCURACY_S / 2)  # The line is fitted to the same jitter.
            tally.count(Indicator.PCR_ACCURACY, (offsets_s > PCR_ACCURACY_S + line_error_s).sum(), self._pid)


def _is_constant(is_far: NDArray[np.bool_]) -> bool:
    """A wrong PCR is far from the line alone. A packet that was lost or added moves all that follow it."""
    return not (is_far[0] or is_far[-1] or (is_far[1:] & is_far[:-1]).any() or is_far.sum() > len(is_far) // 8)


def _median(values: Times) -> float:
    return float(np.sort(values)[len(values) // 2])  # np.median takes ten times as long on so few.
