"""One macroblock, coded or skipped (ITU-T H.262, 6.2.5 and 7.6.6)."""

import numpy as np

from twintap.jit import inlined
from twintap.mpeg2 import codes
from twintap.mpeg2.codes import BACKWARD, FORWARD, INTRA, PATTERN, QUANT
from twintap.mpeg2.frames import DUAL_PRIME, FIELDS, HALVES, MISREAD, READ, WHOLE
from twintap.mpeg2.slices.blocks import read_intra_blocks, read_residual_blocks
from twintap.mpeg2.slices.lookup import lookup
from twintap.mpeg2.slices.reader import B_PICTURE, P_PICTURE, Bytes, Macroblock, Reader, doubt, read, read_code
from twintap.mpeg2.slices.vectors import forget_vectors, keep_vectors, read_vectors

_TYPES = np.stack([lookup(codes.MACROBLOCK_TYPE[kind], 6) for kind in "IPB"])
# By field_motion_type, and by frame_motion_type. Type 0 is reserved.
_PREDICTIONS = np.array([[WHOLE, WHOLE, HALVES, DUAL_PRIME], [WHOLE, FIELDS, WHOLE, DUAL_PRIME]])


@inlined
def read_macroblock(data: Bytes, reader: Reader, macroblock: Macroblock) -> None:
    _begin(reader, macroblock)
    flags = read_code(data, reader, _TYPES[reader.kind], 6)
    if reader.has_field_modes:
        _read_field_modes(data, reader, macroblock, flags)
    if flags & QUANT:
        read_quantiser(data, reader)
    conceals = flags & INTRA != 0 and reader.has_concealment_vectors
    directions = FORWARD if conceals else flags & (FORWARD | BACKWARD)
    for direction in range(2):
        if directions & FORWARD >> direction:
            read_vectors(data, reader, macroblock, direction)
    if not directions:
        forget_vectors(reader)
    if conceals and not read(data, reader, 1):  # A marker.
        doubt(reader, reader.position)
    if flags & INTRA:
        read_intra_blocks(data, reader, macroblock)
    else:
        forget_dc(reader)
        if flags & PATTERN:
            read_residual_blocks(data, reader, macroblock)
    _end(reader, macroblock, flags if directions or flags & INTRA else flags | FORWARD)


@inlined
def skip_macroblock(reader: Reader, macroblock: Macroblock, flags_before: int) -> None:
    """In a P picture it is a copy. In a B picture it moves as the one before did."""
    _begin(reader, macroblock)
    forget_dc(reader)
    if reader.kind == P_PICTURE:
        forget_vectors(reader)
    else:
        reader.has_failed |= flags_before & INTRA != 0
    _end(reader, macroblock, flags_before & (FORWARD | BACKWARD) if reader.kind == B_PICTURE else FORWARD)


@inlined
def read_quantiser(data: Bytes, reader: Reader) -> None:
    reader.quantiser = reader.scales[read(data, reader, 5)]
    if reader.quantiser == 0:
        doubt(reader, reader.position)


@inlined
def forget_dc(reader: Reader) -> None:
    for component in range(3):
        reader.dc_predictors[component] = 128 << reader.dc_precision


@inlined
def _read_field_modes(data: Bytes, reader: Reader, macroblock: Macroblock, flags: int) -> None:
    if flags & (FORWARD | BACKWARD):
        motion_type = read(data, reader, 2)
        macroblock.prediction = _PREDICTIONS[int(reader.is_frame), motion_type]
        reader.has_failed |= motion_type == 0
        if macroblock.prediction == DUAL_PRIME:
            reader.has_failed |= reader.is_progressive or reader.kind != P_PICTURE
    reader.position += reader.is_frame and flags & (INTRA | PATTERN) != 0  # dct_type


@inlined
def _begin(reader: Reader, macroblock: Macroblock) -> None:
    macroblock.prediction = WHOLE
    macroblock.energy = 0
    for direction in range(2):
        for part in range(2):
            macroblock.parities[direction, part] = reader.parity


@inlined
def _end(reader: Reader, macroblock: Macroblock, flags: int) -> None:
    macroblock.flags = flags
    macroblock.quantiser = reader.quantiser
    macroblock.is_trusted = reader.position <= reader.sound_until and not reader.has_failed
    macroblock.state = READ if macroblock.is_trusted else MISREAD
    keep_vectors(reader, macroblock)
