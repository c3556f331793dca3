"""The programmes of a multiplex as its tables change, and the checks on those: TR 101 290, 1.3, 1.5, 2.2 and 2.6."""

import itertools
import math

import numpy as np

from twintap.transport.continuity import Flow
from twintap.transport.deadlines import Deadlines
from twintap.transport.indicators import Indicator
from twintap.transport.limits import MAX_PROGRAMMES, TABLE_INTERVAL_S
from twintap.transport.packets import CAT_PID, NULL_PID, PACKET_BYTES, PAT_PID, PIDS, Packets
from twintap.transport.sections import Assembler, passes_crc
from twintap.transport.tables import Programme, Section, read_pat, read_pmt, read_sdt
from twintap.transport.tally import WHOLE_STREAM, Tally

Programmes = dict[int, Programme]  # By number. One that has been given out is never changed.

_PAT, _CAT, _PMT, _SDT = 0x00, 0x01, 0x02, 0x42
_SDT_PID = 0x11
# The tables with a CRC on each fixed PID: PAT, CAT, NIT, SDT and BAT, EIT, TOT.
_FIXED = {
    PAT_PID: {_PAT},
    CAT_PID: {_CAT},
    0x10: {0x40, 0x41},
    _SDT_PID: {_SDT, 0x46, 0x4A},
    0x12: set(range(0x4E, 0x70)),
    0x14: {0x73},
}
_CAT_WAIT_S = 2.0  # From the first scrambled packet. The standard sets no time, but a capture may begin anywhere.


class Directory:
    def __init__(self) -> None:
        self.programmes: Programmes = {}
        self.names: dict[int, str] = {}
        self.has_pat = False
        self.has_too_many = False
        self._pat: dict[int, Section] = {}
        self._latest: dict[int, bytes] = {}  # For each PID, so that a table that repeats is not read again.
        self._assemblers = {pid: Assembler() for pid in _FIXED}
        self._pmt_pids: set[int] = set()
        self._pat_deadline = Deadlines(Indicator.PAT, TABLE_INTERVAL_S)
        self._pmt_deadlines = Deadlines(Indicator.PMT, TABLE_INTERVAL_S)
        self._has_cat = False
        self._cat_due = math.nan

    def read(self, packets: Packets, flow: Flow, tally: Tally) -> list[tuple[int, Programmes]]:
        """Returns each packet at which a known programme changed or left, with the programmes until then."""
        changes, came, start = [], [], 0
        while start < len(packets):
            pmt_pids = self._pmt_pids
            is_table = np.zeros(PIDS, bool)
            is_table[list(self._assemblers)] = True
            rows = start + np.flatnonzero(is_table[packets.pid[start:]] & flow.usable[start:])
            start = len(packets)
            for row in rows.tolist():
                before = self.programmes
                if self._read_packet(packets, row, bool(flow.gap[row] or flow.spliced[row]), tally):
                    came.append(row)
                if self.programmes is not before and _has_changed(before, self.programmes):
                    changes.append((row, before))
                if self._pmt_pids is not pmt_pids:
                    start = row + 1
                    break
        self._pat_deadline.check([PAT_PID], packets, np.array(came, np.intp), tally)
        self._pmt_deadlines.check(self._pmt_pids, packets, np.array(came, np.intp), tally)
        self._check_scrambling(packets, tally)
        return changes

    def _read_packet(self, packets: Packets, row: int, follows_gap: bool, tally: Tally) -> bool:
        """True if a good section of the PAT or a PMT ends in it."""
        pid, payload_at = int(packets.pid[row]), packets.payload_at[row]
        indicator = {PAT_PID: Indicator.PAT, CAT_PID: Indicator.CAT}.get(pid)
        if packets.scrambled[row]:
            if pid == PAT_PID or pid in self._pmt_pids:
                tally.count(indicator or Indicator.PMT, 1, pid)
            return False
        payload, has_come = packets.rows[row, payload_at:].tobytes(), False
        starts_unit = payload_at < PACKET_BYTES and bool(packets.starts_unit[row])
        for section in self._assemblers[pid].feed(payload, starts_unit, follows_gap):
            is_pmt = section[0] == _PMT and pid in self._pmt_pids
            if is_pmt or section[0] in _FIXED.get(pid, ()):
                is_good = passes_crc(section)
                tally.count(Indicator.CRC, not is_good, pid if is_pmt else WHOLE_STREAM)
                if is_good and len(section) >= Section.SHORTEST:
                    has_come |= is_pmt or pid == PAT_PID
                    self._read_section(pid, section)
            elif indicator:
                tally.count(indicator, 1, pid)
        return has_come

    def _read_section(self, pid: int, data: bytes) -> None:
        if data == self._latest.get(pid) or data[0] not in (_PAT, _CAT, _PMT, _SDT):
            return
        self._latest[pid], section = data, Section(data)
        if data[0] == _CAT:
            self._has_cat = True
        elif not section.is_current:
            return
        elif data[0] == _PAT:
            self._read_pat(section)
        elif data[0] == _SDT:
            self._read_sdt(section)
        else:
            self._read_pmt(pid, section)

    def _read_sdt(self, section: Section) -> None:
        """It may come before the PAT."""
        for number, name in read_sdt(section):
            if number in self.programmes or len(self.names) < MAX_PROGRAMMES:
                self.names[number] = name

    def _read_pmt(self, pid: int, section: Section) -> None:
        old = self.programmes.get(section.extension)
        if old and old.pmt_pid == pid and (new := read_pmt(section, old)) != old:
            self.programmes = {**self.programmes, new.number: new}

    def _read_pat(self, section: Section) -> None:
        edition = (section.extension, section.version, section.last_number)
        self._pat = {n: it for n, it in self._pat.items() if (it.extension, it.version, it.last_number) == edition}
        self._pat[section.number] = section
        if not all(number in self._pat for number in range(section.last_number + 1)):
            return
        entries = itertools.chain.from_iterable(read_pat(self._pat[n]) for n in range(section.last_number + 1))
        named = [entry for entry in itertools.islice(entries, MAX_PROGRAMMES + 2) if entry[0]]
        self.has_pat, self.has_too_many = True, len(named) > MAX_PROGRAMMES
        pmt_pids = {number: pid for number, pid in named[:MAX_PROGRAMMES] if CAT_PID < pid < NULL_PID}
        kept = {number: it for number, it in self.programmes.items() if pmt_pids.get(number) == it.pmt_pid}
        if len(kept) == len(pmt_pids) == len(self.programmes):
            return
        self.programmes = {number: kept.get(number) or Programme(number, pid) for number, pid in pmt_pids.items()}
        self.names = {number: name for number, name in self.names.items() if number in pmt_pids}
        self._pmt_pids, self._latest = set(pmt_pids.values()), {}
        self._assemblers = {pid: self._assemblers.get(pid) or Assembler() for pid in {*_FIXED, *self._pmt_pids}}

    def _check_scrambling(self, packets: Packets, tally: Tally) -> None:
        """Scrambled packets with no CAT are one error in each second."""
        if self._has_cat or not packets.scrambled.any():
            tally.count(Indicator.CAT, 0)
            return
        times = packets.time[packets.scrambled]
        if math.isnan(self._cat_due):
            self._cat_due = times[0] + _CAT_WAIT_S
        if len(seconds := np.unique(np.floor(times[times >= self._cat_due] - self._cat_due))):
            tally.count(Indicator.CAT, len(seconds))
            self._cat_due += seconds[-1] + 1


def _has_changed(before: Programmes, after: Programmes) -> bool:
    return any(it.components is not None and after.get(number) is not it for number, it in before.items())
