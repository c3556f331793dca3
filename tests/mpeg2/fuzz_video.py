"""Feeds the analyser mangled streams: NUMBA_BOUNDSCHECK=1 python tests/mpeg2/fuzz_video.py SEED CASES"""

import faulthandler
import math
import random
import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from mpeg2_streams import by_ffmpeg, starts
from mpeg2_writer import Format, coefficient, dc, joined, random_stream, unit

from twintap.mpeg2.analyser import Analyser
from twintap.mpeg2.estimate.inherit import inherit
from twintap.mpeg2.frames import MACROBLOCK
from twintap.mpeg2.results import METHODS

HANG_S = 120
CODES = (0x00, 0x01, 0x02, 0xAF, 0xB2, 0xB3, 0xB4, 0xB5, 0xB7, 0xB8, 0xE0)
# The most that one macroblock can read: 12 blocks, all of escapes.
LONGEST_SLICE = unit(1, "00001011", *[dc(0, block < 4) + coefficient(0, 99) * 63 + "10" for block in range(12)] * 3)


def originals():
    forms = [Format(), Format(chroma=2), Format(1, 2, 3), Format(70, 2), Format(1, 177, progressive=True)]
    forms += [Format(3, 1, progressive=True, low_delay=True, matrices=([9] * 64, [255] * 64))]
    return [by_ffmpeg()[:20_000], *(joined(random_stream(seed, form)) for seed, form in enumerate(forms))]


def mangle(rng, stream, others):
    at, size = rng.randrange(len(stream) + 1), rng.choice([1, 2, 7, 184, 1288, 6000])
    match rng.randrange(9):
        case 0:
            del stream[at : at + size]
        case 1:
            stream[at : at + size] = rng.randbytes(size)
        case 2:
            stream[at : at + size] = bytes([rng.choice([0, 1, 4, 0x55, 0xFF])]) * size
        case 3:
            stream[at:at] = bytes([0, 0, 1, rng.choice(CODES)]) + rng.randbytes(rng.choice([0, 1, 8]))
        case 4:
            other = rng.choice(others)
            stream[at:at] = other[rng.choice([0, rng.randrange(len(other))]) :][:size]
        case 5:
            stream[at:] = rng.choice([b"", LONGEST_SLICE[: rng.randrange(len(LONGEST_SLICE))]])
        case 6:
            flip(rng, stream, rng.choice(starts(stream, rng.choice(CODES)) or [0]) + rng.randrange(3, 9))
        case _:
            flip(rng, stream, at)


def flip(rng, stream, at):
    if at < len(stream):
        stream[at] ^= 1 << rng.randrange(8)


def hints(rng, size):
    losses = sorted(rng.randint(0, size) for _ in range(rng.choice([0, 0, 1, 5])))
    clock = rng.choice([100_000, 100_000, 1 << 21, 1 << 33])
    return losses, sorted((rng.randint(0, size), rng.randrange(clock)) for _ in range(rng.choice([0, 1, 10])))


def try_one(rng, sources):
    stream = bytearray(rng.choice(sources))
    for _ in range(rng.choice([1, 3, 10, 40])):
        mangle(rng, stream, sources)
    analyser, pictures, at = Analyser(rng.choice(METHODS)), [], 0
    while at < len(stream):
        piece = stream[at : at + rng.choice([1, 188, 5000, 1 << 20])]
        pictures += analyser.feed(piece, *hints(rng, len(piece)))
        pictures += analyser.finish() if rng.random() < 0.02 else []
        at += len(piece)
    for number, picture in enumerate(pictures := pictures + analyser.finish()):
        assert picture.number == number
        assert 0 <= picture.missing_macroblocks <= picture.damaged_macroblocks <= picture.macroblocks
        assert picture.mse is None or (math.isfinite(picture.mse) and 0 <= picture.mse <= 255**2)
    return len(stream), len(pictures)


def bounds_are_checked():
    small = np.zeros((1, 1), np.float32)
    try:
        inherit(np.zeros((1, 2), MACROBLOCK), small[:, :0].copy(), small, small, np.zeros((1, 2), "f4"), -1, True, True)
    except IndexError:
        return True
    return False


def main(seed, cases):
    assert bounds_are_checked(), "Set NUMBA_BOUNDSCHECK=1."
    np.seterr(all="raise", under="ignore")
    sources, totals = originals(), np.zeros(2, int)
    for case in range(cases):
        faulthandler.dump_traceback_later(HANG_S, exit=True)
        try:
            totals += try_one(random.Random(f"{seed} {case}"), sources)
        except Exception as error:
            error.add_note(f"Seed {seed}, case {case}.")
            raise
    print(f"{cases} streams, {totals[0]} bytes and {totals[1]} pictures")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
