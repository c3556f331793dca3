"""The PES packets of one PID, and the place in the programme that each one's PTS gives it."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from twintap.transport.continuity import Flow
from twintap.transport.packets import Packets
from twintap.transport.pes import PTS_HZ, PTS_WRAP, Piece, Unpacker

Item = TypeVar("Item")

_MOST_UNIT_BYTES = 2 << 20  # More than any buffer holds.
_NO_SPLICES = np.empty(0, np.intp)
_NEAR_S = 1


@dataclass
class Unit:
    pts: int
    payload: bytearray = field(default_factory=bytearray)
    losses: list[tuple[int, int]] = field(default_factory=list)  # An offset, and the packets missing there.


class Units:
    """Each is whole when the next begins. What follows a lost header goes to the unit before it."""

    def __init__(self, pid: int) -> None:
        self._pid, self._unpacker = pid, Unpacker()
        self._open: Unit | None = None

    def feed(self, packets: Packets, flow: Flow, is_last: bool) -> list[Unit]:
        rows, ended = np.flatnonzero((packets.pid == self._pid) & flow.usable), []
        for piece in self._unpacker.unpack(packets, flow, rows, _NO_SPLICES):
            at = -1
            for start, pts in piece.stamps:
                self._extend(piece, at, start)
                ended.append(self._open)
                self._open, at = Unit(pts), start
            self._extend(piece, at, len(piece.data))
        return [unit for unit in [*ended, self._open if is_last else None] if unit]

    def _extend(self, piece: Piece, after: int, stop: int) -> None:
        if (unit := self._open) and len(unit.payload) < _MOST_UNIT_BYTES:
            start = max(after, 0)
            unit.losses += [(len(unit.payload) + at - start, count) for at, count in piece.losses if after < at <= stop]
            unit.payload += piece.data[start:stop]


class _Stamped(NamedTuple, Generic[Item]):
    number: int | None
    length: int
    item: Item


class Places(Generic[Item]):
    """Without parity a PTS may be garbled. One is believed if it lies on the grid, and the next does not belie it."""

    def __init__(self, first_pts: int, period_s: Fraction, total: int) -> None:
        self._first_pts, self._ticks, self._total = first_pts, period_s * PTS_HZ, total
        self._near = _NEAR_S / period_s
        self._free = 0  # The first place that is not taken.
        self._held: _Stamped[Item] | None = None

    def add(self, pts: int | None, item: Item, length: int = 1) -> list[tuple[int, Item]]:
        """Returns the item before it, with its number, unless that has no place."""
        number = self._number(pts)
        placed, self._held = self._place(number), _Stamped(number, length, item)
        return placed

    def finish(self) -> list[tuple[int, Item]]:
        placed, self._held = self._place(self._total or None), None
        return placed

    def _number(self, pts: int | None) -> int | None:
        if pts is None:
            return None
        ticks = (pts - self._first_pts) % PTS_WRAP
        number = round(ticks / self._ticks)
        return number if abs(ticks - number * self._ticks) <= 1 and number < (self._total or np.inf) else None

    def _place(self, following: int | None) -> list[tuple[int, Item]]:
        if self._held is None:
            return []
        number, length, item = self._held
        if following == self._free + length:  # Only one place is left for it.
            number = self._free
        if number is None or number < self._free or (number > self._free and not self._may_jump(number, following)):
            return []
        self._free = number + length
        return [(number, item)]

    def _may_jump(self, number: int, following: int | None) -> bool:
        if following is None:
            return number - self._free <= self._near
        return not self._free <= following <= number
