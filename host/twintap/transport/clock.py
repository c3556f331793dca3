"""A recording has no times of arrival, so its own PCRs tell the time."""

import numpy as np

from twintap.transport.limits import OUTAGE_S, PCR_INTERVAL_S
from twintap.transport.packets import PCR_HZ, PCR_WRAP, Indices, Packets, Times

_SURE_GUESS_S = 1.0
_MOST_HELD = 32_768  # Packets: a tenth of a second at 500 Mbps.
_PCRS_TO_TAKE_OVER = 8


class PcrClock:
    """Packets between two PCRs of one PID are spread evenly, so each waits here for the PCR after it."""

    def __init__(self) -> None:
        self._held = Packets.none()
        self._pid: int | None = None
        self._last_pcr: int | None = None  # Of the packet before those held, if it had one.
        self._last_time = 0.0
        self._packet_s: float | None = None  # At the highest rate that has been seen lately.

    def stamp(self, packets: Packets, is_last: bool = False) -> Packets:
        packets = Packets.join([self._held, packets])
        marks = self._marks(packets)
        timed = self._spread(packets, marks) if len(marks) else 0
        if is_last or len(packets) - timed > _MOST_HELD:
            if self._packet_s is not None and timed < len(packets):
                count = len(packets) - timed
                length_s = _guess_s(np.array(count * self._packet_s))
                packets.time[timed:] = self._last_time + length_s * np.arange(1, count + 1) / count
                self._last_time = packets.time[-1]
            timed, self._last_pcr = len(packets), None
        self._held = packets[timed:]
        return packets[:timed]

    def _marks(self, packets: Packets) -> Indices:
        """The packets whose PCRs are followed. Another PID takes over from one that has fallen silent."""
        marks = np.flatnonzero(packets.has_pcr)
        pids = packets.pid[marks]
        if len(marks) and not (pids == self._pid).any():
            counts = np.bincount(pids)
            if self._pid is None or counts.max() >= _PCRS_TO_TAKE_OVER:
                self._pid, self._last_pcr = int(counts.argmax()), None
        return marks[pids == self._pid]

    def _spread(self, packets: Packets, marks: Indices) -> int:
        """Returns how many packets now have a time."""
        pcrs = packets.pcr(marks)
        steps_s = np.diff(pcrs, prepend=self._last_pcr or 0) % PCR_WRAP / PCR_HZ
        lengths = np.diff(marks, prepend=-1)
        is_believed = (steps_s <= OUTAGE_S) & ~packets.discontinuity[marks]
        is_believed[0] &= self._last_pcr is not None
        if len(paces_s := (steps_s / lengths)[is_believed & (steps_s > 0)]):
            self._packet_s = min(paces_s.min(), 1.1 * (self._packet_s or np.inf))
        if self._packet_s is None:
            return 0
        times = self._last_time + np.cumsum(np.where(is_believed, steps_s, _guess_s(lengths * self._packet_s)))
        count = int(marks[-1]) + 1
        packets.time[:count] = np.interp(np.arange(count), np.append(-1, marks), np.append(self._last_time, times))
        self._last_pcr, self._last_time = int(pcrs[-1]), times[-1]
        return count


def _guess_s(by_rate_s: Times) -> Times:
    """The time that packets took where no two PCRs tell it. The rate may vary, so a guess alone must raise no error."""
    return np.where(by_rate_s > _SURE_GUESS_S, by_rate_s, np.minimum(by_rate_s, PCR_INTERVAL_S))
