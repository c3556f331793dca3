"""A transport stream read byte by byte, and the T-STD's buffers run on it. It uses nothing of twintap's."""

import itertools
from dataclasses import dataclass, field

import numpy as np

VIDEO, PAIRS, CUES, DATA, NULL = 0x100, (0x101, 0x102), 0x110, 0x111, 0x1FFF
WRAP_S = 2**33 / 90_000


@dataclass
class Unit:
    pts: int
    dts: int
    header_bytes: int
    payload: bytearray = field(default_factory=bytearray)
    parts: list = field(default_factory=list)  # A packet's number, and the payload's length after it.


class Stream:
    def __init__(self, data, size=188):
        assert len(data) % size == 0
        self.units, self.slots, clock = {}, {}, []
        for number in range(len(data) // size):
            packet = data[number * size : number * size + 188]
            assert packet[0] == 0x47
            pid, body = int.from_bytes(packet[1:3]) & 0x1FFF, packet[4:]
            self.slots.setdefault(pid, []).append(number)
            if packet[3] & 0x20:
                if body[0] and body[1] & 0x10:
                    bits = int.from_bytes(body[2:8])
                    clock.append((number, (bits >> 15) * 300 + (bits & 0x1FF)))
                body = body[1 + body[0] :]
            if pid in (VIDEO, *PAIRS, CUES, DATA) and packet[3] & 0x10:
                self._add(pid, number, body, packet[1] & 0x40)
        self.pcr_slots, pcrs = np.array(clock).T
        self.pcrs_s = np.unwrap(pcrs / 27e6, period=WRAP_S)
        self.slot_s, self.start_s = np.polyfit(self.pcr_slots, self.pcrs_s - self.pcrs_s[0], 1)
        self.start_s += self.pcrs_s[0]
        self.line_rate = 8 * size / self.slot_s

    def _add(self, pid, number, body, starts):
        if starts:
            assert body[:3] == b"\0\0\1"
            stamps = [_stamp(body[at : at + 5]) for at in range(9, 9 + body[8], 5)]
            self.units.setdefault(pid, []).append(Unit(stamps[0], stamps[-1], 9 + body[8]))
            body = body[9 + body[8] :]
        unit = self.units[pid][-1]
        unit.payload += body
        unit.parts.append((number, len(unit.payload)))

    def since_start_s(self, ticks):
        return (ticks / 90_000 - self.start_s) % WRAP_S

    def pcr_error_s(self):
        return np.abs(self.pcrs_s - self.start_s - self.pcr_slots * self.slot_s).max()

    def payload(self, pid):
        return b"".join(unit.payload for unit in self.units[pid])

    def transport_buffer_bytes(self, pids, leak_rate):
        """The most that TB holds."""
        slots = sorted(itertools.chain(*(self.slots[pid] for pid in pids)))
        leak, level, most = leak_rate / 8 * self.slot_s, 0, 0
        for idle in np.diff(slots, prepend=-1) - 1:
            level = max(max(level - idle * leak, 0) + 188 - leak, 0)
            most = max(most, level)
        return most

    def buffer(self, pid, frame_bytes=None, frame_s=0.024):
        """The least time by which an access unit is early, and the most bytes that wait. Sound has several in a PES."""
        arrivals, sizes, removals, done = [], [], [], 0
        for unit in self.units[pid]:
            done += unit.header_bytes if frame_bytes else 0  # Only the sound's buffer holds its headers.
            arrivals += [(number + 1) * self.slot_s for number, _ in unit.parts]
            sizes += [done + size for _, size in unit.parts]
            step = frame_bytes or len(unit.payload)
            for index in range(len(unit.payload) // step):
                removals.append((self.since_start_s(unit.dts) + index * frame_s, done + (index + 1) * step))
            done += len(unit.payload)
        times, ends = np.array(removals).T
        early_s = times - np.array(arrivals)[np.searchsorted(sizes, ends)]
        arrived = np.array([0, *sizes])[np.searchsorted(np.array(arrivals) - self.slot_s, times)]
        return early_s.min(), (arrived - np.append(0, ends[:-1])).max()

    def longest_wait_s(self, pid):
        """From a unit's first byte until it is shown."""
        return max(self.since_start_s(unit.pts) - unit.parts[0][0] * self.slot_s for unit in self.units[pid])


def _stamp(five):
    bits = f"{int.from_bytes(five):040b}"
    assert bits[7] == bits[23] == bits[39] == "1"
    return int(bits[4:7] + bits[8:23] + bits[24:39], 2)


def garbled(data, count, seed=1, with_sync=False):
    """So many bytes of each packet of 204 are wrong."""
    rng, rows = np.random.default_rng(seed), np.frombuffer(data, np.uint8).reshape(-1, 204).copy()
    ranks = rng.random(rows.shape)
    ranks[:, 0] -= with_sync
    places = ranks.argsort(axis=1)[:, :count]
    rows[np.arange(len(rows))[:, None], places] ^= rng.integers(1, 256, places.shape, np.uint8)
    return rows.tobytes()
