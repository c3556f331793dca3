"""The codes as tables that the next few bits of a stream index."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap.mpeg2 import codes


def _span(code: str, width: int) -> slice:
    """The windows that begin with a code."""
    spare = width - len(code)
    return slice(int(code, 2) << spare, int(code, 2) + 1 << spare)


def lookup(table: Mapping[int, str], width: int) -> NDArray[np.int8]:
    """The length and the value of the code that begins each window. The length is 0 where none does."""
    rows = np.zeros((1 << width, 2), np.int8)
    for value, code in table.items():
        rows[_span(code, width)] = len(code), value
    return rows


# Coefficients are most of a stream. Only their energy is wanted, so one step passes all that a window holds.
WINDOW, LONGEST = 12, 16  # Bits. Any code that is longer than a window begins with eight zeros.
GO_ON, END, ESCAPE, INVALID = range(4)  # What ends a step.
# Where each table begins. It has a step for each window, and then one for each long code.
_SIZE = (1 << WINDOW) + 256
FIRST_NON_INTRA, NON_INTRA, INTRA_ZERO, INTRA_ONE = range(0, 4 * _SIZE, _SIZE)


class Steps(NamedTuple):
    bits: NDArray[np.uint8]
    ending: NDArray[np.uint8]
    advance: NDArray[np.uint8]  # Along the scan.
    centre: NDArray[np.uint8]  # How far along the energy lies.
    energy: NDArray[np.uint16]  # Before the matrix and the quantiser.


def _single_codes(vlc_format: int, is_intra: bool, is_first: bool) -> NDArray[np.int64]:
    """For every 16 bits, the first code's length, bits with its sign, ending, advance and energy."""
    rows = np.tile([0, 0, INVALID, 0, 0], (1 << LONGEST, 1))
    for code, ending in ((codes.END_OF_BLOCK[vlc_format], END), (codes.COEFFICIENT_ESCAPE, ESCAPE)):
        rows[_span(code, LONGEST)] = len(code), len(code), ending, 0, 0
    table = codes.COEFFICIENTS[vlc_format] | ({(0, 1): codes.FIRST_COEFFICIENT} if is_first else {})
    for (run, level), code in table.items():
        rows[_span(code, LONGEST)] = len(code), len(code) + 1, GO_ON, run + 1, (2 * level + (not is_intra)) ** 2
    return rows


def _steps(first: NDArray[np.int64], later: NDArray[np.int64]) -> list[NDArray[np.int64]]:
    windows = np.concatenate([np.arange(1 << WINDOW) << LONGEST - WINDOW, np.arange(256)])
    _, bits, ending, advance, energy = first[windows].T
    moment = advance * energy
    for _ in range(WINDOW // 2):
        length, more_bits, new_ending, more_advance, more_energy = later[windows << bits & 0xFFFF].T
        fits = (ending == GO_ON) & (new_ending != INVALID) & (bits + length <= WINDOW)
        bits, advance, energy = bits + fits * more_bits, advance + fits * more_advance, energy + fits * more_energy
        moment, ending = moment + fits * advance * more_energy, np.where(fits, new_ending, ending)
    return [bits, ending, advance, np.rint(moment / np.maximum(energy, 1)), energy]


def coefficient_steps() -> Steps:
    first, later = _single_codes(0, False, True), _single_codes(0, False, False)
    zero, one = _single_codes(0, True, False), _single_codes(1, True, False)
    tables = np.hstack([_steps(first, later), _steps(later, later), _steps(zero, zero), _steps(one, one)])
    bits, ending, advance, centre = tables[:4].astype(np.uint8)
    return Steps(bits, ending, advance, centre, tables[4].astype(np.uint16))
