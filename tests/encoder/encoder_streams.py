"""Clips to encode, and checks of a stream that use none of the encoder's code."""

import re
from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from support import BIKES, ffmpeg, pooled_psnr_db
from twintap.encoder.coded import END_OF_SEQUENCE
from twintap.encoder.encoder import encoded
from twintap.encoder.settings import Settings

SIZE = (320, 192)
RATE_CODES = [None, *map(Fraction, ("24000/1001", "24", "25", "30000/1001", "30", "50", "60000/1001", "60"))]


def split_frames(raw, width, height):
    frames = np.frombuffer(raw, np.uint8).reshape(-1, width * height * 3 // 2)
    luma = width * height
    return [(each[:luma].reshape(height, width), *each[luma:].reshape(2, height // 2, width // 2)) for each in frames]


@cache
def clip(frames=24, field_order="progressive", file=BIKES, start_s=1.5, size=SIZE):
    """With interlace, each field comes from a frame of its own."""
    filters = "scale={}:{}".format(*size) + (f",tinterlace=interleave_{field_order}" * (field_order != "progressive"))
    output = ("-frames:v", frames, "-vsync", "passthrough", "-pix_fmt", "yuv420p", "-f", "rawvideo", "-")
    return split_frames(ffmpeg("-ss", start_s, "-i", file, "-an", "-vf", filters, *output), *size)


def with_grey(luma):
    grey = np.full((luma.shape[0] // 2, luma.shape[1] // 2), 128, np.uint8)
    return luma.astype(np.uint8), grey, grey


class Encoded:
    def __init__(self, sources, bit_rate=800_000, frame_rate=25, **settings):
        height, width = sources[0][0].shape
        self.settings = Settings(width, height, Fraction(frame_rate), bit_rate, **settings)
        self.sources, self.coded = sources, list(encoded(self.settings, sources))
        self.shown = sorted(self.coded, key=lambda frame: frame.display_index)
        self.stream = b"".join(frame.data for frame in self.coded) + END_OF_SEQUENCE
        self.rate_share = float(8 * len(self.stream) * frame_rate / len(sources) / bit_rate)
        self.macroblocks = sum((Counter(frame.statistics.macroblocks) for frame in self.coded), Counter())

    def decoded(self, stream=None):
        """By the FFmpeg command, which stops at any error."""
        options = ("-xerror", "-threads", 1, "-f", "mpegvideo", "-i", "-", "-vsync", "passthrough", "-f", "rawvideo")
        return split_frames(
            ffmpeg(*options, "-", stdin=stream or self.stream), self.settings.width, self.settings.height
        )

    def errors(self, sources=None):
        pairs = zip(sources or self.sources, self.shown, strict=True)
        return [np.mean((source[0] - frame.reconstruction[0].astype(float)) ** 2) for source, frame in pairs]

    def psnr_db(self, sources=None):
        return pooled_psnr_db(self.errors(sources))


def assert_same_but_for_rounding(decoded, shown):
    """Two IDCTs may differ by one level now and then, and predicted pictures pile that up."""
    for planes, frame in zip(decoded, shown, strict=True):
        gaps = np.concatenate(
            [abs(a - b.astype(int)).ravel() for a, b in zip(planes, frame.reconstruction, strict=True)]
        )
        assert gaps.max() <= 4 and gaps.mean() < 0.2, (frame.display_index, gaps.max(), gaps.mean())


def field(stream, at, first_bit, bits):
    """Of the header whose start code begins at that byte."""
    return int.from_bytes(stream[at + 4 : at + 16].ljust(12)) >> 96 - first_bit - bits & (1 << bits) - 1


def starts(stream, code):
    return [match.start() for match in re.finditer(re.escape(bytes([0, 0, 1, code])), stream)]


class Picture(NamedTuple):
    kind: str
    structure: int
    vbv_delay: int
    start_code_end: int
    first_byte: int  # Of the headers that lead it.


def pictures(stream):
    found, first = [], None
    for match in re.finditer(b"\0\0\1[\0\xb3\xb8]", stream):
        first = match.start() if first is None else first
        if match[0][3] == 0:
            at, extension = match.start(), stream.index(b"\0\0\1\xb5", match.start())
            kind, structure = "IPB"[field(stream, at, 10, 3) - 1], field(stream, extension, 22, 2)
            found.append(Picture(kind, structure, field(stream, at, 13, 16), at + 4, first))
            first = None
    return found


def buffer_fullness(stream):
    """Annex C from the bytes alone: asserts that the buffer never breaks, and that every vbv_delay is true.

    Returns the bits in the buffer just before each picture is taken out.
    """
    frame_rate, rate, size = (
        RATE_CODES[field(stream, 0, 28, 4)],
        400 * field(stream, 0, 32, 18),
        field(stream, 0, 51, 10),
    )
    found, fullness = pictures(stream), []
    time = Fraction(8 * found[0].start_code_end, rate) + Fraction(found[0].vbv_delay, 90_000)
    for picture, (first, end) in zip(found, pairwise([*(it.first_byte for it in found), len(stream)]), strict=True):
        fullness.append(time * rate - 8 * first)
        assert 8 * (end - first) <= fullness[-1] <= 16_384 * size, len(fullness)
        assert picture.vbv_delay != 0xFFFF
        assert abs(picture.vbv_delay - 90_000 * (time - Fraction(8 * picture.start_code_end, rate))) <= 1
        time += 1 / frame_rate / (1 if picture.structure == 3 else 2)
    return fullness
