"""The headers above the slices (ITU-T H.262, 6.2). Each is read from the bytes after its start code."""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from twintap.mpeg2.quantisation import INTRA_MATRIX, NON_INTRA_MATRIX, ZIGZAG

# Start codes, and the identifiers of extensions.
PICTURE, LAST_SLICE, SEQUENCE, EXTENSION, SEQUENCE_END, GROUP = 0x00, 0xAF, 0xB3, 0xB5, 0xB7, 0xB8
SEQUENCE_EXTENSION, MATRIX_EXTENSION, SCALABLE_EXTENSION, CODING_EXTENSION = 1, 3, 5, 8
LONGEST_BYTES = 260  # A matrix extension.

TOP_FIELD, BOTTOM_FIELD, FRAME = 1, 2, 3  # picture_structure
FRAME_RATES = dict(
    enumerate(map(Fraction, ("24000/1001", "24", "25", "30000/1001", "30", "50", "60000/1001", "60")), 1)
)
_CHROMA = {1: "4:2:0", 2: "4:2:2", 3: "4:4:4"}

_remembered = lru_cache(maxsize=256)  # Most headers repeat.


class BrokenHeader(Exception):
    """It is cut short, or holds a forbidden value."""


class Matrices(NamedTuple):
    """For luma, row by row."""

    intra: tuple[int, ...] = INTRA_MATRIX
    non_intra: tuple[int, ...] = NON_INTRA_MATRIX


class SequenceHeader(NamedTuple):
    width: int
    height: int
    frame_rate: Fraction
    matrices: Matrices


class Sequence(NamedTuple):
    """A sequence header with its extension."""

    width: int
    height: int
    frame_rate: Fraction
    chroma: str
    progressive: bool
    low_delay: bool

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns of macroblocks. With interlace, each field has whole rows."""
        rows = (self.height + 15) // 16 if self.progressive else 2 * ((self.height + 31) // 32)
        return rows, (self.width + 15) // 16


class GroupHeader(NamedTuple):
    closed: bool
    broken_link: bool


class PictureHeader(NamedTuple):
    temporal_reference: int
    kind: str


class Coding(NamedTuple):
    """The picture coding extension."""

    f_codes: tuple[tuple[int, int], tuple[int, int]]  # Forward and backward, each across and down.
    intra_dc_precision: int
    structure: int
    top_field_first: int
    frame_pred_frame_dct: int
    concealment_motion_vectors: int
    q_scale_type: int
    intra_vlc_format: int
    alternate_scan: int
    repeat_first_field: int

    def suits(self, sequence: Sequence) -> bool:
        return self.structure == FRAME or not sequence.progressive

    def fields_shown(self, sequence: Sequence) -> int:
        if not self.repeat_first_field or self.structure != FRAME:
            return 2
        return 4 + 2 * self.top_field_first if sequence.progressive else 3


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._value, self._left = int.from_bytes(data), 8 * len(data)

    def read(self, count: int) -> int:
        self._left -= count
        _expect(self._left >= 0)
        return self._value >> self._left & (1 << count) - 1

    def read_all(self, *counts: int) -> list[int]:
        return [self.read(count) for count in counts]

    def read_matrices(self, before: Matrices) -> Matrices:
        return Matrices(*(self._read_matrix() if self.read(1) else matrix for matrix in before))

    def _read_matrix(self) -> tuple[int, ...]:
        cells = {cell: self.read(8) for cell in ZIGZAG}
        _expect(all(cells.values()))
        return tuple(cells[cell] for cell in range(64))


def _expect(condition: object) -> None:
    if not condition:
        raise BrokenHeader


@_remembered
def read_sequence_header(data: bytes) -> SequenceHeader:
    bits = _Bits(data)
    width, height, _aspect, rate_code, _bit_rate, marker, _buffer = bits.read_all(12, 12, 4, 4, 18, 1, 11)
    _expect(marker and rate_code in FRAME_RATES)
    return SequenceHeader(width, height, FRAME_RATES[rate_code], bits.read_matrices(Matrices()))


@_remembered
def read_sequence_extension(data: bytes, header: SequenceHeader) -> Sequence:
    bits = _Bits(data)
    _identifier, _profile, progressive, chroma, wider, taller = bits.read_all(4, 8, 1, 2, 2, 2)
    _bit_rate, marker, _buffer, low_delay, rate_times, rate_over = bits.read_all(12, 1, 8, 1, 2, 5)
    width, height = wider << 12 | header.width, taller << 12 | header.height
    _expect(marker and chroma and width and height)
    frame_rate = header.frame_rate * (rate_times + 1) / (rate_over + 1)
    return Sequence(width, height, frame_rate, _CHROMA[chroma], bool(progressive), bool(low_delay))


@_remembered
def read_matrix_extension(data: bytes, before: Matrices) -> Matrices:
    bits = _Bits(data)
    bits.read(4)
    return bits.read_matrices(before)


def read_group_header(data: bytes) -> GroupHeader:
    _time_code, closed, broken_link = _Bits(data).read_all(25, 1, 1)
    return GroupHeader(bool(closed), bool(broken_link))


@_remembered
def read_picture_header(data: bytes) -> PictureHeader:
    """Two bytes are enough."""
    bits = _Bits(data)
    temporal_reference, kind = bits.read(10), bits.read(3)
    _expect(1 <= kind <= 3)
    return PictureHeader(temporal_reference, "IPB"[kind - 1])


@_remembered
def read_coding_extension(data: bytes) -> Coding:
    bits = _Bits(data)
    bits.read(4)
    f_codes = (bits.read(4), bits.read(4)), (bits.read(4), bits.read(4))
    coding = Coding(f_codes, *bits.read_all(2, 2, 1, 1, 1, 1, 1, 1, 1))
    _expect(coding.structure)
    return coding
