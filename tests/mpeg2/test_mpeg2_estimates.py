"""The paper's method on streams small enough to work by hand, and both methods against FFmpeg's decodes."""

import numpy as np
import pytest
from mpeg2_streams import analysed, by_ffmpeg, starts, summary
from mpeg2_writer import BOTTOM, TOP, Format, Tools, dc, group, increment, joined, unit

from support import ffmpeg_luma_mse, pooled_psnr_db
from twintap.mpeg2 import codes
from twintap.mpeg2.codes import BACKWARD, FORWARD, INTRA

FORM = Format(columns=4, rows=4)
STILL = codes.MOTION_CODE[0] * 2
HALF_UP = codes.MOTION_CODE[0] + codes.MOTION_CODE[16] + "1"  # By 16 half samples.


def rows_of(header, rows):
    """Each row is its macroblocks' bits, or None if it is lost."""
    slices = (unit(n + 1, (4, 5), "0", *(increment(1) + it for it in row)) for n, row in enumerate(rows) if row)
    return header + b"".join(slices)


def flat(reference, means, tools=Tools()):  # noqa: B008
    def macroblock(step):
        blocks = dc(step), *[dc(0)] * 3, *[dc(0, False)] * 2
        return codes.MACROBLOCK_TYPE["I"][INTRA] + "".join(block + codes.END_OF_BLOCK[0] for block in blocks)

    steps = np.diff(means, prepend=128).tolist()
    return rows_of(tools.header("I", reference), [list(map(macroblock, row)) for row in steps])


def moved(kind, reference, flags=FORWARD, vectors=None, lost=()):
    """`vectors` are by row, and hold for the whole of it."""
    code, still = codes.MACROBLOCK_TYPE[kind][flags], STILL * flags.bit_count()
    rows = [None if n in lost else [code + (vectors or {}).get(n, still)] + [code + still] * 3 for n in range(4)]
    return rows_of(Tools().header(kind, reference), rows)


BEFORE = np.full((4, 4), 100)
AFTER = BEFORE + np.arange(16).reshape(4, 4)


def condition(row):
    squares = (AFTER - BEFORE) ** 2
    return np.array([squares[max(0, row - 1) : row + 2, max(0, n - 1) : n + 2].mean() for n in range(4)])


def test_the_papers_value_is_passed_on_by_area_and_pooled():
    frames = flat(0, BEFORE), moved("P", 1, lost=[1]), moved("P", 2, vectors={2: HALF_UP}), flat(3, AFTER)
    pictures = analysed(FORM.header() + group() + joined(frames), method="paper")
    value, zeros = condition(row=1), np.zeros(4)
    assert pictures[1].errors == pytest.approx(np.array([zeros, value, zeros, zeros]), rel=1e-4)
    assert pictures[2].errors == pytest.approx(np.array([zeros, value, value / 2, zeros]), rel=1e-4)
    assert (pictures[0].mse, pictures[3].mse) == (0, 0)
    assert summary(pictures).pseudo_psnr_db == pytest.approx(
        20 * np.log10(255 / np.sqrt(2.5 * value.sum() / 64)), abs=1e-3
    )


def test_a_b_picture_takes_the_larger_direction():
    frames = flat(0, BEFORE), moved("P", 1, lost=[0]), moved("P", 3, vectors={1: HALF_UP})
    frames += moved("B", 2, FORWARD | BACKWARD), flat(4, AFTER)
    errors = analysed(FORM.header() + group() + joined(frames), method="paper")[2].errors
    assert errors[:2] == pytest.approx(np.array([condition(0), condition(0) / 2]), rel=1e-4)


@pytest.mark.parametrize("method", ["paper", "motion"])
@pytest.mark.parametrize("leans_on_first", [True, False])
def test_a_second_field_that_leans_on_the_first_inherits_nothing_older(method, leans_on_first):
    macroblock = codes.MACROBLOCK_TYPE["P"][FORWARD] + "01" + "10"[leans_on_first] + STILL
    first = flat(2, AFTER[:2], Tools(TOP, frame_modes_only=0))
    second = rows_of(Tools(BOTTOM, frame_modes_only=0).header("P", 2), [[macroblock] * 4] * 2)
    frames = flat(0, BEFORE), flat(1, AFTER)[: starts(flat(1, AFTER), 4)[0]], first, second, flat(3, BEFORE)
    pictures = analysed(FORM.header() + group() + joined(frames), method=method)
    assert pictures[1].mse > 0 and pictures[2].damaged_macroblocks == 0
    assert (pictures[2].mse == 0) == leans_on_first


def test_with_no_i_picture_the_paper_says_that_it_does_not_know():
    stream = FORM.header() + joined([moved("P", 0), moved("P", 1, lost=[1]), moved("P", 2)])
    assert [picture.mse for picture in analysed(stream, method="paper")] == [0, None, None]
    assert summary(analysed(stream, method="paper")).pseudo_psnr_db is None


def lose_rows(stream, frames):
    for frame in sorted(frames, reverse=True):
        row = 2 + frame % 7
        stream = stream[: starts(stream, row)[frame]] + stream[starts(stream, row + 2)[frame] :]
    return stream


@pytest.mark.parametrize(
    ("options", "skipped"),
    [("-g 12 -bf 2", 0), ("-g 12 -bf 2 -flags +ildct+ilme", 0), ("-g 1", 0), ("-g 600 -bf 0", 1)],
)
def test_the_default_follows_the_true_error(options, skipped, tmp_path):
    """With its first picture skipped, a stream has no I picture at all."""
    clean = by_ffmpeg(options)
    damaged = lose_rows(clean, [5, 13, 22, 30, 38, 49])
    (tmp_path / "clean.m2v").write_bytes(clean)
    (tmp_path / "damaged.m2v").write_bytes(damaged)
    true = np.array(ffmpeg_luma_mse(tmp_path / "clean.m2v", tmp_path / "damaged.m2v"))[skipped:]
    pictures = analysed(damaged[: starts(damaged, 0)[0]] + damaged[starts(damaged, 0)[skipped] :])
    estimated = np.array([picture.mse for picture in pictures])
    assert not skipped or {picture.kind for picture in pictures} == {"P"}
    assert summary(pictures).pseudo_psnr_db == pytest.approx(pooled_psnr_db(true), abs=3)
    assert np.mean((estimated > 0.01) == (true > 0.01)) > 0.9
