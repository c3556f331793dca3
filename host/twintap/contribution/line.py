"""Bytes from the line in; packets of 188 bytes out, corrected if they came with parity."""

from dataclasses import dataclass

import numpy as np

from twintap.contribution.reed_solomon import BEYOND_REPAIR, CODED_BYTES, PARITY_BYTES, Corrected, correct
from twintap.transport.framing import Framer
from twintap.transport.packets import PACKET_BYTES, Packets
from twintap.transport.tally import Tally

REED_SOLOMON, FILLER, NONE = "reed-solomon", "filler", "none"

_HEAD_BYTES = 128 * CODED_BYTES  # That the kind of stream is judged on.
_BATCH_BYTES = 3 * CODED_BYTES


@dataclass
class Repairs:
    corrected_packets: int = 0
    corrected_bytes: int = 0
    uncorrectable_packets: int = 0


class Line:
    def __init__(self) -> None:
        self.parity: str | None = None  # Until packets have been found.
        self.repairs = Repairs()
        self.tally = Tally()
        self._framer = Framer()
        self._held = b""

    @property
    def packet_bytes(self) -> int | None:
        return CODED_BYTES if self.parity == REED_SOLOMON else self._framer.size

    def feed(self, data: bytes, is_last: bool = False) -> Packets:
        data, self._held = self._held + data, b""
        while self.parity is None and (len(data) >= _HEAD_BYTES or (is_last and data)):
            self.parity, start = _recognise(data[:_HEAD_BYTES])
            data = data[start:]
        if self.parity is None:
            self._held = data
            return Packets.none()
        if self.parity != REED_SOLOMON:
            return self._framer.feed(data, self.tally, is_last)[0]
        corrected = correct(data, is_last)
        self._held = data[corrected.used :]
        self._count(corrected)
        return Packets.parse(corrected.rows)

    def _count(self, corrected: Corrected) -> None:
        mended = corrected.errors[corrected.errors > 0]
        self.repairs.corrected_packets += len(mended)
        self.repairs.corrected_bytes += int(mended.sum())
        self.repairs.uncorrectable_packets += int((corrected.errors == BEYOND_REPAIR).sum())


def _recognise(head: bytes) -> tuple[str | None, int]:
    """The kind of parity, and the bytes to pass over."""
    framer = Framer()
    _, ends = framer.feed(head, Tally(), is_last=True)
    if framer.size == CODED_BYTES:
        after = np.frombuffer(b"".join(head[end : end + PARITY_BYTES] for end in ends.tolist()), np.uint8)
        if np.bincount(after, minlength=1).max() > len(after) / 2:
            return FILLER, 0
        return REED_SOLOMON, (int(ends[0]) - PACKET_BYTES) % CODED_BYTES
    if framer.size:
        return NONE, 0
    # With no sync byte left whole, only the code itself shows where packets begin.
    for start in range(CODED_BYTES):
        if (correct(head[start : start + _BATCH_BYTES]).errors != BEYOND_REPAIR).sum() > 1:
            return REED_SOLOMON, start
    return None, len(head)
