"""Coding a picture's slices, with the quantiser steered macroblock by macroblock."""

import numpy as np
from numpy.typing import NDArray

from twintap.encoder.kernels.blocks import flatten_dc, quantise_blocks, rebuild_blocks, transform_blocks
from twintap.encoder.kernels.prediction import predict, stand_still
from twintap.encoder.kernels.records import ABSENT, MOST_MACROBLOCK_BITS, Record, Records, Samples
from twintap.encoder.kernels.syntax import Words, end_slice, start_slice, write_macroblock, written_bits
from twintap.encoder.kernels.tables import COARSEST, NEAREST_CODE, SCALES
from twintap.jit import as_int, inlined, kernel
from twintap.mpeg2.codes import INTRA
from twintap.mpeg2.frames import WHOLE

_MOST_HEADER_BITS = 224  # Of a macroblock, up to its blocks.
_WORTH_A_CHANGE = 0.12  # Naming a new quantiser takes about nine bits.


@kernel
def code_slices(
    samples: Samples,
    pictures: Records,
    controls: Records,
    coders: Records,
    choices: Records,
    maskings: NDArray[np.float64],
    words: Words,
    slices: Records,
) -> None:
    """Each macroblock has a factor on its quantiser. The frame is rebuilt in the target."""
    picture, control, coder = pictures[0], controls[0], coders[0]
    for row in range(picture.rows):
        picture.row, tally = row, slices[row]
        tally.fullness = control.quantiser
        started_at = counted = written_bits(coder)
        for column in range(picture.columns):
            picture.column, index = column, row * picture.columns + column
            choice, asked = choices[index], max(control.quantiser, control.floor)
            quantiser = asked * maskings[index]
            if column == 0:
                coder.code = _nearest_code(quantiser)
                start_slice(words, picture, coder)
            _prepare(samples, picture, control, coder, choice, quantiser)
            tally.skipped += write_macroblock(words, picture, coder, choice)
            rebuild_blocks(samples, picture, coder, choice.flags == INTRA)
            _steer(control, written_bits(coder) - counted, choice.flags == INTRA)
            counted = written_bits(coder)
            tally.field_dct += coder.field_dct and coder.pattern != 0
            tally.quantiser += SCALES[coder.code] / picture.columns
            tally.asked += asked / picture.columns
        end_slice(words, coder)
        tally.bits = written_bits(coder) - started_at


@inlined
def _steer(control: Record, bits: int, is_intra: bool) -> None:
    """TM5's second step. The paper keeps what an intra macroblock overspends out of it (its equations 3.1 to 3.3)."""
    excess_bits = bits - control.target_bits
    if control.carries and is_intra and excess_bits > 0:
        control.carried_bits += excess_bits
    else:
        control.quantiser += control.per_bit * excess_bits


@inlined
def _prepare(
    samples: Samples, picture: Record, control: Record, coder: Record, choice: Record, quantiser: float
) -> None:
    """Leaves the prediction in the target, and levels in the coder that are sure to fit."""
    if control.squeezed_at == ABSENT:
        is_intra = choice.flags == INTRA
        if not is_intra:
            predict(samples, picture, choice, True)
        transform_blocks(samples, picture, coder, is_intra)
        while True:
            is_near = abs(quantiser - SCALES[coder.code]) < _WORTH_A_CHANGE * quantiser
            coder.new_code = coder.code if is_near else _nearest_code(quantiser)
            bits = _MOST_HEADER_BITS + quantise_blocks(picture, coder, is_intra, quantiser)
            if bits <= MOST_MACROBLOCK_BITS:
                break
            quantiser *= 1.4
        if written_bits(coder) + bits + _reserve(picture, control) <= control.limit_bits:
            return
        control.squeezed_at = picture.row * picture.columns + picture.column
    _strip(samples, picture, coder, choice)


@inlined
def _strip(samples: Samples, picture: Record, coder: Record, choice: Record) -> None:
    """The barest macroblock: a copy from the picture before, or where it must be intra, the last one's colour."""
    coder.new_code, coder.pattern, coder.field_dct = coder.code, 0, 0
    if picture.intra_from <= picture.row < picture.intra_to or picture.references[0, picture.parity] == ABSENT:
        choice.flags, choice.prediction, coder.pattern = INTRA, WHOLE, 63
        transform_blocks(samples, picture, coder, True)
        flatten_dc(coder, np.inf)
        for block in range(6):
            coder.counts[block] = 0
    else:
        stand_still(picture, choice)
        predict(samples, picture, choice, True)


@inlined
def _reserve(picture: Record, control: Record) -> int:
    """What the rest of the picture takes if it goes bare."""
    first, end = picture.intra_from, picture.intra_to
    if picture.references[0, picture.parity] == ABSENT:
        first, end = 0, picture.rows
    done = picture.row * picture.columns + picture.column + 1
    intra = max(end * picture.columns - max(first * picture.columns, done), 0)
    return (picture.rows - picture.row) * control.slice_reserve + intra * control.intra_reserve


@inlined
def _nearest_code(quantiser: float) -> int:
    return NEAREST_CODE[as_int(4 * min(quantiser, COARSEST))]
