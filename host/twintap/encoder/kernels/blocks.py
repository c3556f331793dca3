"""A macroblock's six blocks: to levels, and back to what a decoder will make of them (ITU-T H.262, 7.4)."""

from numba.cpython.unsafe.numbers import leading_zeros

from twintap.encoder.kernels.pixels import clear_8x8, roughness_16x4
from twintap.encoder.kernels.prediction import locate_luma
from twintap.encoder.kernels.records import B_PICTURE, Record, Samples
from twintap.encoder.kernels.tables import COARSEST, COEFFICIENTS, MATRICES, MOST_LEVEL, SCALES, SCAN, WEIGHTS
from twintap.encoder.kernels.transform import add_inverse, significant, transform
from twintap.jit import as_float, as_int, inlined, routine

_MOST_COEFFICIENT = 2047
_MOST_DC_BITS = 20
_PATTERN_BITS = 5
_BIT_PRICE, _B_BIT_PRICE = 0.15, 0.2  # In squared error, over the square of the quantiser_scale.
_LEAST_STEPS = (0.9, 0.55)  # Of a coefficient that might be worth its bits, without and with intra.


@inlined
def _place(picture: Record, block: int, field_dct: int) -> tuple[int, int]:
    """Within a frame, and its stride."""
    at, stride = locate_luma(picture)
    if block >= 4:
        at += picture.width * picture.height - 8 * (picture.row * stride + picture.column)
        return at + (block & 1) * picture.width // 2, stride
    return at + 8 * (block & 1) + (block >> 1) * (stride if field_dct else 8 * stride), stride << field_dct


@routine
def transform_blocks(samples: Samples, picture: Record, coder: Record, is_intra: bool) -> None:
    """The prediction is in the target. An intra macroblock is predicted as zero."""
    target, coder.field_dct = picture.target, 0
    for block in range(6 if is_intra else 0):
        at, stride = _place(picture, block, coder.field_dct)
        clear_8x8(samples, target + at, stride)
    if picture.is_frame and picture.has_field_modes:
        at, stride = locate_luma(picture)
        lead = 0  # How much more neighbouring lines differ than those of one field.
        for strip in range(3):
            start = at + 5 * strip * stride
            lead += roughness_16x4(samples, start, target + start, stride, stride)
            lead -= roughness_16x4(samples, start, target + start, stride, 2 * stride)
        coder.field_dct = lead > 0
    for block in range(6):
        at, stride = _place(picture, block, coder.field_dct)
        transform(samples, at, target + at, stride, coder.coefficients[block])


@routine
def quantise_blocks(picture: Record, coder: Record, is_intra: bool, quantiser: float) -> int:
    """With the coder's new code. A level stays only if it is worth its bits. Returns at least the bits they take."""
    price = as_float((_B_BIT_PRICE if picture.kind == B_PICTURE else _BIT_PRICE) * quantiser * quantiser)
    bits, gain, coder.pattern = 0, 0.0, 0
    for block in range(6):
        block_bits, block_gain = _quantise(coder, block, as_int(is_intra), picture.intra_table & is_intra, price)
        if is_intra:
            coder.dc[block] = as_int(coder.coefficients[block, 0] * (1 << picture.dc_precision) / 8 + 0.5)
            coder.dc[block] = min(coder.dc[block], (256 << picture.dc_precision) - 1)
            bits += _MOST_DC_BITS
        if is_intra or block_gain > price * (block_bits + 1):
            coder.pattern |= 32 >> block
            bits, gain = bits + block_bits, gain + block_gain
    if not is_intra and gain < price * (bits + _PATTERN_BITS):
        bits = coder.pattern = 0
    if is_intra and quantiser > COARSEST:
        flatten_dc(coder, (quantiser - COARSEST) / 16)
    return bits


@inlined
def _quantise(coder: Record, block: int, is_intra: int, table: int, price: float) -> tuple[int, float]:
    """From the end of the scan, each level is rounded down if that pays. Returns the bits, and the error saved."""
    scale = SCALES[coder.new_code]
    slack = as_float(0.5 * (is_intra | scale & 1))  # A decoder rounds down.
    candidates = significant(coder.coefficients[block], WEIGHTS[is_intra], scale * _LEAST_STEPS[is_intra], slack)
    candidates &= ~is_intra
    count, bits, gain, later, later_level = 0, 2 + 2 * table, as_float(0), 0, 0
    position = 63 - leading_zeros(candidates)
    while candidates:
        candidates ^= 1 << position
        earlier = max(63 - leading_zeros(candidates), is_intra - 1)
        cell = SCAN[position]
        value, step = abs(coder.coefficients[block, cell]), scale * MATRICES[is_intra, cell]
        level = max(as_int((value + slack) * as_float(16) / as_float(step) + as_float(0.5 * is_intra)), 1)
        level -= _rebuilt(level, step, is_intra) > _MOST_COEFFICIENT
        error = (value - as_float(_rebuilt(level, step, is_intra))) ** 2
        saved = _length(table, position - earlier, level)
        joint = _length(table, later - position, later_level) if count else 0
        if level > 1:
            lower_error = (value - as_float(_rebuilt(level - 1, step, is_intra))) ** 2
            saved -= _length(table, position - earlier, level - 1)
        else:
            lower_error = value * value
            saved += joint - (_length(table, later - earlier, later_level) if count else 0)
        if lower_error - error < price * as_float(saved):
            level, error = level - 1, lower_error
        if level:
            coder.positions[block, count] = position
            coder.levels[block, count] = level if coder.coefficients[block, cell] > 0 else -level
            count, bits, gain = count + 1, bits + joint, gain + value * value - error
            later, later_level = position, level
        position = earlier
    coder.counts[block] = count
    return bits + (_length(table, later + 1 - is_intra, later_level) if count else 0), gain


@inlined
def _length(table: int, distance: int, level: int) -> int:
    return COEFFICIENTS[table, distance - 1, min(level, MOST_LEVEL)] & 31


@inlined
def _rebuilt(level: int, step: int, is_intra: int) -> int:
    return (2 * level + 1 - is_intra) * step >> 5


@routine
def flatten_dc(coder: Record, tolerance: float) -> None:
    """When even the coarsest quantiser is too fine, a block's mean repeats the one before if that is near enough."""
    for block in range(6):
        before = coder.dc[block - 1] if 0 < block < 4 else coder.dc_predictors[max(block - 3, 0)]
        if abs(coder.dc[block] - before) < tolerance:
            coder.dc[block] = before


@routine
def rebuild_blocks(samples: Samples, picture: Record, coder: Record, is_intra: bool) -> None:
    scale = SCALES[coder.code]
    for block in range(6):
        if not coder.pattern & 32 >> block:
            continue
        total = last = 0
        if is_intra:
            total = coder.rebuilt[0] = coder.dc[block] * (8 >> picture.dc_precision)
        for index in range(coder.counts[block]):
            cell, level = SCAN[coder.positions[block, index]], coder.levels[block, index]
            value = _rebuilt(abs(level), scale * MATRICES[as_int(is_intra), cell], as_int(is_intra))
            value = coder.rebuilt[cell] = value if level > 0 else -value
            total += value
            last = value if cell == 63 else last
        coder.rebuilt[63] = last ^ ~total & 1  # Mismatch control makes the sum odd.
        at, stride = _place(picture, block, coder.field_dct)
        add_inverse(coder.rebuilt, samples, picture.target + at, stride)
