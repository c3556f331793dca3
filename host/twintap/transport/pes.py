"""An elementary stream out of the packets of its PID. Ref: ISO/IEC 13818-1, 2.4.3.6."""

from bisect import bisect_right
from dataclasses import dataclass, field

import numpy as np

from twintap.transport.continuity import Flow
from twintap.transport.packets import PACKET_BYTES, Indices, Packets

PTS_HZ, PTS_WRAP = 90_000, 1 << 33

_PREFIX = b"\0\0\1"
_FIXED_BYTES = 9  # Of a header, up to the length of the rest.
_BODY_BYTES = PACKET_BYTES - 4
_RUN_TO_BELIEVE = 4  # Packets in a row that are marked as scrambled.


@dataclass
class Piece:
    """Offsets are into `data`."""

    data: bytes = b""
    losses: list[tuple[int, int]] = field(default_factory=list)  # An offset, and the packets missing just before it.
    stamps: list[tuple[int, int]] = field(default_factory=list)  # An offset at which a PES begins, and its PTS.
    is_scrambled: bool = False
    is_last: bool = False  # What follows does not continue it.


def rows_with_pts(packets: Packets, rows: Indices) -> Indices:
    """Of packets that start a PES. One whose header cannot be seen is given the benefit of the doubt."""
    at = packets.payload_at[rows].astype(np.intp) + 7
    flags = packets.rows[rows, np.minimum(at, PACKET_BYTES - 1)]
    return rows[(flags >= 0x80) | (at >= PACKET_BYTES)]


class Unpacker:
    def __init__(self) -> None:
        self._header = b""  # The start of one that goes on in the next packet.
        self._was_scrambled = False
        self._scrambled_headers = 0  # In a row. A PES may be scrambled inside packets that are not.

    def unpack(self, packets: Packets, flow: Flow, rows: Indices, splices: Indices) -> list[Piece]:
        """`rows` are the PID's usable packets. At each of `splices`, a row of any PID, the stream begins anew."""
        pieces = []
        for index, run in enumerate(np.split(rows, np.searchsorted(rows, splices)) if len(splices) else [rows]):
            if index:
                pieces.append(self._cut())
            scrambled = np.flatnonzero(packets.scrambled[run])
            if self._is_scrambling(scrambled[flow.gap[run[scrambled]] == 0], len(run)):
                pieces += [self._read(packets, flow, run[: scrambled[0]]), self._cut(is_scrambled=True)]
                run, self._was_scrambled = run[scrambled[-1] + 1 :], True
            elif len(run):
                self._was_scrambled = False
            pieces.append(self._read(packets, flow, run))
        return pieces

    def _is_scrambling(self, marked: Indices, packets: int) -> bool:
        """`marked` have their counters in order, as noise seldom has. A few are bit errors, and are read."""
        if self._was_scrambled:
            return len(marked) > 0
        reach = _RUN_TO_BELIEVE - 1
        has_run = bool((marked[reach:] - marked[:-reach] == reach).any())
        return has_run or len(marked) == packets > 1 or len(marked) > reach + packets // 10

    def _cut(self, is_scrambled: bool = False) -> Piece:
        self._header = b""
        return Piece(is_scrambled=is_scrambled, is_last=True)

    def _read(self, packets: Packets, flow: Flow, rows: Indices) -> Piece:
        if not len(rows):
            return Piece()
        skips = packets.payload_at[rows].astype(np.intp) - 4
        sizes = _BODY_BYTES - skips
        offsets = len(self._header) + np.cumsum(sizes) - sizes
        short = np.flatnonzero(skips)
        bodies = packets.rows[rows, 4:].reshape(-1).data
        starts, stops = (short * _BODY_BYTES + skips[short]).tolist(), (short * _BODY_BYTES).tolist()
        runs = (bodies[start:stop] for start, stop in zip([0, *starts], [*stops, None], strict=True))
        headers = [0] * bool(self._header) + offsets[packets.starts_unit[rows] & (sizes > 0)].tolist()
        gaps = flow.gap[rows]
        losses = list(zip(offsets[gaps > 0].tolist(), gaps[gaps > 0].tolist(), strict=True))
        return self._without_headers(b"".join([self._header, *runs]), headers, losses)

    def _without_headers(self, data: bytes, headers: list[int], losses: list[tuple[int, int]]) -> Piece:
        piece, view, kept, size, at = Piece(), memoryview(data), [], 0, 0
        resumes, sizes = [0], [0]  # Where each kept run starts, before and after the headers are taken out.
        self._header, is_scrambled = b"", self._scrambled_headers > 1
        for start, following in zip(headers, [*headers[1:], len(data)], strict=False):
            header = data[start : start + _FIXED_BYTES + 5]
            if not _PREFIX.startswith(header[:3]):
                continue  # It is damaged, which the reader of the data will find.
            end = start + _FIXED_BYTES + (header[8] if len(header) >= _FIXED_BYTES else 0)
            kept.append(view[at:start])
            size, at = size + start - at, min(end, following)
            resumes.append(at)
            sizes.append(size)
            if end > len(data) == following:
                self._header = data[start:]
            elif end <= following:
                self._scrambled_headers = self._scrambled_headers + 1 if header[6] & 0x30 else 0
                is_scrambled |= self._scrambled_headers > 1
                if header[7] & 0x80 and header[8] >= 5:
                    piece.stamps.append((size, _pts(header[_FIXED_BYTES:])))
        if is_scrambled:
            return self._cut(is_scrambled=True)
        piece.data = b"".join([*kept, view[at:]])
        sizes.append(len(piece.data))
        for offset, count in losses:
            run = bisect_right(resumes, offset) - 1
            piece.losses.append((min(sizes[run] + offset - resumes[run], sizes[run + 1]), count))
        return piece


def _pts(field: bytes) -> int:
    bits = int.from_bytes(field)
    return (bits >> 33 & 7) << 30 | (bits >> 17 & 0x7FFF) << 15 | bits >> 1 & 0x7FFF
