"""Packets in; the findings of every check, and each programme's video, out. It has no I/O and no clock."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from twintap.transport.continuity import Continuity, Flow
from twintap.transport.deadlines import Deadlines
from twintap.transport.directory import Directory, Programmes
from twintap.transport.indicators import Indicator
from twintap.transport.limits import PCR_INTERVAL_S, PID_TIMEOUT_S, PTS_INTERVAL_S
from twintap.transport.packets import NULL_PID, SYNC_BYTE, Indices, Packets
from twintap.transport.pcr import PcrCheck
from twintap.transport.pes import Piece, Unpacker, rows_with_pts
from twintap.transport.tables import Programme
from twintap.transport.tally import Tally

_MOST_CHANGES = 8  # That are followed to the packet in one batch, so that tables that never rest cost little.
_NO_ROWS = np.empty(0, np.intp)


class Video(NamedTuple):
    programme: int
    piece: Piece


class Demux:
    """One unbroken capture. `wants_video` chooses the programmes whose video is taken out."""

    def __init__(
        self, wants_video: Callable[[Programme], bool], pid_timeout_s: float = PID_TIMEOUT_S, is_live: bool = False
    ) -> None:
        self.directory = Directory()
        self.flow: Flow  # Of the latest packets.
        self._wants_video, self._is_live = wants_video, is_live
        self._continuity = Continuity()
        self._pid_deadlines = Deadlines(Indicator.PID, pid_timeout_s)
        self._pcr_deadlines = Deadlines(Indicator.PCR_REPETITION, PCR_INTERVAL_S)
        self._pts_deadlines = Deadlines(Indicator.PTS, PTS_INTERVAL_S)
        self._clocks: dict[int, PcrCheck] = {}
        self._unpackers: dict[tuple[int, int], Unpacker] = {}  # By programme and PID.
        self._packets = 0
        self._is_padded = False

    @property
    def packet_s(self) -> float | None:
        """The time that a packet takes, if the PCRs show a constant rate."""
        return next((clock.packet_s for clock in self._clocks.values() if clock.packet_s), None)

    def feed(self, packets: Packets, tally: Tally) -> list[Video]:
        if not len(packets):
            return []
        tally.count_packets(packets.pid[packets.trusted])
        tally.count(Indicator.TRANSPORT, (packets.rows[~packets.trusted, 0] == SYNC_BYTE).sum())
        self._is_padded = self._is_padded or bool((packets.pid == NULL_PID).any())
        self.flow = flow = self._continuity.check(packets, tally)
        changes = self.directory.read(packets, flow, tally)[:_MOST_CHANGES]
        videos, start = [], 0
        # A programme that is new here applies from the start, so that nothing before its first PMT goes unread.
        for stop, programmes in [*changes, (len(packets), self.directory.programmes)]:
            if stop > start:
                part = slice(start, stop)
                videos += self._follow(programmes, packets[part], flow[part], tally)
            start = stop
        return videos

    def finish(self, tally: Tally) -> list[Video]:
        for clock in self._clocks.values():
            clock.finish(tally)
        return [Video(number, Piece(is_last=True)) for number, _ in self._unpackers]

    def _follow(self, programmes: Programmes, packets: Packets, flow: Flow, tally: Tally) -> list[Video]:
        steady = {part.pid for it in programmes.values() for part in it.components or () if part.is_steady}
        self._pid_deadlines.check(steady, packets, np.flatnonzero(flow.usable), tally)
        stamped = rows_with_pts(packets, np.flatnonzero(flow.usable & packets.starts_unit))
        self._pts_deadlines.check(steady, packets, np.union1d(stamped, np.flatnonzero(packets.scrambled)), tally)
        time_bases = self._check_clocks(programmes, packets, flow, tally)
        self._packets += len(packets)

        wanted = {(it.number, it.video.pid): it for it in programmes.values() if it.video and self._wants_video(it)}
        videos = [Video(number, Piece(is_last=True)) for number, _ in self._unpackers.keys() - wanted.keys()]
        self._unpackers = {key: self._unpackers.get(key) or Unpacker() for key in wanted}
        for (number, pid), programme in wanted.items():
            rows = np.flatnonzero((packets.pid == pid) & flow.usable)
            splices = np.union1d(rows[flow.spliced[rows]], time_bases.get(programme.pcr_pid, _NO_ROWS))
            videos += [Video(number, it) for it in self._unpackers[number, pid].unpack(packets, flow, rows, splices)]
        return videos

    def _check_clocks(
        self, programmes: Programmes, packets: Packets, flow: Flow, tally: Tally
    ) -> dict[int | None, Indices]:
        """Returns the rows at which each PID begins a new time base."""
        pids = {it.pcr_pid for it in programmes.values() if it.pcr_pid is not None}
        self._clocks = {pid: self._clocks.get(pid) or PcrCheck(pid, self._is_live) for pid in pids}
        rows = np.flatnonzero(packets.has_pcr & flow.usable)
        self._pcr_deadlines.check(pids, packets, rows, tally)
        return {
            pid: clock.check(packets, rows[packets.pid[rows] == pid], self._packets, self._is_padded, tally)
            for pid, clock in self._clocks.items()
        }
