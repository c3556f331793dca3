"""RTP around a transport stream, put back in order. Ref: RFC 3550, 5.1 and A.1; RFC 2250, 2."""

import math
import struct
from dataclasses import dataclass
from typing import NamedTuple

from twintap.transport.framing import SIZES
from twintap.transport.packets import SYNC_BYTE

REORDER_S = 0.1  # How long a datagram is waited for, as by a receiver's buffer.

_HEADER = struct.Struct(">BBH4xI")
_MP2T = 33
_NUMBERS = 1 << 16
_MOST_AHEAD, _MOST_BEHIND = 3000, 100
_RUN_TO_RESTART = 4  # Datagrams in a row of another source, or from another part of the sequence.


class Rtp(NamedTuple):
    source: int
    number: int
    payload: bytes
    time: float


class Payload(NamedTuple):
    data: bytes
    time: float
    missing: int = 0  # The datagrams lost just before it.
    restarts: bool = False  # It does not continue what came before.


@dataclass
class RtpCounts:
    """Of datagrams."""

    lost: int = 0
    reordered: int = 0  # And put right.
    discarded: int = 0  # Copies, strays, and those that came too late.


def parse_rtp(datagram: bytes, time: float) -> Rtp | None:
    """None unless it is RTP that holds whole packets. Plain UDP may be cut anywhere, and so begin with any bytes."""
    if len(datagram) <= _HEADER.size or datagram[0] >> 6 != 2:
        return None
    flags, kind, number, source = _HEADER.unpack_from(datagram)
    start = _HEADER.size + 4 * (flags & 0x0F)
    if flags & 0x10:
        start += 4 + 4 * int.from_bytes(datagram[start + 2 : start + 4])
    payload = datagram[start : max(len(datagram) - datagram[-1], 0) if flags & 0x20 else None]
    if not payload or all(len(payload) % size for size in SIZES):
        return None
    is_marked = kind & 0x7F == _MP2T and not flags & 0x2F
    return Rtp(source, number, payload, time) if is_marked or SYNC_BYTE in payload[0:5:4] else None


class Reorderer:
    def __init__(self) -> None:
        self._source: int | None = None
        self._next = self._highest = 0  # These never wrap.
        self._first = self._latest = (0, 0.0)  # The number and time of a datagram, which give the rate.
        self._held: dict[int, Rtp] = {}  # In order of arrival.
        self._strays: list[Rtp] = []

    def add(self, rtp: Rtp, counts: RtpCounts) -> list[Payload]:
        if self._source is None:
            self._begin(rtp, rtp.number)
        released = self.release(rtp.time, counts) if self._held else []
        ahead = (rtp.number - self._next + _MOST_BEHIND) % _NUMBERS - _MOST_BEHIND
        number = self._next + ahead
        if rtp.source != self._source or number - self._highest > _MOST_AHEAD + self._due_since_latest(rtp.time):
            return released + self._add_stray(rtp, counts)
        self._strays.clear()
        if ahead < 0 or number in self._held:
            counts.discarded += 1
            return released
        counts.reordered += number < self._highest
        self._held[number], self._highest = rtp, max(number, self._highest)
        self._latest = number, rtp.time
        return released + self._in_order()

    def release(self, now: float, counts: RtpCounts) -> list[Payload]:
        """Give up on what has been waited for long enough."""
        released = []
        while self._held and now - next(iter(self._held.values())).time > REORDER_S:
            missing = min(self._held) - self._next
            counts.lost += missing
            self._next += missing
            first, *rest = self._in_order()
            released += [first._replace(missing=missing), *rest]
        return released

    def _begin(self, rtp: Rtp, next_number: int) -> None:
        self._source, self._next, self._highest, self._strays = rtp.source, next_number, rtp.number, []
        self._first = self._latest = rtp.number, rtp.time

    def _due_since_latest(self, now: float) -> float:
        """A fast stream loses thousands of datagrams in a short break, which is no restart."""
        (first, began), (latest, heard) = self._first, self._latest
        return (latest - first) * (now - heard) / max(heard - began, REORDER_S)

    def _in_order(self) -> list[Payload]:
        released = []
        while rtp := self._held.pop(self._next, None):
            released.append(Payload(rtp.payload, rtp.time))
            self._next += 1
        return released

    def _add_stray(self, rtp: Rtp, counts: RtpCounts) -> list[Payload]:
        if self._strays and (self._strays[-1].source, (self._strays[-1].number + 1) % _NUMBERS) != rtp[:2]:
            self._strays.clear()
        self._strays.append(rtp)
        counts.discarded += 1
        if len(self._strays) < _RUN_TO_RESTART:
            return []
        released = self.release(math.inf, counts)
        self._begin(rtp, rtp.number + 1)
        return [*released, Payload(rtp.payload, rtp.time, restarts=True)]
