"""The code tables, and the means and energies that the parser reads, against the samples that FFmpeg decodes."""

import numpy as np
import pytest
from mpeg2_streams import by_ffmpeg, frames
from mpeg2_writer import Format, Tools, coefficient, dc, group, increment, loaded, unit

from support import ffmpeg
from twintap.mpeg2 import codes
from twintap.mpeg2.codes import INTRA, PATTERN

PAIRS = list(codes.COEFFICIENTS[0])
ROW = Format(columns=len(PAIRS), rows=1, progressive=True)


def decoded(stream, form):
    """Each plane, by frame, macroblock, row and column. The stream is one macroblock high."""
    raw = ffmpeg("-f", "mpegvideo", "-i", "-", "-f", "rawvideo", "-", stdin=stream)
    planes = np.split(
        np.frombuffer(raw, np.uint8).reshape(-1, form.columns * 384), np.array([256, 320]) * form.columns, 1
    )
    return [
        it.reshape(len(it), side, -1, side).swapaxes(1, 2) * 1.0 for it, side in zip(planes, (16, 8, 8), strict=True)
    ]


def row(kind, tools, macroblocks, quantiser=4, between=b""):
    coded = (increment(1) + macroblock for macroblock in macroblocks)
    return tools.header(kind, int(kind == "P")) + between + unit(1, (quantiser, 5), "0", *coded)


def intra(table=0, luma="", steps=(0, 0, 0)):
    end = codes.END_OF_BLOCK[table]
    blocks = [dc(steps[0]) + luma, *[dc(0) + luma] * 3, dc(steps[1], False), dc(steps[2], False)]
    return codes.MACROBLOCK_TYPE["I"][INTRA] + end.join(blocks) + end


def residual(pattern, block):
    coded = (block + codes.END_OF_BLOCK[0]) * pattern.bit_count()
    return codes.MACROBLOCK_TYPE["P"][PATTERN] + codes.BLOCK_PATTERN[pattern] + coded


def grey(form):
    return form.header() + group() + row("I", Tools(), [intra()] * form.columns)


@pytest.mark.parametrize("table", [0, 1])
def test_every_coefficient_code_decodes_as_its_escape_does(table):
    def picture(escaped):
        blocks = [intra(table, coefficient(*pair, table, escaped=escaped)) for pair in PAIRS]
        return decoded(ROW.header() + group() + row("I", Tools(table=table), blocks), ROW)[0]

    coded = picture(escaped=False)
    assert len(PAIRS) == 111 == len({macroblock.tobytes() for macroblock in coded[0]})
    assert np.array_equal(coded, picture(escaped=True))


def test_every_block_pattern_changes_the_blocks_that_it_names():
    form = Format(columns=63, rows=1, progressive=True)
    stream = grey(form) + row("P", Tools(), [residual(pattern, coefficient(0, 9)) for pattern in range(1, 64)])
    luma, cb, cr = (plane[1] != plane[0] for plane in decoded(stream, form))
    changed = np.column_stack([luma[:, ::8, ::8].reshape(-1, 4), cb[:, 0, 0], cr[:, 0, 0]])
    assert (changed @ (32, 16, 8, 4, 2, 1)).tolist() == list(range(1, 64))


def test_every_size_of_dc_step_gives_the_decoded_mean():
    steps = [0, *(step for size in range(10) for step in (1 << size, -(1 << size))), -1024, 2047]
    form = Format(columns=len(steps), rows=1, progressive=True)
    stream = form.header() + group() + row("I", Tools(dc_precision=3), [intra(steps=[step] * 3) for step in steps])
    luma, cb, _ = (plane[0].mean(axis=(1, 2)) for plane in decoded(stream, form))
    assert frames(stream)[0].table["mean"][0] == pytest.approx(luma, abs=1)
    assert cb == pytest.approx(luma, abs=1)


@pytest.mark.parametrize("scan", [0, 1])
@pytest.mark.parametrize("matrix_in", ["default", "sequence", "picture"])
def test_energy_follows_the_scan_and_the_matrices(scan, matrix_in):
    matrices = tuple([8, *np.random.default_rng(seed).integers(16, 80, 63).tolist()] for seed in (1, 2))
    form = Format(columns=63, rows=1, progressive=True, matrices=matrices if matrix_in == "sequence" else (None, None))
    between = unit(0xB5, (3, 4), loaded(*matrices, None, None)) if matrix_in == "picture" else b""
    tools = Tools(alternate_scan=scan)
    stream = form.header() + group() + row("I", tools, [intra(0, coefficient(run, 4)) for run in range(63)], 4, between)
    stream += row("P", tools, [residual(0b110011, coefficient(run + 1, 3)) for run in range(63)])
    luma, (first, second) = decoded(stream, form)[0], frames(stream)
    assert first.table["energy"][0] == pytest.approx(luma[0].var(axis=(1, 2)), rel=0.12, abs=0.3)
    assert second.table["energy"][0] == pytest.approx(((luma[1] - luma[0]) ** 2).mean(axis=(1, 2)), rel=0.12, abs=0.3)


def test_means_and_variances_of_real_footage():
    stream = by_ffmpeg()
    table = frames(stream)[0].table
    raw = ffmpeg("-f", "mpegvideo", "-i", "-", "-frames:v", 1, "-f", "rawvideo", "-", stdin=stream)
    luma = np.frombuffer(raw, np.uint8, 256 * table.size).reshape(len(table), 16, -1, 16)
    assert table["mean"] == pytest.approx(luma.mean(axis=(1, 3)), abs=0.6)
    assert table["energy"] == pytest.approx(luma.var(axis=(1, 3)), rel=0.1, abs=1)
