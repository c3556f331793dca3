"""The multiplex under the hardest video that an encoder's buffer allows, against a model of the decoder."""

import io
import math
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from decoder_model import CUES, DATA, NULL, PAIRS, VIDEO, Stream
from hypothesis import given, reject
from hypothesis import strategies as st

from twintap.bench.options import BROADCAST_RATES
from twintap.contribution import tracks
from twintap.contribution.multiplex import multiplex
from twintap.contribution.plan import Request, amended, make_plan
from twintap.encoder.coded import CodedFrame
from twintap_probe.errors import UserError

SMALL = {"width": 64, "height": 64, "frame_rate": Fraction(25)}
MUX_BUFFER_BYTES = (0.004 + 1 / 750) * 15e6 / 8  # The least that MB has, at Main level.


def swinging_video(plan, seed):
    """Frames that empty the buffer or let it fill, and that waste their last packet when they can."""
    video, rng = plan.video, random.Random(seed)
    level = Fraction(video.starting_bits)
    for index in range(plan.request.frames):
        least = max(math.ceil((level + video.frame_bits - video.buffer_bits) / 8), 16)
        most = int(level // 8) - 4
        size = rng.choice([least, least, most, rng.randint(least, most)])
        wasteful = size - (size + 18) % 184
        size = wasteful if wasteful >= least and seed % 2 else size
        level += video.frame_bits - 8 * size
        yield CodedFrame(bytes(size), index, index, "P", False, 0, None, None)


def multiplexed(plan, seed=1):
    label = plan.label
    frames = [bytes(3 * label.sound_kbps)] * label.sound_frames
    paced = [tracks.sound(plan, pid, frames) for pid in PAIRS[: label.pairs]]
    paced.append(tracks.cues(plan, bytes(17 * label.cues)))
    paced += [tracks.data(plan, io.BytesIO(bytes(label.data_bytes)))] if label.data_bytes else []
    return b"".join(multiplex(plan, swinging_video(plan, seed), paced))


@st.composite
def plans(draw):
    rate, frames = draw(st.sampled_from(list(BROADCAST_RATES.values()))), draw(st.integers(5, 60))
    request = Request(
        draw(st.sampled_from([300_000, 500_000, 777_777, 1_000_000, 2_000_000, 4_000_000])),
        has_parity=draw(st.booleans()),
        frames=frames,
        keeps_line_rate=draw(st.booleans()),
        pairs=draw(st.integers(0, 2)),
        sound_rate=draw(st.sampled_from([None, 64e3, 112e3, 256e3, 384e3])),
        cues=draw(st.sampled_from([0, 2 * frames])),
        data_bytes=int(draw(st.sampled_from([0, 0, 100, 20_000, 187_500])) * frames / rate),
        buffer_s=draw(st.sampled_from([None, 4 / rate])),
        clock_s=draw(st.sampled_from([Fraction(0), Fraction(95_443)])),  # The clock wraps at 95,443.7 s.
    )
    try:
        return make_plan(request, SMALL | {"frame_rate": rate, "low_delay": draw(st.booleans())})
    except UserError:
        reject()


@given(plans(), st.integers(0, 99))
def test_no_buffer_of_the_decoder_overflows_or_runs_dry(plan, seed):
    stream = Stream(multiplexed(plan, seed), 204 if plan.request.has_parity else 188)
    assert stream.line_rate == pytest.approx(plan.budget.bit_rate, rel=1e-6)
    assert stream.pcr_error_s() < 40e-9 and np.diff(stream.pcrs_s).max() < 0.04
    assert np.diff(stream.slots[0]).max(initial=0) * stream.slot_s < 0.5
    assert stream.transport_buffer_bytes([0, 0x1000], 1e6) <= 512

    early_s, most = stream.buffer(VIDEO)
    assert early_s > 0 and most <= plan.video.buffer_bits / 8 + MUX_BUFFER_BYTES / 4
    for pid in PAIRS[: plan.request.pairs]:
        early_s, most = stream.buffer(pid, frame_bytes=3 * plan.label.sound_kbps)
        assert early_s > 0 and most <= 3584
        assert stream.transport_buffer_bytes([pid], 2e6) <= 512
    for pid in {CUES, DATA} & stream.units.keys():
        assert stream.buffer(pid)[0] > 0

    # No picture is sent before the whole of it has been captured.
    assert stream.longest_wait_s(VIDEO) + 1 / plan.video.frame_rate <= plan.offset_s
    if plan.video.low_delay:
        assert plan.offset_s * plan.video.frame_rate <= 7


@pytest.mark.parametrize("rate", [1_000_000, 4_000_000])
@pytest.mark.parametrize(("pairs", "sound_rate"), [(0, None), (1, None), (1, 384e3)])
def test_a_short_clips_file_has_its_rate_whatever_the_video_does(rate, pairs, sound_rate):
    request = Request(rate, frames=50, pairs=pairs, sound_rate=sound_rate)
    for _ in range(3):
        size = len(multiplexed(plan := make_plan(request, SMALL)))
        if not (request := amended(plan, size)):
            break
    assert 8 * size / 2 == pytest.approx(rate, rel=0.02)


def test_a_long_clip_keeps_the_line_rate_and_the_video_gets_most_of_it():
    for rate, sound, least_share in [(1_000_000, 128_000, 0.9), (4_000_000, 192_000, 0.95)]:
        plan = make_plan(Request(rate, frames=25 * 30, pairs=1), SMALL)
        assert plan.budget.bit_rate == rate and plan.video.bit_rate > least_share * (rate - sound)


def test_the_top_rate_is_carried_in_time_and_the_rest_is_nulls():
    request = Request(100_000_000, has_parity=True, frames=6, pairs=2, sound_rate=384e3, data_bytes=44_000)
    plan = make_plan(
        replace(request, keeps_line_rate=True), {"width": 1920, "height": 1080, "frame_rate": Fraction(25)}
    )
    stream = Stream(multiplexed(plan), 204)
    assert plan.video.bit_rate == 80e6 and stream.slots[NULL]
    assert stream.buffer(VIDEO)[0] > 0 and stream.transport_buffer_bytes([VIDEO], 1.2 * 80e6) <= 512
    assert all(stream.transport_buffer_bytes([pid], 2e6) <= 512 for pid in PAIRS)
