"""Damage within pictures is found where it was done, and the ends of a capture are no damage."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpeg2_streams import COLUMNS, FRAMES, analysed, by_ffmpeg, coded_frames, display_order, starts, summary
from mpeg2_writer import Format, joined, random_stream, unit

from twintap.mpeg2.analyser import Analyser
from twintap.mpeg2.results import DAMAGED, MISSING


def hurt(pictures):
    return {picture.number: picture for picture in pictures if picture.damaged_macroblocks}


def slice_bounds(stream, frame, row):
    return starts(stream, row + 1)[frame], starts(stream, row + 2)[frame]


@pytest.mark.parametrize("frame", [0, 1, 2, 10])
def test_a_missing_slice_is_one_row_of_its_picture(frame):
    stream = by_ffmpeg()
    start, end = slice_bounds(stream, frame, row=4)
    [(number, picture)] = hurt(analysed(stream[:start] + stream[end:])).items()
    assert (number, picture.kind) == display_order(stream)[frame]
    assert (picture.damaged_macroblocks, picture.missing_macroblocks, picture.damaged_slices) == (COLUMNS, COLUMNS, 1)
    assert (picture.damage[4] == MISSING).all() and picture.mse > 0


@pytest.mark.parametrize("is_told", [True, False])
def test_bytes_lost_within_a_slice_damage_its_row(is_told):
    stream, rng, found = by_ffmpeg(), random.Random(1), 0
    for _ in range(100):
        frame, row = rng.randrange(FRAMES - 1), rng.randrange(11)
        start, end = slice_bounds(stream, frame, row)
        cut = rng.randrange(start + 5, (start + end) // 2 + 3)
        damaged = hurt(analysed(stream[:cut] + stream[cut + (end - start) // 3 :], [cut] * is_told))
        assert set(damaged) <= {display_order(stream)[frame][0]}
        for picture in damaged.values():
            assert np.flatnonzero(picture.damage.any(axis=1)).tolist() == [row] and picture.damaged_slices == 1
        found += len(damaged)
    assert found == 100 if is_told else found >= 97  # What is left may by chance be a whole row.


def test_a_slice_that_breaks_the_syntax_is_damaged_and_not_missing():
    stream = bytearray(by_ffmpeg())
    start, end = slice_bounds(stream, frame=0, row=3)
    stream[start + 20 : end] = b"\0\x01\0\x80" * 9
    [picture] = hurt(analysed(stream)).values()
    assert (picture.damage[3] == DAMAGED).all() and picture.missing_macroblocks == 0


def test_a_corrupt_row_number_does_not_lose_the_picture():
    for wrong_row in (1, 9, 100):
        stream = bytearray(by_ffmpeg())
        stream[slice_bounds(stream, frame=4, row=5)[0] + 3] = wrong_row + 1
        total = summary(analysed(stream))
        assert (total.pictures, total.lost_pictures, total.damaged_macroblocks) == (FRAMES, 0, COLUMNS)


def test_a_lost_field_is_half_of_its_frame():
    for lost in (0, 1):
        parts = random_stream(1, Format(), fields=True)
        del parts[2][lost]
        pictures = analysed(joined(parts))
        assert len(pictures) == 11 and list(hurt(pictures)) == [3] and pictures[3].missing_macroblocks == 24


def test_loss_of_stuffing_or_user_data_is_no_damage():
    first, *rest = coded_frames(by_ffmpeg())
    at = starts(first, 1)[0]
    first = first[:at] + unit(0xB2, "01000111" * 40) + first[at:] + bytes(600_000)
    pictures = analysed(first + b"".join(rest), losses=[at + 20, len(first) - 10, len(first)])
    assert len(pictures) == FRAMES and summary(pictures).pseudo_psnr_db == 100


@given(st.data())
def test_a_capture_may_start_and_end_anywhere(data):
    fields = joined(random_stream(1, Format())) + joined(random_stream(2, Format(), fields=True))
    stream = data.draw(st.sampled_from([by_ffmpeg(), by_ffmpeg("-g 9 -bf 2 -flags +cgop"), fields]))
    start, end = sorted(data.draw(st.integers(0, 10_000)) * len(stream) // 10_000 for _ in "ab")
    analyser = Analyser()
    for _ in range(2):  # The second capture begins after the first has ended.
        total = summary(analyser.feed(stream[start:end]) + analyser.finish())
        assert (total.damaged_macroblocks, total.lost_pictures, total.damaged_headers) == (0, 0, 0)
        assert total.pseudo_psnr_db == (100 if total.pictures else None)


def test_noise_up_to_the_end_of_a_capture_is_damage():
    stream = by_ffmpeg()
    assert summary(analysed(stream[: starts(stream, 5)[9] + 20] + random.Random(1).randbytes(9000))).damaged_macroblocks


def test_b_pictures_that_lean_on_one_from_before_the_capture_are_left_out():
    stream = by_ffmpeg()
    pictures = analysed(stream[starts(stream, 0xB3)[1] - 500 :])
    assert "".join(picture.kind for picture in pictures) == "IBBPBBPBBPBB" * 4 + "I"


@given(st.integers(0, 1 << 32), st.sampled_from([1, 3, 50, 5000]))
def test_results_do_not_depend_on_how_the_bytes_arrive(seed, most):
    rng, stream = random.Random(seed), joined(random_stream(1, Format(4, 2)))
    cut = rng.randrange(len(stream))
    stream = stream[:cut] + stream[cut + rng.randrange(300) :]
    stamps = [(max(0, at - rng.randrange(9)), 3600 * rng.randrange(12)) for at in starts(stream, 0)]
    analyser, pictures, at = Analyser(), [], 0
    while at < len(stream):
        end = at + rng.randint(1, most)
        within = [(offset - at, pts) for offset, pts in stamps if at <= offset < end]
        pictures += analyser.feed(stream[at:end], [cut - at] * (at <= cut < end), within)
        at = end

    def facts(pictures):
        return [(it.kind, it.pts, it.offset, it.size, it.damaged_macroblocks, it.mse) for it in pictures]

    assert facts(pictures + analyser.finish()) == facts(analysed(stream, [cut], stamps))


def test_offsets_and_sizes_are_those_of_the_coded_frames():
    stream = by_ffmpeg()
    pictures = sorted(analysed(stream), key=lambda picture: picture.offset)
    assert [stream[picture.offset :][: picture.size] for picture in pictures] == coded_frames(stream)
