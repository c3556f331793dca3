"""A recording has no times of arrival, so its own PCRs tell the time."""

import numpy as np

from twintap.transport.packets import PCR_HZ, PCR_WRAP, Indices, Packets

_LONGEST_STEP_S = 2.0  # A longer one is a splice, across which the packets are taken to keep their rate.
_MOST_HELD = 32_768  # Packets: a tenth of a second at 500 Mbps.
_PCRS_TO_TAKE_OVER = 8


class PcrClock:
    """Packets between two PCRs of one PID are spread evenly, so each waits here for the PCR after it."""

    def __init__(self) -> None:
        self._held = Packets.none()
        self._pid: int | None = None
        self._last_pcr: int | None = None  # Of the packet before those held, if it had one.
        self._last_time = 0.0
        self._packet_s: float | None = None

    def stamp(self, packets: Packets, is_last: bool = False) -> Packets:
        packets = Packets.join([self._held, packets])
        marks = self._marks(packets)
        timed = self._spread(packets, marks) if len(marks) else 0
        if is_last or len(packets) - timed > _MOST_HELD:
            if self._packet_s is not None and timed < len(packets):
                packets.time[timed:] = self._last_time + self._packet_s * np.arange(1, len(packets) - timed + 1)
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
        is_believed = (steps_s <= _LONGEST_STEP_S) & ~packets.discontinuity[marks]
        is_believed[0] &= self._last_pcr is not None
        if steps_s[is_believed].any():
            self._packet_s = steps_s[is_believed].sum() / lengths[is_believed].sum()
        if self._packet_s is None:
            return 0
        times = self._last_time + np.cumsum(np.where(is_believed, steps_s, lengths * self._packet_s))
        count = int(marks[-1]) + 1
        packets.time[:count] = np.interp(np.arange(count), np.append(-1, marks), np.append(self._last_time, times))
        self._last_pcr, self._last_time = int(pcrs[-1]), times[-1]
        return count
