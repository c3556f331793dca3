"""Scans, default matrices and quantiser scales (ITU-T H.262, 6.3.11, 7.3 and 7.4)."""


def _numbers(text: str) -> tuple[int, ...]:
    return tuple(map(int, text.split()))


def _scan(grid: str) -> tuple[int, ...]:
    """The standard numbers the cells of a block. A scan lists them, as 8 * row + column."""
    return tuple(map(_numbers(grid).index, range(64)))


ZIGZAG = _scan("""
     0  1  5  6 14 15 27 28
     2  4  7 13 16 26 29 42
     3  8 12 17 25 30 41 43
     9 11 18 24 31 40 44 53
    10 19 23 32 39 45 52 54
    20 22 33 38 46 51 55 60
    21 34 37 47 50 56 59 61
    35 36 48 49 57 58 62 63
""")
_ALTERNATE = _scan("""
     0  4  6 20 22 36 38 52
     1  5  7 21 23 37 39 53
     2  8 19 24 34 40 50 54
     3  9 18 25 35 41 51 55
    10 17 26 30 42 46 56 60
    11 16 27 31 43 47 57 61
    12 15 28 32 44 48 58 62
    13 14 29 33 45 49 59 63
""")
SCANS = (ZIGZAG, _ALTERNATE)  # By alternate_scan.

INTRA_MATRIX = _numbers("""
     8 16 19 22 26 27 29 34
    16 16 22 24 27 29 34 37
    19 22 26 27 29 34 34 38
    22 22 26 27 29 34 37 40
    22 26 27 29 32 35 40 48
    26 27 29 32 35 40 48 58
    26 27 29 34 38 46 56 69
    27 29 35 38 46 56 69 83
""")
NON_INTRA_MATRIX = (16,) * 64

# By q_scale_type, then by quantiser_scale_code, of which 0 is forbidden.
QUANTISER_SCALES = (
    tuple(range(0, 64, 2)),
    (*range(8), *range(8, 24, 2), *range(24, 56, 4), *range(56, 120, 8)),
)
