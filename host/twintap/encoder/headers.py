"""Writing the headers above the slices (ITU-T H.262, 6.2.2 and 6.2.3)."""

import math
from fractions import Fraction

from twintap.encoder.settings import BUFFER_UNIT_BITS, Settings
from twintap.mpeg2 import headers
from twintap.mpeg2.headers import Coding

START_CODE_BYTES = 4

_ASPECTS = {2: Fraction(4, 3), 3: Fraction(16, 9), 4: Fraction(221, 100)}
_SQUARE_SAMPLES = 1
_MARKER = (1, 1)
_CHROMA_420 = (1, 2)


def _unit(start_code: int, *fields: tuple[int, int]) -> bytes:
    """Each field is a value and its number of bits."""
    value = length = 0
    for field, bits in fields:
        value, length = value << bits | int(field), length + bits
    return bytes((0, 0, 1, start_code)) + (value << -length % 8).to_bytes(math.ceil(length / 8))


def sequence_header(settings: Settings) -> bytes:
    """With its extension. The matrices are the default ones."""
    rate_code = next(code for code, rate in headers.FRAME_RATES.items() if rate == settings.frame_rate)
    rate, buffer = math.ceil(settings.bit_rate / 400), math.ceil(settings.buffer_bits / BUFFER_UNIT_BITS)
    picture = (settings.width, 12), (settings.height, 12), (_aspect_code(settings), 4), (rate_code, 4)
    kind = (headers.SEQUENCE_EXTENSION, 4), (settings.level.code, 8), (not settings.interlaced, 1), _CHROMA_420
    return _unit(headers.SEQUENCE, *picture, (rate, 18), _MARKER, (buffer, 10), (0, 3)) + _unit(
        headers.EXTENSION, *kind, (0, 16), _MARKER, (0, 8), (settings.low_delay, 1), (0, 7)
    )


def _aspect_code(settings: Settings) -> int:
    square = Fraction(settings.width, settings.height)
    aspects, wanted = _ASPECTS | {_SQUARE_SAMPLES: square}, settings.aspect or square
    return min(aspects, key=lambda code: abs(math.log(aspects[code] / wanted)))


def group_header(settings: Settings, first_index: int, is_closed: bool) -> bytes:
    """The time code counts frames, and drops none."""
    seconds, frames = divmod(first_index, math.ceil(settings.frame_rate))
    time_code = (0, 1), (seconds // 3600 % 24, 5), (seconds // 60 % 60, 6), _MARKER, (seconds % 60, 6), (frames, 6)
    return _unit(headers.GROUP, *time_code, (is_closed, 1), (0, 1))


def picture_header(kind: str, temporal_reference: int, vbv_delay: int, coding: Coding, interlaced: bool) -> bytes:
    """With its coding extension."""
    number = "IPB".index(kind)
    unused_f_codes = [(7, 4)] * number
    header = (temporal_reference % 1024, 10), (number + 1, 3), (vbv_delay, 16), *unused_f_codes, (0, 1)
    f_codes = [(code, 4) for direction in coding.f_codes for code in direction]
    flags = [(flag, 1) for flag in (*coding[3:], not interlaced, not interlaced, 0)]
    extension = (headers.CODING_EXTENSION, 4), *f_codes, (coding.intra_dc_precision, 2), (coding.structure, 2), *flags
    return _unit(headers.PICTURE, *header) + _unit(headers.EXTENSION, *extension)
