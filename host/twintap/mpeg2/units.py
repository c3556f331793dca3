"""Cuts a stream at its start codes, however it arrives."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap.mpeg2.headers import LAST_SLICE, LONGEST_BYTES, PICTURE

Data = bytes | bytearray | memoryview | NDArray[np.uint8]

PADDING = 4096  # Bytes. The longest macroblock, with 12 blocks of escapes, has fewer than 2,400.
MORE_SLICES, PICTURE_ENDS, CAPTURE_ENDS = range(3)  # What comes after some slices.
_LONGEST_UNIT = 1 << 19  # No slice is longer. The rest is stuffing or noise, and is not kept.
_ZEROS = np.zeros(PADDING, np.uint8)
_NO_LOSS = 1 << 40


class Header(NamedTuple):
    code: int
    data: bytes  # Up to any loss.
    offset: int  # Among all the bytes that were fed.
    losses_before: int  # Since the first byte.
    pts: int | None


class Slices(NamedTuple):
    data: NDArray[np.uint8]
    bounds: NDArray[np.int64]  # Where each begins, and where the last one ends.
    losses: NDArray[np.int64]  # The first loss after each one's beginning.
    then: int


class Splitter:
    """It holds back only the last unit, which may not be whole yet."""

    def __init__(self) -> None:
        self.fed = 0
        self._held = _ZEROS[:0]
        self._losses: list[int] = []  # Within what is held, by offset among all that was fed.
        self._older_losses = 0
        self._stamps: list[tuple[int, int]] = []

    def feed(self, data: Data, losses: Sequence[int], stamps: Sequence[tuple[int, int]]) -> Iterator[Header | Slices]:
        self._losses += [self.fed + int(at) for at in losses]
        self._stamps += [(self.fed + int(at), int(pts)) for at, pts in stamps]
        new = np.frombuffer(data, np.uint8)
        self.fed += len(new)
        padded = np.concatenate([self._held, new, _ZEROS])
        end = len(padded) - PADDING
        bounds = _start_codes(padded[:end])
        if not len(bounds) or end - bounds[-1] > _LONGEST_UNIT:
            bounds = np.append(bounds, max(0, end - 3))  # A start code may have begun.
        yield from self._units(padded, bounds, MORE_SLICES)
        self._hold(padded[bounds[-1] : end])

    def finish(self) -> Iterator[Header | Slices]:
        bounds = np.append(_start_codes(self._held), len(self._held))
        yield from self._units(np.concatenate([self._held, _ZEROS]), bounds, CAPTURE_ENDS)
        self._hold(_ZEROS[:0])
        self._stamps = []

    def _units(self, data: NDArray[np.uint8], bounds: NDArray[np.int64], then: int) -> Iterator[Header | Slices]:
        origin = self.fed - (len(data) - PADDING)
        known = np.array([*self._losses, origin + _NO_LOSS], np.int64) - origin
        losses_before = np.searchsorted(known, bounds, "right")
        losses, codes = known[losses_before], data[bounds + 3]
        is_header = (codes == PICTURE) | (codes > LAST_SLICE)
        headers = np.flatnonzero(is_header[:-1])
        ends = np.minimum(np.minimum(bounds[headers + 1], losses[headers]), bounds[headers] + 4 + LONGEST_BYTES)
        columns = (headers, codes[headers], bounds[headers], ends, losses_before[headers] + self._older_losses)
        done, view = 0, data.data
        for index, code, start, end, lost in zip(*(column.tolist() for column in columns), strict=True):
            if index > done:
                yield Slices(data, bounds[done : index + 1], losses[done:index], PICTURE_ENDS)
            pts = self._take_stamp(origin + start) if code == PICTURE else None
            yield Header(code, view[start + 4 : end].tobytes(), origin + start, lost, pts)
            done = index + 1
        if done < len(bounds) - 1:
            ends_picture = then == MORE_SLICES and is_header[-1]
            yield Slices(data, bounds[done:], losses[done:-1], PICTURE_ENDS if ends_picture else then)

    def _take_stamp(self, offset: int) -> int | None:
        """A time belongs to the first picture that begins after it, unless a loss lies between."""
        latest = None
        while self._stamps and self._stamps[0][0] <= offset:
            latest = self._stamps.pop(0)
        if latest is None or bisect_right(self._losses, latest[0]) != bisect_right(self._losses, offset):
            return None
        return latest[1]

    def _hold(self, data: NDArray[np.uint8]) -> None:
        self._held = data.copy()
        origin = self.fed - len(data)
        passed, stale = bisect_right(self._losses, origin), bisect_right(self._stamps, (origin, _NO_LOSS))
        if stale and (not passed or self._losses[passed - 1] <= self._stamps[stale - 1][0]):
            stale -= 1  # Its picture may be still to come.
        self._older_losses += passed
        self._losses, self._stamps = sorted(set(self._losses[passed:])), self._stamps[stale:]
        del self._stamps[1:-1]  # What is held begins at most one picture, and the next is yet to come.


def _start_codes(data: NDArray[np.uint8]) -> NDArray[np.int64]:
    """Those whose fourth byte has come."""
    starts = np.flatnonzero(data[2:-1] == 1)
    return starts[(data[starts] | data[starts + 1]) == 0]
