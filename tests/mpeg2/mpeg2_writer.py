"""Writes small MPEG-2 streams, with the tools that no encoder at hand uses. FFmpeg's decoder says what they mean."""

import random
from dataclasses import dataclass
from itertools import pairwise

from twintap.mpeg2 import codes
from twintap.mpeg2.codes import BACKWARD, FORWARD, INTRA, PATTERN, QUANT

TOP, BOTTOM, FRAME = 1, 2, 3
SEQUENCE_END = b"\0\0\1\xb7"


def bits(value, count):
    return f"{value % (1 << count):0{count}b}" if count else ""


def unit(code, *fields):
    """Each field is a string of bits, or a value and its width."""
    text = "".join(field if isinstance(field, str) else bits(*field) for field in fields)
    text += "0" * (-len(text) % 8)
    return bytes([0, 0, 1, code]) + int(text, 2).to_bytes(len(text) // 8)


def loaded(*matrices):
    """Each is None, or 64 values in zigzag order."""
    return "".join("0" if matrix is None else "1" + "".join(bits(value, 8) for value in matrix) for matrix in matrices)


def group(closed=True, broken_link=False):
    return unit(0xB8, (1 << 12, 25), (closed, 1), (broken_link, 1))


def increment(count):
    return codes.ADDRESS_ESCAPE * ((count - 1) // 33) + codes.ADDRESS_INCREMENT[(count - 1) % 33 + 1]


def dc(difference, is_luma=True):
    size = abs(difference).bit_length()
    return (codes.DC_SIZE_LUMA if is_luma else codes.DC_SIZE_CHROMA)[size] + bits(difference - (difference < 0), size)


def coefficient(run, level, table=0, is_first=False, escaped=False):
    code = codes.FIRST_COEFFICIENT if is_first and (run, abs(level)) == (0, 1) else None
    if escaped or not (code := code or codes.COEFFICIENTS[table].get((run, abs(level)))):
        return codes.COEFFICIENT_ESCAPE + bits(run, 6) + bits(level, 12)
    return code + bits(level < 0, 1)


@dataclass(frozen=True)
class Format:
    columns: int = 8
    rows: int = 6
    chroma: int = 1  # 4:2:0, 4:2:2 or 4:4:4, from 1.
    progressive: bool = False
    low_delay: bool = False
    matrices: tuple = (None, None)

    def header(self):
        width, height = 16 * self.columns, 16 * self.rows
        size = (width, 12), (height, 12), (1, 4), (3, 4), (20000, 18), "1", (112, 10), "0"  # At 25 frames a second.
        kinds = (1, 4), (0x44, 8), (self.progressive, 1), (self.chroma, 2), (width >> 12, 2), (height >> 12, 2)
        extension = unit(0xB5, *kinds, (0, 12), "1", (0, 8), (self.low_delay, 1), (0, 7))
        return unit(0xB3, *size, loaded(*self.matrices)) + extension


@dataclass(frozen=True)
class Tools:
    structure: int = FRAME
    f_code: int = 1
    dc_precision: int = 0
    top_field_first: int = 0
    frame_modes_only: int = 1
    concealment: int = 0
    non_linear: int = 0
    table: int = 0
    alternate_scan: int = 0
    repeat_first_field: int = 0

    def header(self, kind, reference):
        header = unit(0, (reference, 10), ("IPB".index(kind) + 1, 3), (0xFFFF, 16), "0111" * "IPB".index(kind), "0")
        forward, backward = self.f_code if kind != "I" or self.concealment else 15, self.f_code if kind == "B" else 15
        flags = (self.top_field_first, self.frame_modes_only, self.concealment, self.non_linear, self.table)
        flags += (self.alternate_scan, self.repeat_first_field, 0, self.repeat_first_field, 0)
        fields = (8, 4), (forward * 17, 8), (backward * 17, 8), (self.dc_precision, 2), (self.structure, 2)
        return header + unit(0xB5, *fields, *((flag, 1) for flag in flags))


class RandomPicture:
    """Macroblocks of every kind that the picture allows."""

    def __init__(self, rng, form, kind, tools):
        self.rng, self.form, self.kind, self.tools = rng, form, kind, tools
        self.blocks = 4 + 2**form.chroma

    def slices(self):
        for row in range(self.form.rows // (1 if self.tools.structure == FRAME else 2)):
            edges = sorted({0, self.rng.randrange(self.form.columns), self.form.columns})
            for first, end in pairwise(edges):
                place = (row + 1,) if self.form.rows <= 175 else (row % 128 + 1, (row >> 7, 3))
                extra = self.rng.choice(["0", "100000000" + "0", "100000000" + "110101010" + "0"])
                yield unit(*place, self._quantiser(), extra, *self._macroblocks(first, end))

    def _macroblocks(self, first, end):
        before, flags = -1, INTRA
        for column in range(first, end):
            may_skip = first < column < end - 1 and (self.kind == "P" or not flags & INTRA)
            if may_skip and self.rng.random() < 0.3:
                continue
            if column == first or column > before + 1 or not flags & INTRA:
                self.predictors = [128 << self.tools.dc_precision] * 3
            flags, code = self.rng.choice(list(codes.MACROBLOCK_TYPE[self.kind].items()))
            yield from (increment(column - before), code, *self._motion(flags), *self._blocks(flags))
            before = column

    def _motion(self, flags):
        is_frame, motion_type = self.tools.structure == FRAME, 2
        if not self.tools.frame_modes_only:
            if flags & (FORWARD | BACKWARD):
                yield bits(motion_type := self.rng.randint(1, 3 if self.kind == "P" else 2), 2)
            yield self._bits(is_frame and flags & (INTRA | PATTERN) != 0)
        yield self._quantiser() if flags & QUANT else ""
        parts = 2 if motion_type == (1 if is_frame else 2) else 1
        for _ in range((flags & (FORWARD | BACKWARD)).bit_count() * parts):
            yield self._bits(motion_type != 3 and (parts == 2 or not is_frame)) + self._vector(motion_type == 3)
        if flags & INTRA and self.tools.concealment:
            yield self._bits(not is_frame) + self._vector(False) + "1"

    def _vector(self, is_dual_prime):
        text = ""
        for code in (self.rng.randint(0, 16), self.rng.randint(0, 2)):
            text += codes.MOTION_CODE[code] + self._bits(self.tools.f_code if code else 0)  # The sign, and fine bits.
            text += self.rng.choice(list(codes.DUAL_PRIME_DELTA.values())) * is_dual_prime
        return text

    def _blocks(self, flags):
        if flags & INTRA:
            for block in range(self.blocks):
                component, level = 0 if block < 4 else 1 + block % 2, self.rng.randrange(256 << self.tools.dc_precision)
                yield dc(level - self.predictors[component], block < 4) + self._coefficients(self.tools.table, 1)
                self.predictors[component] = level
        elif flags & PATTERN:
            pattern, more = divmod(self.rng.randrange(1, 1 << self.blocks), 1 << self.blocks - 6)
            yield codes.BLOCK_PATTERN[pattern] + bits(more, self.blocks - 6)
            yield from (self._coefficients(0, 0) for _ in range(pattern.bit_count() + more.bit_count()))

    def _coefficients(self, table, index):
        text = ""
        for _ in range(self.rng.randint(1, 4)):
            run, level = self.rng.choice([(0, 1), (1, 1), (40, 300), self.rng.choice(list(codes.COEFFICIENTS[0]))])
            if index + run < 64:
                text += coefficient(run, self.rng.choice([level, -level]), table, is_first=index == 0)
                index += run + 1
        return text + codes.END_OF_BLOCK[table]

    def _quantiser(self):
        return bits(self.rng.randint(1, 31), 5)

    def _bits(self, count):
        return bits(self.rng.getrandbits(8), int(count))


def random_frame(rng, form, kind, reference, fields=None, **tools):
    """A list of pictures, each a list of its headers and its slices. `fields` chooses field pictures."""
    fields = not form.progressive and rng.random() < 0.5 if fields is None else fields
    pictures = []
    for structure in rng.sample([TOP, BOTTOM], 2) if fields else [FRAME]:
        flags = {name: rng.randint(0, 1) for name in ("concealment", "non_linear", "table", "alternate_scan")}
        flags["frame_modes_only"] = form.progressive or (not fields and rng.random() < 0.2)
        chosen = Tools(structure, rng.randint(1, 4), rng.randint(0, 3), **flags | tools)
        pictures.append([chosen.header(kind, reference), *RandomPicture(rng, form, kind, chosen).slices()])
        kind = rng.choice("IP") if kind == "I" else kind
    return pictures


def joined(parts):
    return parts if isinstance(parts, bytes) else b"".join(map(joined, parts))


def random_stream(seed, form, plan="I0 P3 B1 B2 P6 B4 B5 I9 B7 B8 P10", **tools):
    """A list of the headers and then the frames. The plan gives their kinds and temporal references, in coded order."""
    rng = random.Random(seed)
    frames = [random_frame(rng, form, step[0], int(step[1:]), **tools) for step in plan.split()]
    return [form.header() + group(), *frames]
