"""The variable-length codes of ITU-T H.262, annex B: from each value to its bits, for readers and writers alike."""

# The flags of macroblock_type.
INTRA, PATTERN, BACKWARD, FORWARD, QUANT = 1, 2, 4, 8, 16


def _numbered(codes: str, first: int = 0) -> dict[int, str]:
    return dict(enumerate(codes.split(), first))


def _falling(code: str, count: int) -> str:
    """A code and those just below it, between spaces."""
    return "".join(f" {int(code, 2) - step:0{len(code)}b} " for step in range(count))


def _by_run(runs: dict[int, str]) -> dict[tuple[int, int], str]:
    return {(run, level): code for run, codes in runs.items() for level, code in _numbered(codes, 1).items()}


# Table B.1. Each escape adds 33.
ADDRESS_INCREMENT = _numbered(
    "1 011 010 0011 0010 00011 00010 0000111 0000110"
    + _falling("00001011", 6)
    + _falling("0000010111", 6)
    + _falling("00000100011", 12),
    first=1,
)
ADDRESS_ESCAPE = "00000001000"

# Tables B.2 to B.4.
MACROBLOCK_TYPE = {
    "I": {INTRA: "1", INTRA | QUANT: "01"},
    "P": {
        FORWARD | PATTERN: "1",
        PATTERN: "01",
        FORWARD: "001",
        INTRA: "00011",
        FORWARD | PATTERN | QUANT: "00010",
        PATTERN | QUANT: "00001",
        INTRA | QUANT: "000001",
    },
    "B": {
        FORWARD | BACKWARD: "10",
        FORWARD | BACKWARD | PATTERN: "11",
        BACKWARD: "010",
        BACKWARD | PATTERN: "011",
        FORWARD: "0010",
        FORWARD | PATTERN: "0011",
        INTRA: "00011",
        FORWARD | BACKWARD | PATTERN | QUANT: "00010",
        FORWARD | PATTERN | QUANT: "000011",
        BACKWARD | PATTERN | QUANT: "000010",
        INTRA | QUANT: "000001",
    },
}

# Table B.9, eight to a line. The highest of a pattern's six bits is the first block.
BLOCK_PATTERN = _numbered("""
    000000001 01011    01001    001101    1101  0010111  0010011  00011111
    1100      0010110  0010010  00011110  10011 00011011 00010111 00010011
    1011      0010101  0010001  00011101  10001 00011001 00010101 00010001
    001111    00001111 00001101 000000011 01111 00001011 00000111 000000111
    1010      0010100  0010000  00011100  001110 00001110 00001100 000000010
    10000     00011000 00010100 00010000  01110 00001010 00000110 000000110
    10010     00011010 00010110 00010010  01101 00001001 00000101 000000101
    01100     00001000 00000100 000000100 111   01010    01000    001100
""")

# Table B.10, by magnitude. A sign bit follows all but 0, and is 1 for minus.
MOTION_CODE = _numbered(
    "1 01 001 0001 000011 0000101 0000100 0000011" + _falling("000001011", 3) + _falling("0000010001", 6)
)

# Table B.11.
DUAL_PRIME_DELTA = {0: "0", 1: "10", -1: "11"}

# Tables B.12 and B.13.
DC_SIZE_LUMA = _numbered("100 00 01 101 110 1110 11110 111110 1111110 11111110 111111110 111111111")
DC_SIZE_CHROMA = _numbered("00 01 10 110 1110 11110 111110 1111110 11111110 111111110 1111111110 1111111111")

# Tables B.14 and B.15, by run and level. A sign bit follows each code.
_TABLE_ZERO = _by_run(
    {
        0: "11 0100 00101 0000110 00100110 00100001 0000001010 000000011101 000000011000 000000010011 000000010000"
        + _falling("0000000011010", 4)
        + _falling("00000000011111", 16)
        + _falling("000000000011000", 9),
        1: "011 000110 00100101 0000001100 000000011011 0000000010110 0000000010101"
        + _falling("000000000011111", 7)
        + _falling("0000000000010011", 4),
        2: "0101 0000100 0000001011 000000010100 0000000010100",
        3: "00111 00100100 000000011100 0000000010011",
        4: "00110 0000001111 000000010010",
        5: "000111 0000001001 0000000010010",
        6: "000101 000000011110 0000000000010100",
        7: "000100 000000010101",
        8: "0000111 000000010001",
        9: "0000101 0000000010001",
        10: "00100111 0000000010000",
        11: "00100011 0000000000011010",
        12: "00100010 0000000000011001",
        13: "00100000 0000000000011000",
        14: "0000001110 0000000000010111",
        15: "0000001101 0000000000010110",
        16: "0000001000 0000000000010101",
        **_numbered("000000011111 000000011010 000000011001 000000010111 000000010110", first=17),
        **_numbered(_falling("0000000011111", 5) + _falling("0000000000011111", 5), first=22),
    }
)
_TABLE_ONE = _TABLE_ZERO | _by_run(  # The rarer codes are the same in both.
    {
        0: "10 110 0111 11100 11101 000101 000100 1111011 1111100 00100011 00100010"
        " 11111010 11111011 11111110 11111111",
        1: "010 00110 1111001 00100111 00100000",
        2: "00101 0000111 11111100 0000001100",
        3: "00111 00100110",
        4: "000110 11111101",
        5: "000111 000000100",
        **_numbered("0000110 0000100 0000101 1111000 1111010 00100001 00100101 00100100", first=6),
        **_numbered("000000101 000000111 0000001101", first=14),
    }
)
COEFFICIENTS = (_TABLE_ZERO, _TABLE_ONE)  # By intra_vlc_format. Blocks that are not intra always use the first.
END_OF_BLOCK = ("10", "0110")
FIRST_COEFFICIENT = "1"  # Run 0 and level 1, at the start of a block that is not intra.
COEFFICIENT_ESCAPE = "000001"  # Then 6 bits of run, and 12 of signed level.
