"""The picture's features and messages, against docs/wire-picture.md."""

import hashlib
import math
import struct
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twintap_probe.capture import Picture
from twintap_probe.core import PeerError
from twintap_probe.core.messages import pack_message, unpack_messages
from twintap_probe.core.messages.picture import Frames, PictureFormat, Profile, Survey, View
from twintap_probe.picture import profiles
from twintap_probe.picture.extractor import PictureExtractor
from twintap_probe.picture.sketch import PictureSketcher
from twintap_probe.picture.view import Viewer

RAMP = ((np.arange(24)[:, None] * 7 + np.arange(40) ** 2) % 256).astype(np.uint8)


def generated(label, size):
    return b"".join(hashlib.sha256(label + struct.pack(">I", n)).digest() for n in range(size // 32 + 1))[:size]


def sketch_by_the_book(luma, masked=lambda x, y: False, gain=1, offset=0):
    height, width = luma.shape
    bits, dither = generated(b"twintap picture", width * height // 8 + 1), generated(b"twintap dither", 64)
    sums, count = [0.0] * 64, 0
    for n, value in enumerate(luma.ravel().tolist()):
        y, x = divmod(n, width)
        if not masked(x, y):
            sign = -1 if bits[n // 8] >> 7 - n % 8 & 1 else 1
            sums[(2 * x + 9 * (y % 8)) % 64] += sign * (value - offset) / gain
            count += 1
    return [math.floor(total / math.sqrt(count / 64) + dither[b] / 256) % 256 for b, total in enumerate(sums)]


def sketch(sketcher, luma):
    return sketcher.sketches([sketcher.add_down(luma)])[0].tolist()


def test_the_sketch_is_as_specified():
    assert sketch(PictureSketcher(40, 24), RAMP) == sketch_by_the_book(RAMP)
    tall = np.random.default_rng(1).integers(0, 256, (2100, 19), np.uint8)
    assert sketch(PictureSketcher(19, 2100), tall) == sketch_by_the_book(tall)
    assert bytes(sketch_by_the_book(RAMP))[:8].hex() == "d9b4a8aae28c2215"
    masked = PictureSketcher(40, 24, [(slice(2, 9), slice(5, 20))], gain=1.25, offset=-7)
    assert sketch(masked, RAMP) == sketch_by_the_book(RAMP, lambda x, y: 2 <= y < 9 and 5 <= x < 20, 1.25, -7)


def shifted_view():
    view = View((720, 480))
    view.area, view.masks, view.across, view.gain, view.offset = (
        (0, 4, 712, 476),
        ((1, 2, 3, 4),),
        (7.5, 1.0),
        1.25,
        -2.0,
    )
    return view


@pytest.mark.parametrize(
    ("message", "packed"),
    [
        (
            Frames(
                PictureFormat((720, 480), (30000, 1001), 4, 0xBEEF, 2, True),
                5,
                6,
                1_000_000,
                bytes(range(9)),
                b"lsmABCD",
            ),
            "03 002d 02d0 01e0 7530 03e9 beef 04 06"
            " 0000000005 0000000006 0000000f4240 000102030405060708 01 6c736d41424344",
        ),
        (
            shifted_view(),
            "10 0030 02d001e0 02d001e0 0000000402c801dc"
            " 00078000 00800000 00000000 00800000 014000 ffe000 00 01 0001000200030004",
        ),
        (Survey([1, 258]), "11 000b 02 0000000001 0000000102"),
        (Profile(258, 1, 300, 0x1080, b"\x7f\x80"), "12 000e 0000000102 01 012c 1080 0002 7f80"),
    ],
)
def test_messages_are_laid_out_as_specified(message, packed):
    assert pack_message(message) == bytes.fromhex(packed)
    assert pack_message(*unpack_messages(bytes.fromhex(packed))) == bytes.fromhex(packed)


def test_a_view_has_the_same_revision_at_both_ends():
    [received] = unpack_messages(pack_message(shifted_view()))
    assert received.revision() == shifted_view().revision() != 0
    assert View((720, 480)).revision() == 0


@given(st.integers(0, 47), st.integers(0, 255), st.integers(0, 47), st.integers(0, 255))
def test_a_damaged_view_is_refused_or_obeyed(first, value, second, other):
    view = View((40, 24))
    view.area, view.across, view.masks = (2, 2, 32, 20), (0.5, 1.01), ((1, 2, 3, 4),)
    data = bytearray(pack_message(view))
    data[3 + first], data[3 + second] = value, other
    try:
        [message] = unpack_messages(bytes(data))
    except PeerError:
        return
    extractor = PictureExtractor()
    extractor.capture(Picture(0, 0.0, Fraction(25), RAMP))
    extractor.obey(message)
    extractor.capture(Picture(1, 0.04, Fraction(25), RAMP))
    assert sum(frames.count() for frames in extractor.take()) == 2


def test_the_viewer_resamples_a_smooth_picture_exactly():
    def scene(x, y):
        return 128 + 60 * np.sin(x / 3.1) + 50 * np.cos(y / 2.3 + x / 17)

    view = View((300, 420))
    view.area, view.across, view.down = (10, 10, 250, 400), (2.3, 1.07), (-0.6, 0.96)
    luma = np.rint(scene(np.arange(300), np.arange(420)[:, None])).astype(np.uint8)
    expected = scene(2.3 + 1.07 * np.arange(10, 260), -0.6 + 0.96 * np.arange(10, 410)[:, None])
    assert np.abs(Viewer(view)(luma) - expected).max() < 1.6


@pytest.mark.parametrize("rate", [5, 25, Fraction(30000, 1001), 60, 120])
def test_profiles_arrive_whole_and_within_the_bit_rate(rate):
    luma = np.random.default_rng(1).integers(0, 256, (480, 720), np.uint8) // 2 + np.arange(720, dtype=np.uint16) // 6
    luma, extractor, sent = luma.astype(np.uint8), PictureExtractor(), []
    for number in range(round(3 * rate)):
        extractor.obey(Survey([1]))
        extractor.capture(Picture(number, float(number / rate), Fraction(rate), luma))
        if int(number / rate / 0.3) != int((number + 1) / rate / 0.3):
            sent += extractor.take()
    pieces = [message for message in sent if isinstance(message, Profile)]
    for axis in (0, 1):
        means = np.concatenate([profiles.decode(piece) for piece in pieces if piece.axis == axis])
        assert means == pytest.approx(luma.mean(axis=axis), abs=0.4)
    payload = sum(len(message.records) for message in sent if isinstance(message, Frames))
    assert payload + sum(len(pack_message(piece)) for piece in pieces) <= 3 * 2100
