"""A macroblock's blocks (ITU-T H.262, 6.2.6 and 7.2), reduced to the mean and the energy of its luma."""

import numpy as np

from twintap.jit import as_float, as_int, inlined
from twintap.mpeg2 import codes
from twintap.mpeg2.slices import lookup
from twintap.mpeg2.slices.lookup import END, ESCAPE, INVALID, LONGEST, WINDOW
from twintap.mpeg2.slices.reader import Bytes, Macroblock, Reader, doubt, peek, read, read_code

_BITS, _ENDING, _ADVANCE, _CENTRE, _ENERGY = lookup.coefficient_steps()
_DC_SIZES = np.stack([lookup.lookup(table, 10) for table in (codes.DC_SIZE_LUMA, codes.DC_SIZE_CHROMA)])
_PATTERNS = lookup.lookup(codes.BLOCK_PATTERN, 9)
_ONES = np.array([pattern.bit_count() for pattern in range(256)], np.int8)
_LUMA_BLOCKS = 4


@inlined
def read_intra_blocks(data: Bytes, reader: Reader, macroblock: Macroblock) -> None:
    table = lookup.INTRA_ONE if reader.intra_vlc_format else lookup.INTRA_ZERO
    total = squares = energy = sharpness = 0.0
    for block in range(reader.blocks):
        mean = _read_dc(data, reader, 0 if block < _LUMA_BLOCKS else 1 + block % 2)
        block_energy, block_sharpness = _read_coefficients(data, reader, table, table, 1, 1, 1)
        if block < _LUMA_BLOCKS:
            total, squares = total + mean, squares + mean * mean
            energy, sharpness = energy + block_energy, sharpness + block_sharpness
    mean, gain = total / _LUMA_BLOCKS, reader.quantiser * reader.quantiser
    macroblock.mean = mean
    macroblock.energy = gain * energy + squares / _LUMA_BLOCKS - mean * mean
    macroblock.sharpness = gain * sharpness


@inlined
def read_residual_blocks(data: Bytes, reader: Reader, macroblock: Macroblock) -> None:
    pattern = read_code(data, reader, _PATTERNS, 9)
    luma = as_int(_ONES[pattern >> 2 & 15])
    coded = _ONES[pattern & 63] + _ONES[read(data, reader, reader.blocks - 6) & 63]
    reader.has_failed |= coded == 0
    energy, _ = _read_coefficients(data, reader, lookup.FIRST_NON_INTRA, lookup.NON_INTRA, 0, coded, luma)
    macroblock.energy = reader.quantiser * reader.quantiser * energy


@inlined
def _read_dc(data: Bytes, reader: Reader, component: int) -> float:
    """The block's mean."""
    size = read_code(data, reader, _DC_SIZES[min(component, 1)], 10)
    difference = read(data, reader, size)
    if 2 * difference < 1 << size:
        difference -= (1 << size) - 1
    level = reader.dc_predictors[component] + difference
    reader.dc_predictors[component] = level
    if not 0 <= level < 256 << reader.dc_precision:
        doubt(reader, reader.position)
    return level / (1 << reader.dc_precision)


@inlined
def _read_coefficients(
    data: Bytes, reader: Reader, first_table: int, later_table: int, intra: int, blocks: int, measured: int
) -> tuple[float, float]:
    """Of some blocks in a row. Returns the energy and the sharpness of the first few, at a quantiser of 1.

    This loop takes most of the time. It has no branch at the end of a block, which the processor could not foresee.
    """
    position, window = reader.position, peek(data, reader.position, LONGEST)
    table, block, index = first_table, 0, intra - 1
    energy = sharpness = as_float(0)
    while block < blocks:
        step = (table + (window >> LONGEST - WINDOW if window >= 256 else (1 << WINDOW) + window)) & 0xFFFF
        # What follows is fetched before the step's length is known, so that the two loads overlap.
        ahead, bits, ending = peek(data, position, 48), as_int(_BITS[step]), _ENDING[step]
        position, window = position + bits, ahead >> 48 - LONGEST - bits & 0xFFFF
        centre, amount = index + _CENTRE[step] & 63, as_float(_ENERGY[step] * (block < measured))
        energy += amount * reader.energy_weights[intra, centre]
        sharpness += amount * reader.sharpness_weights[intra, centre]
        index += _ADVANCE[step]
        if ending == ESCAPE:
            index, level = index + peek(data, position, 6) + 1, abs((peek(data, position + 6, 12) ^ 2048) - 2048)
            position, window = position + 18, peek(data, position + 18, LONGEST)
            amount = as_float((2 * level + 1 - intra) ** 2 * (block < measured))
            energy += amount * reader.energy_weights[intra, index & 63]
            sharpness += amount * reader.sharpness_weights[intra, index & 63]
            if level % 2048 == 0:
                doubt(reader, position)
        if ending == INVALID or index > 63:
            reader.has_failed = True
            break
        ends = as_int(ending == END)
        table = later_table + ends * (first_table - later_table)
        block, index = block + ends, index + ends * (intra - 1 - index)
    reader.position = position
    return energy, sharpness
