"""The standard's codes as arrays for the kernels. An entry is a code's bits, and then five bits of its length."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from twintap.encoder.kernels.transform import CELLS
from twintap.mpeg2 import codes
from twintap.mpeg2.quantisation import INTRA_MATRIX, NON_INTRA_MATRIX, QUANTISER_SCALES

ESCAPE_BITS = 24
MOST_LEVEL = 41  # This and all above it need the escape.


def _packed(code: str) -> int:
    return int(code, 2) << 5 | len(code)


def _table(entries: Mapping[int, str], size: int) -> NDArray[np.int32]:
    table = np.zeros(size, np.int32)
    table[list(entries)] = [_packed(code) for code in entries.values()]
    return table


ADDRESS_INCREMENT = _table(codes.ADDRESS_INCREMENT, 34)
ADDRESS_ESCAPE = _packed(codes.ADDRESS_ESCAPE)
MACROBLOCK_TYPE = np.stack([_table(codes.MACROBLOCK_TYPE[kind], 32) for kind in "IPB"])
BLOCK_PATTERN = _table(codes.BLOCK_PATTERN, 64)
MOTION_CODE = _table(codes.MOTION_CODE, 17)
DUAL_PRIME_DELTA = _table(codes.DUAL_PRIME_DELTA, 3)  # -1 is the last.
DC_SIZE = np.stack([_table(codes.DC_SIZE_LUMA, 12), _table(codes.DC_SIZE_CHROMA, 12)])
END_OF_BLOCK = np.array([_packed(code) for code in codes.END_OF_BLOCK])
FIRST_COEFFICIENT = _packed(codes.FIRST_COEFFICIENT + "0")
COEFFICIENT_ESCAPE = int(codes.COEFFICIENT_ESCAPE, 2)

# By intra_vlc_format, run and level, with room for the sign. An escape has only its length.
COEFFICIENTS = np.full((2, 64, MOST_LEVEL + 1), ESCAPE_BITS, np.int32)
for _format, _entries in enumerate(codes.COEFFICIENTS):
    for (_run, _level), _code in _entries.items():
        COEFFICIENTS[_format, _run, _level] = _packed(_code + "0")

SCAN = np.array(CELLS)
MATRICES = np.array([NON_INTRA_MATRIX, INTRA_MATRIX]).reshape(2, 8, 8).transpose(0, 2, 1).reshape(2, 64)
WEIGHTS = (MATRICES / 16).astype(np.float32)

SCALES = np.array(QUANTISER_SCALES[1])  # The non-linear ones reach both finer and coarser.
COARSEST = int(SCALES[-1])
# The code of the nearest scale, by four times the scale.
NEAREST_CODE = 1 + np.abs(np.arange(4 * COARSEST + 1)[:, None] / 4 + 0.1 - SCALES[1:]).argmin(axis=1)
