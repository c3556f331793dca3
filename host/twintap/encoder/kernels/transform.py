"""The 8x8 DCT, in floating point. Coefficients are kept column by column, which saves turning each block back."""

import math

from twintap.encoder.kernels.lanes import BYTE, FLOAT, INT, Lanes, Memory, joined, vectorised
from twintap.mpeg2.quantisation import ZIGZAG

CELLS = tuple(cell % 8 * 8 + cell // 8 for cell in ZIGZAG)  # Where each coefficient of the scan is kept.

_BASIS = [[math.cos((2 * x + 1) * u * math.pi / 16) / (2 if u else math.sqrt(8)) for x in range(4)] for u in range(8)]


def _weighted(lines: list[Lanes], weights: list[float]) -> Lanes:
    a, b, c, d = (line * weight for line, weight in zip(lines, weights, strict=True))
    return (a + b) + (c + d)


def _forward(lines: list[Lanes]) -> list[Lanes]:
    """Even frequencies see only the sums of mirrored lines, and odd ones only their differences."""
    folded = [lines[x] + lines[7 - x] for x in range(4)], [lines[x] - lines[7 - x] for x in range(4)]
    return [_weighted(folded[u % 2], _BASIS[u]) for u in range(8)]


def _inverse(lines: list[Lanes]) -> list[Lanes]:
    even, odd = ([_weighted(lines[u::2], [row[x] for row in _BASIS[u::2]]) for x in range(4)] for u in range(2))
    return [even[x] + odd[x] for x in range(4)] + [even[x] - odd[x] for x in reversed(range(4))]


def _transposed(lines: list[Lanes]) -> list[Lanes]:
    halves = (0, 8, 1, 9, 2, 10, 3, 11), (4, 12, 5, 13, 6, 14, 7, 15)
    for _ in range(3):
        lines = [lines[index].pick(half, lines[index + 4]) for index in range(4) for half in halves]
    return lines


@vectorised
def transform(samples: Memory, at: Lanes, predicted: Lanes, stride: Lanes, coefficients: Memory) -> None:
    """Of the difference between a block and its prediction."""
    residual = [
        (samples.load(at + stride * y, 8).to(INT) - samples.load(predicted + stride * y, 8).to(INT)).to(FLOAT)
        for y in range(8)
    ]
    for index, line in enumerate(_forward(_transposed(_forward(residual)))):
        coefficients.store(8 * index, line)


@vectorised
def add_inverse(coefficients: Memory, samples: Memory, at: Lanes, stride: Lanes) -> None:
    """Adds to the prediction that is there, and leaves the coefficients at zero."""
    lines = [coefficients.load(8 * index, 8) for index in range(8)]
    for y, line in enumerate(_inverse(_transposed(_inverse(lines)))):
        total = line + samples.load(at + stride * y, 8).to(INT).to(FLOAT) + 0.5
        samples.store(at + stride * y, total.clip(0.0, 255.0).to(INT).to(BYTE))
    coefficients.store(0, (joined(lines).to(INT) * 0).to(FLOAT))


@vectorised
def significant(coefficients: Memory, weights: Memory, scale: Lanes, slack: Lanes) -> Lanes:
    """A bit for each coefficient that passes its weight times the scale. The first of the scan has the lowest."""
    return (abs(coefficients.load(0, 64)) + slack).above(weights.load(0, 64) * scale, CELLS)
