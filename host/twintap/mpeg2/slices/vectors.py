"""Motion vectors (ITU-T H.262, 6.2.5.2 and 7.6.3). They are decoded into the reader's predictors."""

from twintap.jit import inlined
from twintap.mpeg2 import codes
from twintap.mpeg2.frames import DUAL_PRIME, FIELDS, HALVES, WHOLE
from twintap.mpeg2.slices.lookup import lookup
from twintap.mpeg2.slices.reader import Bytes, Macroblock, Reader, peek, read, read_code

_MOTION_CODES = lookup(codes.MOTION_CODE, 10)
_DELTAS = lookup(codes.DUAL_PRIME_DELTA, 2)


@inlined
def read_vectors(data: Bytes, reader: Reader, macroblock: Macroblock, direction: int) -> None:
    prediction = macroblock.prediction
    parts = 2 if prediction in (FIELDS, HALVES) else 1
    names_field = prediction != DUAL_PRIME and (parts == 2 or not reader.is_frame)
    counts_field_lines = reader.is_frame and prediction != WHOLE
    for part in range(parts):
        if names_field:
            macroblock.parities[direction, part] = read(data, reader, 1)
        for axis in range(2):
            halving = axis * counts_field_lines
            predictor = reader.vector_predictors[direction, part, axis] >> halving
            value = _read_component(data, reader, reader.f_codes[direction, axis], predictor) << halving
            reader.vector_predictors[direction, part, axis] = value
            if parts == 1:
                reader.vector_predictors[direction, 1, axis] = value
            if prediction == DUAL_PRIME:
                read_code(data, reader, _DELTAS, 2)  # Half a sample at most, which moves no estimate.


@inlined
def _read_component(data: Bytes, reader: Reader, f_code: int, predictor: int) -> int:
    reader.has_failed |= not 1 <= f_code <= 9
    fine_bits = max(f_code - 1, 0)
    code = read_code(data, reader, _MOTION_CODES, 10)
    # Without branches, which the processor could not foresee.
    is_moved = code != 0
    sign, fine = peek(data, reader.position, 1), peek(data, reader.position + 1, fine_bits)
    reader.position += is_moved * (1 + fine_bits)
    change = is_moved * (1 - 2 * sign) * ((code - 1 << fine_bits) + fine + 1)
    reach = 16 << fine_bits
    return (predictor + change + reach & 2 * reach - 1) - reach


@inlined
def forget_vectors(reader: Reader) -> None:
    for direction in range(2):
        for part in range(2):
            for axis in range(2):
                reader.vector_predictors[direction, part, axis] = 0


@inlined
def keep_vectors(reader: Reader, macroblock: Macroblock) -> None:
    for direction in range(2):
        for part in range(2):
            for axis in range(2):
                macroblock.vectors[direction, part, axis] = reader.vector_predictors[direction, part, axis]
