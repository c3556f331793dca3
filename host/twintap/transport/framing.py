"""Finding the packets in a run of bytes: TR 101 290, 1.1 and 1.2."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from twintap.transport.indicators import Indicator
from twintap.transport.packets import PACKET_BYTES, SYNC_BYTE, Bytes, Indices, Packets
from twintap.transport.tally import Tally

SIZES = (188, 192, 204)  # Plain, with a time stamp before each, and with Reed-Solomon parity after each.

_PACKETS_TO_LOCK = 5
_LOCK_BYTES = (_PACKETS_TO_LOCK - 1) * max(SIZES) + PACKET_BYTES
MOST_HELD_BYTES = _LOCK_BYTES + max(SIZES)
_SEARCH_BYTES = 16_384  # At a time, so that a stream that keeps losing sync costs no more than its length.
_MOST_RIVALS = 8


class Framer:
    """Bytes before the first packet and after the last are no error: a capture may begin and end anywhere."""

    def __init__(self) -> None:
        self.size: int | None = None  # Of the latest packets.
        self.is_locked = False
        self._held = b""
        self._position = 0  # Of the first byte that is held, among all that were fed.

    def feed(self, data: bytes, tally: Tally, is_last: bool = False) -> tuple[Packets, Indices]:
        """The packets, and where each ends among all the bytes fed. After `is_last`, a new capture begins."""
        buffer = np.frombuffer(self._held + data, np.uint8)
        runs, ends, at = [], [], 0
        while True:
            if not self.is_locked:
                at = self._search(buffer, at, is_last)
            if not (self.is_locked and self.size):
                break
            rows = self._follow(buffer[at:], self.size, tally, is_last)
            runs.append(rows)
            ends.append(self._position + at + PACKET_BYTES + self.size * np.arange(len(rows)))
            if self.is_locked:
                at += len(rows) * self.size
                break
            at += (len(rows) - 1) * self.size + 1  # The last packet may have been cut short by the next.
        if is_last:
            at, self.is_locked = len(buffer), False
        self._held, self._position = buffer[at:].tobytes(), self._position + at
        if not runs:
            return Packets.none(), np.empty(0, np.intp)
        return Packets.parse(runs[0] if len(runs) == 1 else np.concatenate(runs)), np.concatenate(ends)

    def _follow(self, buffer: Bytes, size: int, tally: Tally, is_last: bool) -> Bytes:
        """The packets up to a loss of sync. The last two wait, as only what follows can show that loss."""
        whole = (len(buffer) - PACKET_BYTES) // size + 1
        is_bad = buffer[: whole * size : size] != SYNC_BYTE
        losses = np.flatnonzero(is_bad[1:] & is_bad[:-1])
        self.is_locked = not len(losses)
        count = int(losses[0]) if len(losses) else whole if is_last else max(whole - 2, 0)
        if count or not self.is_locked:
            tally.count(Indicator.SYNC_LOSS, 0 if self.is_locked else 1)
            tally.count(Indicator.SYNC_BYTE, int(is_bad[:count].sum()) + (0 if self.is_locked else 2))
        return as_strided(buffer, (count, PACKET_BYTES), (size, 1), writeable=False)

    def _search(self, buffer: Bytes, at: int, is_last: bool) -> int:
        """Where packets begin, or where the search must go on."""
        while len(buffer) - at >= (_PACKETS_TO_LOCK * PACKET_BYTES if is_last else MOST_HELD_BYTES):
            window = buffer[at : at + _SEARCH_BYTES]
            if rivals := _possible_starts(window):
                start, self.size = max(rivals, key=lambda rival: _likelihood(buffer[at + rival[0] :], rival[1]))
                self.is_locked = True
                return at + start
            at += max(len(window) - _LOCK_BYTES, _LOCK_BYTES if is_last else 1)
        return at


def _possible_starts(window: Bytes) -> list[tuple[int, int]]:
    """The earliest places, each with a size, from which enough headers follow."""
    is_header = (window[:-3] == SYNC_BYTE) & (window[3:] & 0x30 != 0)
    found = []
    for size in SIZES:
        starts = np.flatnonzero(is_header[: max(len(is_header) - (_PACKETS_TO_LOCK - 1) * size, 0)])
        for step in range(1, _PACKETS_TO_LOCK):
            starts = starts[is_header[starts + step * size]]
        found += [(start, size) for start in starts[:_MOST_RIVALS].tolist()]
    return [(start, size) for start, size in sorted(found) if start < min(found)[0] + size]


def _likelihood(buffer: Bytes, size: int) -> int:
    """A PID or a time stamp can hold 0x47 for packets on end, but no counter runs behind it."""
    counters = buffer[3 : 64 * size : size]
    syncs = buffer[: len(counters) * size : size]
    return int((syncs == SYNC_BYTE).sum() + (np.diff(counters) & 0x0F == 1).sum())
