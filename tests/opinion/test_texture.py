"""The probe's texture, against plain sums over blocks."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twintap_probe.capture import Picture
from twintap_probe.core.messages import pack_message, unpack_messages
from twintap_probe.core.messages.picture import Frames, PictureFormat, View
from twintap_probe.picture.extractor import PictureExtractor

NOISE = np.random.default_rng(1).integers(60, 180, (128, 192), np.uint8)  # Patches tile this size.


def texture_of(luma, **changes):
    extractor, view = PictureExtractor(), View(luma.shape[::-1])
    vars(view).update(changes)
    extractor.capture(Picture(0, 0.0, Fraction(25), luma))
    extractor.obey(view)
    extractor.take()
    extractor.capture(Picture(1, 0.04, Fraction(25), luma))
    [frames] = extractor.take()
    return np.frombuffer(frames.texture, ">u2") / 2048


def block_means(luma, side):
    return luma.reshape(len(luma) // side, side, -1, side).mean(axis=(1, 3))


def test_each_band_is_the_energy_that_halving_the_size_takes_away():
    powers = [np.square(block_means(NOISE, side)).mean() for side in (1, 2, 4, 8, 16)]
    assert texture_of(NOISE)[:4] == pytest.approx(np.log2(1 - np.diff(powers)), abs=0.001)


def test_blocking_sets_the_steps_at_a_blocks_edge_against_those_beside_it():
    blocky = (NOISE // 8 + np.kron(NOISE[:16, :24], np.ones((8, 8)))).astype(np.uint8)
    steps = [
        sum(np.square(np.diff(lines.astype(float))[:, at::16]).mean() for lines in (blocky, blocky.T))
        for at in (6, 7, 8)
    ]
    expected = np.log2((1 + steps[1]) / (1 + (steps[0] + steps[2]) / 2))
    assert texture_of(blocky)[4] - 16 == pytest.approx(expected, abs=0.001) and expected > 4


def test_a_view_takes_out_shift_and_gain_and_keeps_to_the_blocks_of_the_source():
    area = (5, 3, 180, 120)
    moved = np.roll(NOISE // 2, 4, axis=1) * 2 - 20
    seen = texture_of(moved, area=area, across=(4.0, 1.0), gain=2.0, offset=-20.0)
    assert seen == pytest.approx(texture_of(NOISE // 2, area=area), abs=0.001)
    blocks = np.kron(NOISE[:16, :24], np.ones((8, 8), np.uint8))
    assert not texture_of(blocks, area=area)[:3].any()


def test_what_lies_under_a_mask_does_not_count():
    with_logo, masks = NOISE.copy(), ((30, 20, 50, 40),)
    with_logo[20:60, 30:80] = 255
    assert texture_of(with_logo, masks=masks).tolist() == texture_of(NOISE, masks=masks).tolist()
    assert texture_of(NOISE, masks=masks) == pytest.approx(texture_of(NOISE), abs=0.2)
    assert not texture_of(NOISE, masks=((0, 0, 192, 120),)).size


@given(st.integers(16, 300), st.integers(16, 200), st.integers(0, 9), st.integers(0, 9))
def test_a_flat_picture_of_any_size_has_no_detail(width, height, left, top):
    texture = texture_of(np.full((height + top, width + left), 235, np.uint8), area=(left, top, width, height))
    has_room = min(width - -left % 8, height - -top % 8) >= 16
    assert texture.tolist() == ([0, 0, 0, 0, 16] if has_room else [])


def test_texture_follows_the_fields_that_older_ends_know():
    without = Frames(PictureFormat((720, 480), (25, 1), 4), 5, 6, 7, bytes(9), b"lsmABCD")
    packed = pack_message(Frames(**vars(without) | {"texture": b"0123456789"}))
    assert packed[3:] == without.pack() + b"0123456789"
    assert [it.texture for it in unpack_messages(packed + pack_message(without))] == [b"0123456789", b""]


@pytest.mark.parametrize(("rate", "least_whole"), [(25, 1), (30, 1), (50, 1), (60, 0.9)])
def test_textures_keep_within_the_pictures_bit_rate(rate, least_whole):
    extractor, sent = PictureExtractor(), []
    for number in range(30 * rate):
        extractor.capture(Picture(number, number / rate, Fraction(rate), NOISE[:16, :16]))
        if (number + 1) % round(0.3 * rate) == 0:
            sent += extractor.take()
    assert sum(len(it.records) + len(it.texture) for it in sent) <= 30 * 2100
    assert np.mean([it.form.buckets == sent[0].form.buckets for it in sent]) >= least_whole
