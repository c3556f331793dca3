"""The state of reading one picture, and the bits that it reads."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twintap.jit import as_int, inlined
from twintap.mpeg2.headers import BOTTOM_FIELD, FRAME, Coding, Matrices, Sequence
from twintap.mpeg2.quantisation import QUANTISER_SCALES, SCANS

Bytes = NDArray[np.uint8]
Reader = Any  # A record of READER.
Macroblock = Any  # A record of frames.MACROBLOCK.

I_PICTURE, P_PICTURE, B_PICTURE = range(3)
_BLOCKS = {"4:2:0": 6, "4:2:2": 8, "4:4:4": 12}

READER = np.dtype(
    [
        # From the headers.
        ("kind", "i8"),
        ("columns", "i8"),
        ("blocks", "i8"),
        ("is_tall", "?"),  # Slices then carry more bits of their row.
        ("is_progressive", "?"),
        ("is_frame", "?"),
        ("parity", "i8"),
        ("has_field_modes", "?"),
        ("has_concealment_vectors", "?"),
        ("dc_precision", "i8"),
        ("intra_vlc_format", "i8"),
        ("f_codes", "i8", (2, 2)),
        ("scales", "u1", 32),
        ("energy_weights", "f4", (2, 64)),  # Not intra and intra, in the order of the scan.
        ("sharpness_weights", "f4", (2, 64)),
        # Within a slice. Positions count bits.
        ("position", "i8"),
        ("sound_until", "i8"),  # Where data was lost, or the first value that cannot be right.
        ("has_failed", "?"),  # Once set, what is read means nothing, and the slice ends with the macroblock.
        ("quantiser", "i8"),
        ("dc_predictors", "i8", 3),
        ("vector_predictors", "i2", (2, 2, 2)),
        # The latest slice.
        ("first", "i8"),
        ("next", "i8"),  # The address after its last macroblock.
        ("is_stray", "?"),
        ("is_damaged", "?"),
        ("has_loss", "?"),
        # The picture so far.
        ("is_faulty", "?"),
        ("has_strays", "?"),
        ("damaged_slices", "i8"),
    ],
    align=True,
)


def new_reader(sequence: Sequence, matrices: Matrices, kind: str, coding: Coding) -> Reader:
    # The frame rate is left out of the key, as a Fraction is slow to hash.
    form = sequence.shape[1], sequence.chroma, sequence.height > 2800, sequence.progressive
    return np.frombuffer(bytearray(_first_state(*form, matrices, kind, coding)), READER)[0]


@lru_cache(maxsize=256)
def _first_state(
    columns: int, chroma: str, is_tall: bool, is_progressive: bool, matrices: Matrices, kind: str, coding: Coding
) -> bytes:
    scan = np.array(SCANS[coding.alternate_scan])
    # The DCT keeps energy, so coefficients give the mean square of a macroblock's 256 samples (7.4.2.3).
    energy_weights = (np.array([matrices.non_intra, matrices.intra])[:, scan] / 32) ** 2 / 256
    gradient_gains = sum((2 * np.sin(np.pi * frequency / 16)) ** 2 for frequency in divmod(scan, 8))
    values = {
        "kind": "IPB".index(kind),
        "columns": columns,
        "blocks": _BLOCKS[chroma],
        "is_tall": is_tall,
        "is_progressive": is_progressive,
        "is_frame": coding.structure == FRAME,
        "parity": coding.structure == BOTTOM_FIELD,
        "has_field_modes": coding.structure != FRAME or not coding.frame_pred_frame_dct,
        "has_concealment_vectors": coding.concealment_motion_vectors,
        "dc_precision": coding.intra_dc_precision,
        "intra_vlc_format": coding.intra_vlc_format,
        "f_codes": coding.f_codes,
        "scales": QUANTISER_SCALES[coding.q_scale_type],
        "energy_weights": energy_weights,
        "sharpness_weights": energy_weights * gradient_gains,
        "first": -1,
    }
    state = np.zeros(1, READER)
    for name, value in values.items():
        state[name] = value
    return state.tobytes()


@inlined
def peek(data: Bytes, position: int, count: int) -> int:
    """Up to 57 bits."""
    at = position >> 3 & 0xFFFFFFFF  # The mask spares a test for a negative index, so eight loads become one.
    word = np.uint64(0)
    for step in range(8):
        word |= np.uint64(data[at + step]) << np.uint64(56 - 8 * step)
    word <<= np.uint64(position & 7)
    return as_int(word >> np.uint64(1) >> np.uint64(63 - count))  # In two steps, as a shift by 64 is undefined.


@inlined
def read(data: Bytes, reader: Reader, count: int) -> int:
    value = peek(data, reader.position, count)
    reader.position += count
    return value


@inlined
def read_code(data: Bytes, reader: Reader, lookup: NDArray[np.int8], width: int) -> int:
    """By a table from `lookup.py`."""
    window = peek(data, reader.position, width)
    length = lookup[window, 0]
    reader.position += length
    reader.has_failed |= length == 0
    return as_int(lookup[window, 1])


@inlined
def doubt(reader: Reader, position: int) -> None:
    """For a forbidden value that does not stop a decoder."""
    reader.sound_until = min(reader.sound_until, position - 1)
