"""Continuity counters: TR 101 290, 1.4. Ref: ISO/IEC 13818-1, 2.4.3.3."""

from dataclasses import dataclass

import numpy as np

from twintap.transport.indicators import Indicator
from twintap.transport.packets import NULL_PID, PACKET_BYTES, PIDS, Bytes, Flags, Indices, Packets
from twintap.transport.tally import Tally

_UNSEEN = 0xFF
_MAIN_SHARE = 0.8  # A PID with so much of the stream cannot have escaped a long burst.


@dataclass
class Flow:
    """How each packet follows the last of its PID."""

    usable: Flags  # Neither untrusted, nor null, nor a copy.
    gap: Indices  # The packets missing before it.
    spliced: Flags  # What came before has nothing to do with it, and the stream says so.

    def __getitem__(self, which: slice) -> "Flow":
        return Flow(self.usable[which], self.gap[which], self.spliced[which])


class Continuity:
    def __init__(self) -> None:
        self._counter = np.full(PIDS, _UNSEEN, np.uint8)
        self._last = np.zeros((PIDS, PACKET_BYTES), np.uint8)
        self._was_copy = np.zeros(PIDS, bool)
        # Running totals of untrusted packets and of the network's known losses, and those at each PID's last packet.
        self._totals = np.zeros(2, np.int64)
        self._totals_at = np.zeros((PIDS, 2), np.int64)
        self._seen = np.zeros(PIDS, np.int64)
        self._all_seen = 0

    def check(self, packets: Packets, tally: Tally) -> Flow:
        usable = packets.trusted & (packets.pid != NULL_PID)
        flow = Flow(usable, np.zeros(len(packets), np.intp), np.zeros(len(packets), bool))
        totals = self._totals[:, None] + np.cumsum([~packets.trusted, packets.missing], axis=1)
        self._totals, self._all_seen = totals[:, -1].copy(), self._all_seen + len(packets)
        tally.count(Indicator.CONTINUITY, 0)
        if not usable.any():
            return flow

        order = np.flatnonzero(usable)
        order = order[np.argsort(packets.pid[order], kind="stable")]
        pids, counters = packets.pid[order], packets.counter[order]
        is_first = np.append(True, pids[1:] != pids[:-1])
        firsts = np.flatnonzero(is_first)
        present, lasts = pids[firsts], np.append(firsts[1:], len(order)) - 1
        self._seen[present] += lasts - firsts + 1
        before = np.roll(counters, 1)
        before[firsts] = self._counter[present]
        skipped = (counters - before - packets.has_payload[order]) & 0x0F
        is_odd = skipped != 0
        for burst in np.flatnonzero(packets.missing >= 16).tolist():  # It may have turned a counter full circle.
            is_odd[np.flatnonzero((order >= burst) & (self._seen[pids] > _MAIN_SHARE * self._all_seen))[:1]] = True

        for place in np.flatnonzero(is_odd & (before != _UNSEEN)).tolist():
            row, pid, last_row = order[place], int(pids[place]), order[place - 1]
            last, was_copy, totals_then = (
                (self._last[pid], self._was_copy[pid], self._totals_at[pid])
                if is_first[place]
                else (packets.rows[last_row], not usable[last_row], totals[:, last_row])
            )
            if packets.has_payload[row] and _is_copy(packets.rows[row], last, packets.has_pcr[row]):
                usable[row] = False
                tally.count(Indicator.CONTINUITY, was_copy, pid)  # One copy is legal.
            elif packets.discontinuity[row]:
                flow.spliced[row] = True
            else:
                flow.gap[row] = self._count_gap(pid, int(skipped[place]), *(totals[:, row] - totals_then), tally=tally)

        self._counter[present], self._last[present] = counters[lasts], packets.rows[order[lasts]]
        self._was_copy[present], self._totals_at[present] = ~usable[order[lasts]], totals[:, order[lasts]].T
        return flow

    def _count_gap(self, pid: int, skipped: int, untrusted: int, missing: int, *, tally: Tally) -> int:
        if skipped <= untrusted and not missing:
            return skipped  # They came, unreadable, and have been counted as that.
        # The counter wraps at 16. Where RTP tells the length of a burst, this PID's share of it tells the turns.
        share = missing * self._seen[pid] / self._all_seen
        lost = skipped + 16 * max(0, min(round((share - skipped) / 16), int(missing - skipped) // 16))
        tally.count(Indicator.CONTINUITY, skipped > 0, pid)
        tally.lost[pid] += lost
        return lost


def _is_copy(packet: Bytes, last: Bytes, has_pcr: bool) -> bool:
    """A copy may have a newer PCR."""
    new, old, rest = packet.tobytes(), last.tobytes(), 12 if has_pcr else 6
    return new[:6] == old[:6] and new[rest:] == old[rest:]
