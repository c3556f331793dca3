"""Low delay, the control of scene changes and the prefilter."""

import av
import numpy as np
import pytest
from encoder_streams import Encoded, buffer_fullness, clip, pictures, starts, with_grey

from support import BUNNY, CARPHONE, pooled_psnr_db

CYCLE = 6


def tilting(frames):
    """Down and then up, so that damage is carried both ways."""
    land = clip(1, file=BUNNY, size=(640, 360))[0][0]
    return [with_grey(land[5 * abs(index % 26 - 13) :, index:][:192, :320]) for index in range(frames)]


def lumas(packets):
    decoder = av.CodecContext.create("mpeg2video", "r")
    return [frame.to_ndarray().tobytes() for data in packets for frame in decoder.decode(av.Packet(data))]


def frames_to_heal(made, back_at, joins=False):
    """Counted from the first frame that arrives again, up to the one from which all are right."""
    packets = [frame.data for frame in made.coded]
    clean = lumas(packets)[back_at:]
    damaged = lumas(([] if joins else packets[: back_at - 2]) + packets[back_at:])[-len(clean) :]
    return 2 + max(index for index, pair in enumerate(zip(clean, damaged, strict=True)) if pair[0] != pair[1])


@pytest.mark.parametrize(
    "more", [{}, {"field_order": "top"}, {"field_order": "bottom", "field_pictures": True}], ids=str
)
def test_the_picture_heals_in_one_cycle_wherever_the_outage_ends(more):
    made = Encoded(tilting(4 * CYCLE), low_delay=True, refresh_frames=CYCLE, **more)
    for joins in (False, True):
        assert max(frames_to_heal(made, back_at, joins) for back_at in range(3, 3 + CYCLE)) == CYCLE


def test_loose_refresh_gives_a_better_picture_and_heals_in_two_cycles():
    strict, loose = (
        Encoded(tilting(4 * CYCLE), low_delay=True, refresh_frames=CYCLE, strict_refresh=it) for it in (True, False)
    )
    assert CYCLE < max(frames_to_heal(loose, back_at) for back_at in range(3, 3 + CYCLE)) < 2 * CYCLE
    assert loose.psnr_db() > strict.psnr_db()


def test_low_delay_is_all_p_and_within_seven_frames():
    made = Encoded(clip(47), low_delay=True)
    assert "".join(picture.kind for picture in pictures(made.stream)) == "I" + "P" * 46
    assert len(starts(made.stream, 0xB3)) == 47
    assert sorted(row for frame in made.coded[1:16] for row in frame.statistics.refreshed_rows) == list(range(12))
    longest_wait = max(buffer_fullness(made.stream)) / made.settings.frame_bits
    assert 1 + longest_wait <= made.settings.delay_frames + 0.01 <= 7


def test_intra_slices_do_not_coarsen_the_slices_below_them():
    def rise(plain_tm5):
        made = Encoded(clip(75, file=BUNNY), 500_000, low_delay=True, refresh_frames=CYCLE, plain_tm5=plain_tm5)
        assert made.rate_share == pytest.approx(1, abs=0.02)  # The bits are carried, and not forgotten.
        bands = [(it.slice_fullness, it.refreshed_rows) for it in (frame.statistics for frame in made.coded[1:])]
        return [fullness[rows.stop] - fullness[rows.start] for fullness, rows in bands if rows.stop < len(fullness)]

    assert max(rise(plain_tm5=False)) <= 0 and min(rise(plain_tm5=True)) > 1


def test_a_cut_is_all_intra_at_one_quantiser_and_the_dip_goes():
    frames = clip(20, file=CARPHONE) + clip(20)
    improved, plain = (Encoded(frames, low_delay=True, plain_tm5=it, prefilter="off") for it in (False, True))
    assert [frame.display_index for frame in improved.coded if frame.statistics.scene_change] == [20]
    cut, after = (frame.statistics for frame in improved.coded[20:22])
    assert cut.macroblocks["intra"] == 240 and np.ptp(cut.slice_quantisers) == np.ptp(cut.slice_fullness) == 0
    assert after.slice_fullness[0] == pytest.approx(1.3 * cut.slice_fullness[0])
    assert pooled_psnr_db(improved.errors()[20:24]) > pooled_psnr_db(plain.errors()[20:24]) + 1


def test_w_is_least_for_an_easy_scene_and_rises_with_its_difficulty():
    def w(contrast):
        scene = [with_grey(128 + contrast * (y - 128.0)) for y, _, _ in clip(2, file=BUNNY)]
        made = Encoded(clip(20) + scene, 400_000, low_delay=True, prefilter="off")
        going_on = Encoded(clip(21), 400_000, low_delay=True, prefilter="off")  # Starts frame 20 from the same level.
        return made.coded[20].statistics.slice_fullness[0] / going_on.coded[20].statistics.slice_fullness[0]

    weights = [w(contrast) for contrast in (0.1, 0.5, 0.6, 0.7, 0.8)]
    assert weights[0] == pytest.approx(0.8) and weights == sorted(weights)
    assert any(0.81 < each < 1.1 for each in weights), weights


def test_cuts_are_found_where_ffmpeg_finds_them():
    """`select='gt(scene,0.25)'` picks these frames of the clip."""
    made = Encoded(clip(250, start_s=0), 300_000, anchor_distance=1)
    assert [frame.display_index for frame in made.shown if frame.statistics.scene_change] == [30, 76, 137, 187, 242]


def test_the_prefilter_takes_out_noise_and_adapts_to_difficulty():
    rng, clean = np.random.default_rng(1), clip(24)
    noisy = [(rng.normal(y, 6).clip(0, 255).astype(np.uint8), cb, cr) for y, cb, cr in clean]
    off, fixed = (Encoded(noisy, 2_000_000, prefilter=mode) for mode in ("off", "fixed"))
    assert fixed.psnr_db(clean) > off.psnr_db(clean) + 1

    def strengths(**more):
        made = Encoded(clean[:1] * 12 + noisy, 240_000, low_delay=True, **more)
        return [frame.statistics.prefilter_strength for frame in made.shown]

    adaptive = strengths()
    assert max(adaptive[8:12]) == 0 and min(adaptive[-8:]) > 0.1
    assert set(strengths(plain_tm5=True)) == {0}


def test_masking_spares_flat_areas():
    luma = clip(1, file=BUNNY)[0][0].copy()
    luma[:96] = 120 + luma[:96] // 32
    even, masked = (Encoded([with_grey(luma)], masking=it).coded[0].statistics.slice_quantisers for it in (False, True))
    assert masked[6:].mean() / masked[:6].mean() > 1.5 * even[6:].mean() / even[:6].mean()
