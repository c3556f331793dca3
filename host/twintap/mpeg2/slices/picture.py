"""A picture's slices (ITU-T H.262, 6.2.4), and which of its macroblocks they leave damaged.

A slice is read as a decoder would read it: straight through any loss, until it ends or breaks the syntax.
Every turn of every loop uses up bits or macroblocks. The end of a slice is tested once for each macroblock,
so the data must go on for `units.PADDING` bytes after it.
"""

import numpy as np
from numpy.typing import NDArray

from twintap.jit import as_int, inlined, kernel
from twintap.mpeg2 import codes
from twintap.mpeg2.frames import ABSENT, BROKEN, MACROBLOCK, MISREAD, UNSEEN, Table
from twintap.mpeg2.slices.lookup import lookup
from twintap.mpeg2.slices.macroblocks import forget_dc, read_macroblock, read_quantiser, skip_macroblock
from twintap.mpeg2.slices.reader import READER, Bytes, Reader, peek, read, read_code
from twintap.mpeg2.slices.vectors import forget_vectors
from twintap.mpeg2.units import CAPTURE_ENDS, MORE_SLICES, PADDING, PICTURE_ENDS

_LONGEST_CODE = 24  # Bits. A slice that breaks further than this from the end of a capture was not just cut off.
_ESCAPE = 0
_INCREMENTS = lookup(codes.ADDRESS_INCREMENT | {_ESCAPE: codes.ADDRESS_ESCAPE}, 11)


@kernel
def read_slices(
    data: Bytes,
    bounds: NDArray[np.int64],
    losses: NDArray[np.int64],
    then: int,
    reader: Reader,
    table: Table,
    strays: Table,
) -> bool:
    """The first four are a `units.Slices`. The tables are flat. Returns whether the picture has shown any fault."""
    for index in range(len(bounds) - 1):
        start, end = bounds[index], bounds[index + 1]
        if start < 0 or not start + 4 <= end <= len(data) - PADDING:
            continue
        has_loss = losses[index] <= end
        is_cut_off = then == CAPTURE_ENDS and not has_loss
        reader.position, reader.sound_until = 8 * start + 24, 8 * min(losses[index], end)
        first = _read_slice_header(data, reader, 8 * end)
        if reader.has_failed or first >= len(table):
            reader.is_faulty |= not is_cut_off
            continue
        _follow(reader, table, strays, first)
        reader.has_loss = has_loss
        layer = strays if reader.is_stray else table
        _read_macroblocks(data, reader, layer, 8 * end)
        _judge(reader, layer, is_cut_off and reader.position + _LONGEST_CODE >= 8 * end)
    if then == PICTURE_ENDS:
        _judge_join(reader, strays if reader.is_stray else table, len(table))
    return reader.is_faulty


def load() -> None:
    nowhere, table = np.zeros(0, np.int64), np.zeros(0, MACROBLOCK)
    read_slices(np.zeros(0, np.uint8), nowhere, nowhere, MORE_SLICES, np.zeros(1, READER)[0], table, table)


@inlined
def _read_slice_header(data: Bytes, reader: Reader, end: int) -> int:
    """Returns the address of its first macroblock."""
    row = read(data, reader, 8) - 1
    if reader.is_tall:
        row += read(data, reader, 3) << 7
    read_quantiser(data, reader)
    while reader.position < end and read(data, reader, 1):  # intra_slice, and extra information.
        reader.position += 8
    forget_dc(reader)
    forget_vectors(reader)
    reader.has_failed = reader.quantiser == 0 or row < 0
    column = _read_increment(data, reader, end) - 1
    reader.has_failed |= column >= reader.columns
    return row * reader.columns + column


@inlined
def _read_increment(data: Bytes, reader: Reader, end: int) -> int:
    total = 0
    while reader.position < end and not reader.has_failed:
        increment = read_code(data, reader, _INCREMENTS, 11)
        if increment != _ESCAPE:
            return total + increment
        total += 33
    reader.has_failed = True
    return 1


@inlined
def _read_macroblocks(data: Bytes, reader: Reader, layer: Table, end: int) -> None:
    address = reader.first
    while not reader.has_failed:
        read_macroblock(data, reader, layer[address])
        flags = as_int(layer[address].flags)
        address += 1
        reader.has_failed |= reader.position > end
        if reader.has_failed or peek(data, reader.position, 23) == 0:
            break
        skipped = _read_increment(data, reader, end) - 1
        reader.has_failed |= address + skipped >= len(layer)
        while skipped and not reader.has_failed:
            skip_macroblock(reader, layer[address], flags)
            address, skipped = address + 1, skipped - 1
    reader.next = address


@inlined
def _follow(reader: Reader, table: Table, strays: Table, first: int) -> None:
    """Slices only ever go forward. Those that go back over the picture are the next one's, which lost its header."""
    goes_back, is_taken = first <= reader.first, table[first].state != ABSENT
    is_near = first // reader.columns <= reader.first // reader.columns + 1
    is_stray = (is_taken or is_near) if reader.is_stray else (is_taken and goes_back)
    _judge_join(reader, strays if reader.is_stray else table, len(table) if goes_back else first)
    reader.is_faulty |= goes_back
    reader.has_strays |= is_stray
    reader.first, reader.is_stray, reader.is_damaged = first, is_stray, False


@inlined
def _judge(reader: Reader, layer: Table, is_cut_off: bool) -> None:
    """The slice that was just read."""
    if reader.has_failed and is_cut_off:
        layer[reader.next - 1].state = UNSEEN
    elif reader.has_failed:
        row_end = reader.first - reader.first % reader.columns + reader.columns
        _condemn(reader, layer, max(reader.next, row_end), BROKEN)
    elif reader.position > reader.sound_until:
        _condemn(reader, layer, reader.next, MISREAD)


@inlined
def _judge_join(reader: Reader, layer: Table, following: int) -> None:
    """The latest slice again, now that it is known where the next begins. They should meet."""
    if following == reader.next:
        return
    reader.is_faulty = True
    if following < reader.next:
        _condemn(reader, layer, following, BROKEN)
    elif reader.next % reader.columns and not reader.is_damaged:  # A loss seldom begins just where a slice ends.
        _condemn(reader, layer, reader.next, MISREAD)


@inlined
def _condemn(reader: Reader, layer: Table, end: int, state: int) -> None:
    """A fault may lie anywhere before where it shows, unless the place of a loss is known."""
    reader.damaged_slices += not reader.is_damaged and not reader.is_stray
    reader.is_damaged = reader.is_faulty = True
    for address in range(reader.first, end):
        macroblock = layer[address]
        macroblock.is_trusted &= reader.has_loss
        if state == BROKEN or not macroblock.is_trusted:
            macroblock.state = state
