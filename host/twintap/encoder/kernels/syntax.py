"""Writing slices and macroblocks (ITU-T H.262, 6.2.4 to 6.2.6)."""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros
from numpy.typing import NDArray

from twintap.encoder.kernels import tables
from twintap.encoder.kernels.records import B_PICTURE, P_PICTURE, Record
from twintap.jit import inlined, routine
from twintap.mpeg2.codes import BACKWARD, FORWARD, INTRA, PATTERN, QUANT
from twintap.mpeg2.frames import DUAL_PRIME, FIELDS, HALVES, WHOLE

Words = NDArray[np.uint32]

# field_motion_type and frame_motion_type, by prediction.
_MOTION_TYPES = np.zeros((2, 4), np.int64)
_MOTION_TYPES[0, [WHOLE, HALVES, DUAL_PRIME]] = _MOTION_TYPES[1, [FIELDS, WHOLE, DUAL_PRIME]] = 1, 2, 3


@inlined
def put(words: Words, coder: Record, value: int, length: int) -> None:
    """At most 31 bits. The word in hand is stored every time, which is cheaper than asking whether it is full."""
    pending, count = coder.pending << length | value, coder.pending_bits + length
    words[coder.words] = pending << 63 - count >> 31
    coder.pending, coder.pending_bits = pending, count & 31
    coder.words += count >> 5


@inlined
def _put_code(words: Words, coder: Record, entry: int) -> None:
    put(words, coder, entry >> 5, entry & 31)


@inlined
def written_bits(coder: Record) -> int:
    return 32 * coder.words + coder.pending_bits


@inlined
def start_slice(words: Words, picture: Record, coder: Record) -> None:
    put(words, coder, 1, 24)
    put(words, coder, picture.row + 1 << 6 | coder.code << 1, 14)
    coder.skipped = coder.may_repeat = 0
    _forget_dc(picture, coder)
    _forget_vectors(coder)


@inlined
def end_slice(words: Words, coder: Record) -> None:
    put(words, coder, 0, -coder.pending_bits & 7)
    put(words, coder, 0, 0)


@routine
def write_macroblock(words: Words, picture: Record, coder: Record, choice: Record) -> bool:
    """Returns whether it could be skipped."""
    flags, is_intra = choice.flags, choice.flags == INTRA
    is_plain = not is_intra and _is_plain(picture, choice)
    is_still = is_plain and picture.kind == P_PICTURE and not (choice.vectors[0, 0, 0] or choice.vectors[0, 0, 1])
    repeats = is_plain and picture.kind == B_PICTURE and _repeats(coder, choice)
    if not is_intra:
        _forget_dc(picture, coder)
    if (is_still or repeats) and not coder.pattern and 0 < picture.column < picture.columns - 1:
        if is_still:
            _forget_vectors(coder)
        coder.skipped += 1
        return True
    coder.flags_before, coder.may_repeat = flags, is_plain
    if coder.pattern and not is_intra:
        flags = PATTERN if is_still else flags | PATTERN
    if coder.pattern and coder.new_code != coder.code:
        flags |= QUANT
        coder.code = coder.new_code
    _write_modes(words, picture, coder, flags, choice.prediction)
    if not flags & (FORWARD | BACKWARD):
        _forget_vectors(coder)
    for direction in range(2):
        if flags & FORWARD >> direction:
            _write_vectors(words, picture, coder, choice, direction)
    if flags & PATTERN:
        _put_code(words, coder, tables.BLOCK_PATTERN[coder.pattern])
    for block in range(6):
        if coder.pattern & 32 >> block:
            _write_block(words, coder, block, is_intra, picture.intra_table & is_intra)
    return False


@inlined
def _is_plain(picture: Record, choice: Record) -> bool:
    """Whether it is predicted in the way that a skipped macroblock is: whole, and from its own parity."""
    is_plain = choice.prediction == WHOLE
    for direction in range(2):
        is_plain &= not choice.flags & FORWARD >> direction or choice.parities[direction, 0] == picture.parity
    return is_plain


@inlined
def _repeats(coder: Record, choice: Record) -> bool:
    repeats = coder.may_repeat != 0 and choice.flags == coder.flags_before
    for direction in range(2):
        for axis in range(2 if choice.flags & FORWARD >> direction else 0):
            repeats &= choice.vectors[direction, 0, axis] == coder.vector_predictors[direction, 0, axis]
    return repeats


@inlined
def _write_modes(words: Words, picture: Record, coder: Record, flags: int, prediction: int) -> None:
    while coder.skipped >= 33:
        _put_code(words, coder, tables.ADDRESS_ESCAPE)
        coder.skipped -= 33
    _put_code(words, coder, tables.ADDRESS_INCREMENT[coder.skipped + 1])
    coder.skipped = 0
    _put_code(words, coder, tables.MACROBLOCK_TYPE[picture.kind, flags])
    if picture.has_field_modes and flags & (FORWARD | BACKWARD):
        put(words, coder, _MOTION_TYPES[picture.is_frame, prediction], 2)
    if picture.has_field_modes and picture.is_frame and coder.pattern:
        put(words, coder, coder.field_dct, 1)
    if flags & QUANT:
        put(words, coder, coder.code, 5)


@inlined
def _write_vectors(words: Words, picture: Record, coder: Record, choice: Record, direction: int) -> None:
    prediction = choice.prediction
    parts = 2 if prediction in (FIELDS, HALVES) else 1
    for part in range(parts):
        if prediction != DUAL_PRIME and (parts == 2 or not picture.is_frame):
            put(words, coder, choice.parities[direction, part], 1)
        for axis in range(2):
            halving = axis & picture.is_frame & (prediction != WHOLE)
            vector, fine_bits = choice.vectors[direction, part, axis], picture.fine_bits[direction, axis]
            change, reach = vector - (coder.vector_predictors[direction, part, axis] >> halving), 16 << fine_bits
            change = (change + reach & 2 * reach - 1) - reach
            _put_code(words, coder, tables.MOTION_CODE[(abs(change) - 1 >> fine_bits) + 1])
            if change:
                put(words, coder, (change < 0) << fine_bits | abs(change) - 1 & (1 << fine_bits) - 1, 1 + fine_bits)
            if prediction == DUAL_PRIME:
                _put_code(words, coder, tables.DUAL_PRIME_DELTA[choice.deltas[axis]])
            coder.vector_predictors[direction, part, axis] = vector << halving
            if parts == 1:
                coder.vector_predictors[direction, 1, axis] = vector << halving


@inlined
def _write_block(words: Words, coder: Record, block: int, is_intra: bool, table: int) -> None:
    before = -1
    if is_intra:
        component, before = max(block - 3, 0), 0
        change = coder.dc[block] - coder.dc_predictors[component]
        coder.dc_predictors[component], size = coder.dc[block], 64 - leading_zeros(abs(change))
        _put_code(words, coder, tables.DC_SIZE[min(component, 1), size])
        put(words, coder, change - (change < 0) & (1 << size) - 1, size)
    for index in range(coder.counts[block] - 1, -1, -1):
        position, level = coder.positions[block, index], coder.levels[block, index]
        run, before = position - before - 1, position
        entry = tables.COEFFICIENTS[table, run, min(abs(level), tables.MOST_LEVEL)]
        if position == 0 and abs(level) == 1:
            entry = tables.FIRST_COEFFICIENT
        escape = tables.COEFFICIENT_ESCAPE << 18 | run << 12 | level & 0xFFF
        put(words, coder, entry >> 5 | (level < 0) if entry >> 5 else escape, entry & 31)
    _put_code(words, coder, tables.END_OF_BLOCK[table])


@inlined
def _forget_dc(picture: Record, coder: Record) -> None:
    coder.dc_predictors[0] = coder.dc_predictors[1] = coder.dc_predictors[2] = 128 << picture.dc_precision


@inlined
def _forget_vectors(coder: Record) -> None:
    for index in range(8):
        coder.vector_predictors[index >> 2, index >> 1 & 1, index & 1] = 0
