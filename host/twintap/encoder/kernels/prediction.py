"""Forming a macroblock's prediction (ITU-T H.262, 7.6)."""

from twintap.encoder.kernels.pixels import predict_8x4, predict_16x4
from twintap.encoder.kernels.records import Record, Samples
from twintap.jit import inlined, routine
from twintap.mpeg2.codes import FORWARD
from twintap.mpeg2.frames import DUAL_PRIME, HALVES, WHOLE


@inlined
def count_parts(picture: Record, prediction: int) -> int:
    return 1 if prediction == WHOLE or (prediction == DUAL_PRIME and not picture.is_frame) else 2


@inlined
def locate(picture: Record, prediction: int, part: int) -> tuple[int, int, int, int]:
    """A part of the macroblock in hand: its parity, and its first line, lines and stride in that field or frame."""
    if picture.is_frame:
        if prediction == WHOLE:
            return 0, 16 * picture.row, 16, picture.width
        return part, 8 * picture.row, 8, 2 * picture.width
    return picture.parity, 16 * picture.row + 8 * part, 8 if prediction == HALVES else 16, 2 * picture.width


@inlined
def locate_luma(picture: Record) -> tuple[int, int]:
    """Where the macroblock in hand starts within a frame, and its stride."""
    stride = picture.width << 1 - picture.is_frame
    return picture.parity * picture.width + 16 * (picture.row * stride + picture.column), stride


@inlined
def bounds(picture: Record, line: int, lines: int, stride: int) -> tuple[int, int, int, int]:
    """The least and the greatest vector across, and then down, that keep a part within what it may see."""
    per_line = 2 if stride == picture.width else 1
    left, right = -32 * picture.column, 32 * (picture.columns - 1 - picture.column)
    return left, right, per_line * picture.top - 2 * line, per_line * picture.bottom - 2 * (line + lines)


@inlined
def uses(choice: Record, direction: int) -> bool:
    return choice.flags & FORWARD >> direction != 0 or choice.prediction == DUAL_PRIME


@routine
def predict(samples: Samples, picture: Record, choice: Record, with_chroma: bool) -> None:
    width, across, averages = picture.width, 16 * picture.column, 0
    for direction in range(2):
        if not uses(choice, direction):
            continue
        for part in range(count_parts(picture, choice.prediction)):
            parity, line, lines, stride = locate(picture, choice.prediction, part)
            target = picture.target + parity * width
            reference = picture.references[direction, choice.parities[direction, part]]
            x, y = choice.vectors[direction, part, 0], choice.vectors[direction, part, 1]
            shift = reference + (y >> 1) * stride + (x >> 1)
            for strip in range(lines >> 2):
                at = (line + 4 * strip) * stride + across
                predict_16x4(samples, target + at, shift + at, stride, x & 1, (y & 1) * stride, averages)
            if with_chroma:
                x, y = x + (x < 0) >> 1, y + (y < 0) >> 1
                shift = reference + (y >> 1) * stride + (x >> 1)
                for strip in range(lines >> 2):  # Cb and Cr in turn.
                    at = width * picture.height + (line // 2 + 4 * (strip >> 1)) * stride
                    at += (across + (strip & 1) * width) >> 1
                    predict_8x4(samples, target + at, shift + at, stride, x & 1, (y & 1) * stride, averages)
        averages = 1


@routine
def derive_dual_prime(picture: Record, choice: Record) -> None:
    """From the first vector and the deltas, the vectors into the fields of both parities (7.6.3.6)."""
    for part in range(count_parts(picture, choice.prediction)):
        parity = part if picture.is_frame else picture.parity
        choice.parities[0, part], choice.parities[1, part] = parity, 1 - parity
        for axis in range(2):
            vector = choice.vectors[0, part, axis] = choice.vectors[0, 0, axis]
            scaled = vector * picture.spans[0, parity, 1 - parity] + (vector > 0) >> 1
            choice.vectors[1, part, axis] = scaled + choice.deltas[axis] + axis * (2 * parity - 1)


@routine
def stand_still(picture: Record, choice: Record) -> None:
    """As a skipped macroblock of a P picture is predicted."""
    choice.flags, choice.prediction = FORWARD, WHOLE
    choice.parities[0, 0] = picture.parity
    choice.vectors[0, 0, 0] = choice.vectors[0, 0, 1] = 0
