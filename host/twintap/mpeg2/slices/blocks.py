"""A macroblock's blocks (ITU-T H.262, 6.2.6 and 7.2), reduced to the mean and the energy of its luma."""

import numpy as np

from twintap.mpeg2 import codes
from twintap.mpeg2.jit import inlined
from twintap.mpeg2.slices import lookup
from twintap.mpeg2.slices.lookup import END, ESCAPE, FIRST_NON_INTRA, GO_ON, INTRA_ONE, INTRA_ZERO, LONGEST, WINDOW
from twintap.mpeg2.slices.reader import Bytes, Macroblock, Reader, doubt, peek, read, read_code

_BITS, _ENDING, _ADVANCE, _CENTRE, _ENERGY = lookup.coefficient_steps()
_DC_SIZES = np.stack([lookup.lookup(table, 10) for table in (codes.DC_SIZE_LUMA, codes.DC_SIZE_CHROMA)])
_PATTERNS = lookup.lookup(codes.BLOCK_PATTERN, 9)
_ONES = np.array([pattern.bit_count() for pattern in range(256)], np.int8)
_LUMA_BLOCKS = 4


@inlined
def read_intra_blocks(data: Bytes, reader: Reader, macroblock: Macroblock) -> None:
    table = INTRA_ONE if reader.intra_vlc_format else INTRA_ZERO
    total = squares = energy = sharpness = 0.0
    for block in range(reader.blocks):
        mean = _read_dc(data, reader, 0 if block < _LUMA_BLOCKS else 1 + block % 2)
        block_energy, block_sharpness = _read_coefficients(data, reader, table, table, 1)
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
    luma = _ONES[pattern >> 2 & 15]
    coded = _ONES[pattern & 63] + _ONES[read(data, reader, reader.blocks - 6) & 63]
    reader.has_failed |= coded == 0
    energy = 0.0
    for block in range(coded):
        block_energy, _ = _read_coefficients(data, reader, FIRST_NON_INTRA, lookup.NON_INTRA, 0)
        energy += block_energy * (block < luma)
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
def _read_coefficients(data: Bytes, reader: Reader, table: int, later_table: int, intra: int) -> tuple[float, float]:
    """The block's energy and sharpness, at a quantiser of 1. Each turn moves along the scan, or is the last."""
    position, index = reader.position, intra - 1
    energy = sharpness = np.float32(0)
    while True:
        window = peek(data, position, LONGEST)
        step = (table + (window >> LONGEST - WINDOW)) & 0xFFFF
        if window < 256:
            step = (table + (1 << WINDOW) + window) & 0xFFFF
        position += _BITS[step]
        centre, amount = index + _CENTRE[step] & 63, np.float32(_ENERGY[step])
        energy += amount * reader.energy_weights[intra, centre]
        sharpness += amount * reader.sharpness_weights[intra, centre]
        index += _ADVANCE[step]
        table, ending = later_table, _ENDING[step]
        if ending == ESCAPE:
            index += peek(data, position, 6) + 1
            level = abs((peek(data, position + 6, 12) ^ 2048) - 2048)
            position += 18
            amount = np.float32((2 * level + 1 - intra) ** 2)
            energy += amount * reader.energy_weights[intra, index & 63]
            sharpness += amount * reader.sharpness_weights[intra, index & 63]
            if level % 2048 == 0:
                doubt(reader, position)
        elif ending != GO_ON:
            break
        if index > 63:
            break
    reader.position = position
    reader.has_failed |= ending != END or index > 63
    return energy, sharpness
