"""Every loop over samples. Viper compiles them to machine code on import, and checks no bounds.

Signals are arrays of 32-bit words. A 64-bit machine loads such a word without its sign, which does no harm to sums
and products. Before a comparison or a right shift, `<< pad >> pad` brings the sign back.

Only a function's first three variables get registers, so the order of arguments matters for speed.
"""

import struct
from array import array

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from twintap_micro.viper import Words, ptr8, ptr16, ptr32

_PAD = 8 * struct.calcsize("P") - 32


_FILTER = """
@micropython.viper
def apply(x: ptr32, total: int, out: ptr32, count: int):
    for at in range(count):
        total = {half}
{products}
        out[at] = total << {pad} >> {pad} + {shift}
        x = ptr32(int(x) + 4 * {stride})
"""


def words(count: int) -> "Words":
    return array("i", range(count))  # Unlike zeros, a range takes no memory of its own.


def compiled_filter(taps: "Words", stride: int, shift: int) -> "Callable[[Words, Words, int], None]":
    """A function of signal, output and count, for an odd number of taps that mirror each other but for their sign.

    With the taps written into the code and taken in pairs, it is twice as fast as `correlate`.
    """
    last = len(taps) - 1
    products = [f"x[{last // 2}] * {taps[last // 2]}"]
    for at in range(last // 2):
        if taps[at]:
            products.append(f"(x[{at}] {'+' if taps[at] * taps[last - at] > 0 else '-'} x[{last - at}]) * {taps[at]}")
    lines = "\n".join(f"        total = {product} + total" for product in products)
    scope: dict[str, Callable[..., None]] = {}
    exec(_FILTER.format(half=1 << shift >> 1, products=lines, pad=_PAD, shift=shift, stride=stride), scope)
    return lambda signal, out, count: scope["apply"](signal, 0, out, count)


def shift_to_fit(magnitude: int, bits: int) -> int:
    shift = 0
    while magnitude >> shift + bits:
        shift += 1
    return shift


@micropython.viper
def mix(frames: ptr16, out: ptr32, left: int, right: int, first: int, at: int, count: int):
    """A weighted sum of the channels of 16-bit stereo frames."""
    frames, out = ptr16(int(frames) + 4 * first), ptr32(int(out) + 4 * at)
    stop, bias = int(out) + 4 * count, 0x8000 * (left + right)
    while int(out) != stop:
        out[0] = (frames[0] ^ 0x8000) * left + (frames[1] ^ 0x8000) * right - bias
        frames = ptr16(int(frames) + 4)
        out = ptr32(int(out) + 4)


@micropython.viper
def correlate(x: ptr32, h: ptr32, length: int, first: int, stride: int, out: ptr32, at: int, count: int, shift: int):
    """The signal `x` through the filter `h`, whose length is a multiple of 32."""
    start, taps, pad = int(x) + 4 * first, int(h), int(_PAD)
    taps_end, half, stop = taps + 4 * length, 1 << shift >> 1, at + count
    shift += pad
    while at < stop:
        x = ptr32(start)
        h = ptr32(taps)
        total = half
        while int(h) != taps_end:
            total = x[0] * h[0] + x[1] * h[1] + x[2] * h[2] + x[3] * h[3] + x[4] * h[4] + x[5] * h[5] + total
            total = x[6] * h[6] + x[7] * h[7] + x[8] * h[8] + x[9] * h[9] + x[10] * h[10] + x[11] * h[11] + total
            total = x[12] * h[12] + x[13] * h[13] + x[14] * h[14] + x[15] * h[15] + x[16] * h[16] + total
            total = x[17] * h[17] + x[18] * h[18] + x[19] * h[19] + x[20] * h[20] + x[21] * h[21] + total
            total = x[22] * h[22] + x[23] * h[23] + x[24] * h[24] + x[25] * h[25] + x[26] * h[26] + total
            total = x[27] * h[27] + x[28] * h[28] + x[29] * h[29] + x[30] * h[30] + x[31] * h[31] + total
            x = ptr32(int(x) + 128)
            h = ptr32(int(h) + 128)
        out[at] = total << pad >> shift
        start += 4 * stride
        at += 1


@micropython.viper
def blend(out: ptr32, table: ptr32, row: int, length: int, weight: int):
    """A row of the table, moved `weight` / 4096 of the way to the next."""
    pad = int(_PAD)
    at = row * length
    for index in range(length):
        value = table[at]
        out[index] = value + ((table[at + length] - value) * weight + 2048 << pad >> pad + 12)
        at += 1


@micropython.viper
def magnitude(signal: ptr32, count: int) -> int:
    """A number with as many bits as the largest absolute value."""
    pad, bits = int(_PAD), 0
    for index in range(count):
        value = signal[index] << pad >> pad
        bits |= value ^ value >> 31
    return bits


@micropython.viper
def square(imaginary: ptr32, real: ptr32, first: int, count: int, shift: int):
    """The energy of a complex signal, in place of its imaginary part. The real part starts at `first`."""
    pad = int(_PAD)
    shift += pad
    for index in range(count):
        x = real[first + index] << pad >> shift
        y = imaginary[index] << pad >> shift
        imaginary[index] = x * x + y * y


@micropython.viper
def highest(energy: ptr32, first: int, stop: int) -> int:
    """Where the first maximum is."""
    top = first
    for index in range(first, stop):
        if energy[index] > energy[top]:
            top = index
    return top


@micropython.viper
def total(signal: ptr32, first: int, stop: int, shift: int) -> int:
    pad, result = int(_PAD), 0
    for index in range(first, stop):
        result += signal[index] << pad >> pad + shift
    return result


@micropython.viper
def integrate(signal: ptr32, count: int, shift: int, mean: int):
    """In place and by trapezoids, after the shift and less the mean."""
    pad, running = int(_PAD), 0
    for index in range(count):
        value = (signal[index] << pad >> pad + shift) - mean
        running += value
        signal[index] = running - (value >> 1)


@micropython.viper
def fold(signal: ptr32, signs: ptr8, sums: ptr32, points: int, count: int, shift: int):
    """Negate the samples whose bit is set, and add up those that lie a multiple of `points` apart."""
    pad = int(_PAD)
    shift += pad
    for point in range(points):
        index, bit, result = point, 0x80 >> (point & 7), 0
        while index < count:
            if signs[index >> 3] & bit:
                result -= signal[index] << pad >> shift
            else:
                result += signal[index] << pad >> shift
            index += points
        sums[point] = result


@micropython.viper
def fold_slope(signal: ptr32, signs: ptr8, sums: ptr32, points: int, count: int):
    """The same of each sample's two neighbours' difference."""
    for point in range(points):
        index, bit, result = point, 0x80 >> (point & 7), 0
        while index < count:
            slope = signal[index + int(index < count - 1)] - signal[index - int(index > 0)]
            result += -slope if signs[index >> 3] & bit else slope
            index += points
        sums[point] = result


@micropython.viper
def hadamard(values: ptr32, count: int):
    span = 1
    while span < count:
        for index in range(count):
            if not index & span:
                first, second = values[index], values[index + span]
                values[index] = first + second
                values[index + span] = first - second
        span <<= 1


@micropython.viper
def k_weight(signal: ptr32, state: ptr32, count: int):
    """BS.1770's filter, in place, for values of up to 20 bits. `state` is eight words, at first 0.

    The shelf is the signal plus a filter of its slope. The high-pass is two of first order, which carry their
    remainders, since their steps are far smaller than 1.
    """
    pad = int(_PAD)
    for index in range(count):
        x = signal[index]
        slope = x - state[0]
        lift = 548 * slope - 477 * state[1] + 1731 * state[2] - 750 * state[3] + 512 << pad >> pad + 10
        state[0] = x
        state[1] = slope
        state[3] = state[2]
        state[2] = lift
        x += lift - state[4]
        step = 326 * x + state[5] << pad >> pad
        state[4] += step >> 16
        state[5] = step & 0xFFFF
        x -= state[6]
        step = 326 * x + state[7] << pad >> pad
        state[6] += step >> 16
        state[7] = step & 0xFFFF
        signal[index] = x


@micropython.viper
def sum_of_squares(signal: ptr32, count: int, shift: int) -> int:
    pad, result = int(_PAD), 0
    half = 1 << shift >> 1
    for index in range(count):
        value = signal[index] + half << pad >> pad + shift
        result += value * value
    return result
