"""RS(204,188), as DVB has it: RS(255,239) over GF(256), shortened by 51 bytes. It mends any 8 bytes of a packet."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap.jit import as_int, inlined, kernel
from twintap.transport.packets import PACKET_BYTES, SYNC_BYTE, Bytes

PARITY_BYTES = 16
CODED_BYTES = PACKET_BYTES + PARITY_BYTES
MOST_ERRORS = PARITY_BYTES // 2
BEYOND_REPAIR = -1

_ORDER, _POLYNOMIAL = 255, 0x11D
_TRANSPORT_ERROR = 0x80

Numbers = NDArray[np.int64]


def _field() -> tuple[Bytes, Bytes]:
    """The powers of 2, and every product."""
    powers = [1]
    while len(powers) < _ORDER:
        powers.append(powers[-1] << 1 ^ (_POLYNOMIAL if powers[-1] & 0x80 else 0))
    logs = np.argsort(powers)
    products = np.array(powers, np.uint8)[(logs[:, None] + logs) % _ORDER]
    return np.array(powers, np.uint8), np.pad(products, (1, 0))


def _generator() -> Bytes:
    """It has the roots 2^0 to 2^15. The highest power comes first."""
    product = np.ones(1, np.uint8)
    for root in _POWER[:PARITY_BYTES]:
        product = np.pad(product, (0, 1)) ^ np.pad(_TIMES[root, product], (1, 0))
    return product


_POWER, _TIMES = _field()
_INVERSE = np.argmax(_TIMES == 1, axis=1).astype(np.uint8)
# What a byte that leaves the divider's register feeds back into it, in two halves of eight bytes.
_FEEDBACK = np.ascontiguousarray(_TIMES[:, _generator()[1:]]).view(">i8").astype(np.int64)


class Corrected(NamedTuple):
    rows: Bytes  # Packets by 188. One that is beyond repair has its transport_error_indicator set.
    errors: Numbers  # The bytes that were mended in each, or BEYOND_REPAIR.
    used: int  # Bytes of the input, with any that lay between packets.


def protect(packets: bytes) -> bytes:
    """Each packet, followed by its parity."""
    rows = np.pad(np.frombuffer(packets, np.uint8).reshape(-1, PACKET_BYTES), ((0, 0), (0, PARITY_BYTES)))
    _add_parity(rows)
    return rows.tobytes()


def correct(data: bytes, is_last: bool = True) -> Corrected:
    """If `data` does not begin with a packet, or if bytes go missing, the next sound sync byte restores the step."""
    rows = np.empty((len(data) // CODED_BYTES, CODED_BYTES), np.uint8)
    errors, work = np.empty(len(rows), np.int64), np.empty((4, PARITY_BYTES + 1), np.int64)
    needed = CODED_BYTES if is_last else 2 * CODED_BYTES  # To look for the step in.
    count, used = _correct_all(np.frombuffer(data, np.uint8), needed, rows, errors, work)
    return Corrected(np.ascontiguousarray(rows[:count, :PACKET_BYTES]), errors[:count], used)


@kernel
def _add_parity(rows: Bytes) -> None:
    for index in range(len(rows)):
        _add_remainder(rows[index], rows[index, PACKET_BYTES:])


@kernel
def _correct_all(data: Bytes, needed: int, rows: Bytes, errors: Numbers, work: Numbers) -> tuple[int, int]:
    count = at = 0
    while at + needed <= len(data):
        row, found = rows[count], BEYOND_REPAIR
        reach = 1 if data[at] == SYNC_BYTE else min(CODED_BYTES, len(data) - at - CODED_BYTES + 1)
        for start in range(at, at + reach):
            if start == at or data[start] == SYNC_BYTE:
                _copy(data[start:], row)
                found = _mend(row, work)
                if found != BEYOND_REPAIR:
                    at = start
                    break
        if found == BEYOND_REPAIR:
            _copy(data[at:], row)
            row[0] = SYNC_BYTE
            row[1] |= _TRANSPORT_ERROR
        errors[count] = found
        count, at = count + 1, at + CODED_BYTES
    return count, at


@inlined
def _copy(source: Bytes, target: Bytes | Numbers) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@inlined
def _add_remainder(row: Bytes, parity: Bytes | Numbers) -> None:
    """Of the packet's 188 bytes, when they are divided by the generator."""
    high = low = 0
    for index in range(PACKET_BYTES):
        leaving = (high >> 56 ^ row[index]) & 0xFF
        high, low = (high << 8 | low >> 56 & 0xFF) ^ _FEEDBACK[leaving, 0], low << 8 ^ _FEEDBACK[leaving, 1]
    for index in range(PARITY_BYTES):
        parity[index] ^= (high if index < 8 else low) >> 56 - index % 8 * 8 & 0xFF


@inlined
def _mend(row: Bytes, work: Numbers) -> int:
    """Returns the number of bytes that were wrong. A word without a sync byte is no packet, whatever its parity."""
    remainder, syndromes, locator, evaluator = work[0, :PARITY_BYTES], work[1, :PARITY_BYTES], work[2], work[3]
    _copy(row[PACKET_BYTES:], remainder)
    _add_remainder(row, remainder)
    differences = 0
    for index in range(PARITY_BYTES):
        differences |= remainder[index]
    errors = 0
    if differences:
        for root in range(PARITY_BYTES):
            syndromes[root] = _value(remainder, PARITY_BYTES - 1, -1, PARITY_BYTES, _POWER[root])
        errors = _find_locator(syndromes, locator, work[0], work[3])
        if errors > MOST_ERRORS or _mend_at_roots(row, syndromes, locator, evaluator, errors) != errors:
            return BEYOND_REPAIR
    return errors if row[0] == SYNC_BYTE else BEYOND_REPAIR


@inlined
def _find_locator(syndromes: Numbers, locator: Numbers, earlier: Numbers, kept: Numbers) -> int:
    """By Berlekamp and Massey. Returns its degree. Polynomials have their lowest power first from here on."""
    for power in range(len(locator)):
        locator[power] = earlier[power] = 0 if power else 1
    degree, shift, earlier_miss = 0, 1, 1
    for step in range(PARITY_BYTES):
        miss = _coefficient(locator, syndromes, step)
        if miss:
            scale = _TIMES[miss, _INVERSE[earlier_miss]]
            for power in range(len(locator)):
                kept[power] = locator[power]
                if power >= shift:
                    locator[power] ^= _TIMES[scale, earlier[power - shift]]
            if 2 * degree <= step:
                degree, shift, earlier_miss = step + 1 - degree, 0, miss
                earlier, kept = kept, earlier
        shift += 1
    return degree


@inlined
def _mend_at_roots(row: Bytes, syndromes: Numbers, locator: Numbers, evaluator: Numbers, degree: int) -> int:
    """Chien's search and Forney's formula. Returns how many of the locator's roots lie in the packet."""
    for power in range(degree):
        evaluator[power] = _coefficient(locator, syndromes, power)
    roots = 0
    for place in range(CODED_BYTES):
        x = _POWER[(place - CODED_BYTES + 1) % _ORDER]
        even = _value(locator, 0, 2, degree // 2 + 1, _TIMES[x, x])
        odd = _TIMES[x, _value(locator, 1, 2, (degree + 1) // 2, _TIMES[x, x])]  # Also x times the derivative.
        if even == odd and odd:
            row[place] ^= _TIMES[_value(evaluator, 0, 1, degree, x), _INVERSE[odd]]
            roots += 1
    return roots


@inlined
def _coefficient(first: Numbers, second: Numbers, power: int) -> int:
    """Of that power in the product."""
    total = 0
    for index in range(power + 1):
        total ^= _TIMES[first[index], second[power - index]]
    return total


@inlined
def _value(coefficients: Numbers, lowest: int, stride: int, count: int, x: int) -> int:
    total = 0
    for index in range(count - 1, -1, -1):
        total = as_int(_TIMES[x, total]) ^ coefficients[lowest + index * stride]
    return total
