"""The state that the kernels share. Vectors count half samples, and lines of a field where they point into one.

A frame is its luma, and then lines that hold Cb and Cr side by side. So one stride serves all three.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.uint8]
Record = Any
Records = NDArray[np.void]
Velocities = NDArray[np.float32]  # By direction, row, column and axis: half samples of the frame in a field's time.

I_PICTURE, P_PICTURE, B_PICTURE = range(3)
ABSENT = -1
MOST_MACROBLOCK_BITS = 4608  # ITU-T H.262, 8.2.


def _record(integers: str, floats: str = "", **arrays: tuple[type, tuple[int, ...]]) -> np.dtype[np.void]:
    fields = [(name, np.int64) for name in integers.split()] + [(name, np.float64) for name in floats.split()]
    return np.dtype([*fields, *((name, *array) for name, array in arrays.items())], align=True)


PICTURE = _record(
    "kind is_frame parity has_field_modes has_dual_prime"
    " width height rows columns"  # Samples of the padded frame, and macroblocks of this picture.
    " target"  # Where the frame being rebuilt starts. Predictions are formed there. The source starts at 0.
    " intra_from intra_to is_all_intra"  # The rows that must be intra, and whether the others should be.
    " dc_precision intra_table"
    " row column top bottom",  # The macroblock in hand, and the lines of the frame that it may be predicted from.
    "bit_price",  # In absolute differences.
    references=(np.int64, (2, 2)),  # By direction and parity: where the field starts, or ABSENT.
    spans=(np.int64, (2, 2, 2)),  # By direction, own parity and the reference's: how many fields earlier that is.
    reach=(np.int64, (2, 2)),  # By direction and axis: the longest vector allowed,
    longest=(np.int64, (2, 2)),  # and the longest chosen.
    fine_bits=(np.int64, (2, 2)),  # f_code - 1.
)

# How a macroblock is predicted. Dual prime keeps its derived vectors where the backward ones would be.
CHOICE = _record(
    "flags prediction cost vector_cost flattest",  # `flattest` is the least deviation among its blocks of luma.
    vectors=(np.int64, (2, 2, 2)),  # By direction, part and axis.
    parities=(np.int64, (2, 2)),
    deltas=(np.int64, (2,)),
)

# The search for one vector.
SEARCH = _record(
    "at origin stride lines left right up down"  # The block, its place in the reference, and the vector's bounds.
    " predicted_x predicted_y x y cost vector_cost serial",
    "bit_price",
    tried=(np.int64, (64,)),
    predictors=(np.int64, (2, 2)),  # By direction and axis: what the next vector will probably be coded against.
)

# TM5's virtual buffer, as the quantiser_scale that it stands for, and what else steers one picture.
CONTROL = _record(
    "limit_bits slice_reserve intra_reserve carries"
    " squeezed_at",  # The first macroblock that had to go bare to keep within the limit, or ABSENT.
    "quantiser per_bit floor target_bits carried_bits",  # The target is each macroblock's.
)

# The slice being written, and the macroblock in hand.
CODER = _record(
    "pending pending_bits words"  # Bits that do not yet fill a word, and the words written.
    " code skipped flags_before may_repeat"  # The quantiser_scale_code in force, and what lets a macroblock be skipped.
    " new_code pattern field_dct",
    dc_predictors=(np.int64, (3,)),
    vector_predictors=(np.int64, (2, 2, 2)),
    coefficients=(np.float32, (6, 64)),
    rebuilt=(np.float32, (64,)),
    dc=(np.int64, (6,)),
    counts=(np.int64, (6,)),  # Each block's levels are listed from the end of the scan.
    positions=(np.int64, (6, 64)),
    levels=(np.int64, (6, 64)),
)

SLICE = _record("bits skipped field_dct", "quantiser asked fullness")
