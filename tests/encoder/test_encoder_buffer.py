"""The rate and the decoder's buffer, on real clips and on the worst that can be made up."""

from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest
from encoder_streams import RATE_CODES, Encoded, assert_same_but_for_rounding, buffer_fullness, clip, split_frames
from hypothesis import given, settings
from hypothesis import strategies as st

from twintap.encoder.settings import Settings
from twintap.mpeg2.analyser import Analyser
from twintap_probe.errors import UserError


@pytest.mark.parametrize("bit_rate", [400_000, 3_000_000])
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"plain_tm5": True},
        {"frames": 47, "startup_s": Fraction(1, 8)},
        {"low_delay": True, "frames": 47},
        {"field_order": "top", "field_pictures": True},
    ],
    ids=str,
)
def test_a_short_clip_with_a_cut_near_its_end_meets_the_rate(bit_rate, more):
    made = Encoded(clip(47), bit_rate, **more)
    assert made.rate_share == pytest.approx(1, abs=0.01)
    assert buffer_fullness(made.stream)[0] <= bit_rate * more.get("startup_s", 1)


@pytest.mark.parametrize("frames", [0, 11, 90])
def test_a_wrong_length_loses_no_frame(frames):
    made = Encoded(clip(), frames=frames)
    assert_same_but_for_rounding(made.decoded(), made.shown)
    assert len(buffer_fullness(made.stream)) == 24


def test_the_check_of_the_buffer_notices_a_break():
    made = Encoded(clip())
    at = len(made.coded[0].data)
    for zeros in (8, 60_000):  # The first makes the later delays untrue, and the second empties the buffer.
        with pytest.raises(AssertionError):
            buffer_fullness(made.stream[:at] + bytes(zeros) + made.stream[at:])


def made_up(kind, count, width, height, rng):
    size = width * height * 3 // 2
    still = rng.integers(0, 256, size)
    frames = {
        "noise": lambda index: rng.integers(0, 256, size),
        "extremes": lambda index: 255 * rng.integers(0, 2, size),
        "black": lambda index: np.zeros(size),
        "flashes": lambda index: np.full(size, 255 * (index % 2)),
        "still": lambda index: still,
        "drift": lambda index: np.roll(still, index * (width + 3)),
        "tiles": lambda index: 255 * rng.integers(0, 2, size // 8 + 1).repeat(8)[:size],
    }[kind]
    return split_frames(np.array([frames(index) for index in range(count)], np.uint8).tobytes(), width, height)


@st.composite
def any_settings(draw):
    order = draw(st.sampled_from(["progressive", "top", "bottom"]))
    return {
        "field_order": order,
        "field_pictures": order != "progressive" and draw(st.booleans()),
        "frame_rate": draw(st.sampled_from(RATE_CODES[1:])),
        "gop_frames": draw(st.integers(1, 20)),
        "anchor_distance": draw(st.integers(1, 8)),
        "refresh_frames": draw(st.integers(2, 20)),
        "prefilter": draw(st.sampled_from(["off", "fixed", "adaptive"])),
        "search": (draw(st.integers(0, 127)), draw(st.integers(0, 31))),
        **{
            name: draw(st.booleans())
            for name in ("low_delay", "plain_tm5", "proportional", "masking", "strict_refresh")
        },
        **{name: draw(st.sampled_from([Fraction(0), Fraction(1)])) for name in ("buffer_s", "startup_s")},
    }


SCENES = st.tuples(
    st.sampled_from(["noise", "extremes", "black", "flashes", "still", "drift", "tiles"]), st.integers(1, 9)
)


@settings(max_examples=2 * settings.default.max_examples)
@given(
    st.tuples(st.integers(8, 100), st.integers(8, 64)),
    any_settings(),
    st.sampled_from([1, 1.3, 4, 30, 300]),
    st.lists(SCENES, min_size=1, max_size=3),
    st.booleans(),
)
def test_nothing_breaks_the_buffer_or_the_syntax(halves, more, times_least_rate, scenes, knows_length):
    (width, height), rng = (2 * half for half in halves), np.random.default_rng(1)
    frames = [frame for kind, count in scenes for frame in made_up(kind, count, width, height, rng)]
    least = Settings(width, height, bit_rate=10**7, **more).least_bit_rate
    rate = min(400 * -int(-least * times_least_rate // 400), 80_000_000)
    made = Encoded(frames, rate, frames=len(frames) if knows_length else None, **more)
    buffer_fullness(made.stream)

    decoder = av.CodecContext.create("mpeg2video", "r")
    decoded = [it for frame in made.coded for it in decoder.decode(av.Packet(frame.data))] + decoder.decode(None)
    raw = b"".join(frame.to_ndarray().tobytes() for frame in decoded)
    assert_same_but_for_rounding(split_frames(raw, width, height), made.shown)
    analyser = Analyser("motion")
    read = analyser.feed(made.stream) + analyser.finish()
    assert [(picture.damaged_macroblocks, picture.damaged_headers) for picture in read] == [(0, 0)] * len(frames)


@pytest.mark.parametrize("more", [{}, {"gop_frames": 1}, {"low_delay": True}], ids=str)
def test_noise_at_the_least_rate_still_fits_and_below_it_is_refused(more):
    settings = Settings(720, 576, Fraction(25), 10**7, **more)
    with pytest.raises(UserError, match=f"needs at least {settings.least_bit_rate // 1000} kbps"):
        replace(settings, bit_rate=settings.least_bit_rate - 1)
    made = Encoded(
        made_up("tiles", 17, 720, 576, np.random.default_rng(1)), 400 * -(-settings.least_bit_rate // 400), **more
    )
    buffer_fullness(made.stream)
    assert_same_but_for_rounding(made.decoded(), made.shown)


def test_no_macroblock_of_noise_passes_the_standards_limit():
    made = Encoded(made_up("extremes", 3, 16, 64, np.random.default_rng(1)), 15_000_000)
    bits = np.concatenate([frame.statistics.slice_bits for frame in made.coded])  # A slice is one macroblock.
    assert 3000 < bits.max() <= 4608


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"width": 1922}, "Scale it to even sides"),
        ({"height": 481}, "Scale it to even sides"),
        ({"frame_rate": Fraction(15)}, "no rate of 15 frames"),
        ({"bit_rate": 80_000_001}, "at most 80 Mbps"),
        ({"gop_frames": 0}, "N, the frames in a GOP, must be from 1"),
        ({"search": (128, 0)}, "from 0 to 127, not 128"),
        ({"field_pictures": True}, "need interlace"),
        ({"width": 1920, "height": 1080, "frame_rate": Fraction(60), "field_order": "top"}, "no level for interlace"),
    ],
)
def test_what_mpeg2_cannot_carry_is_refused(changes, message):
    with pytest.raises(UserError, match=message):
        replace(Settings(720, 480, Fraction(25), 8_000_000), **changes)
