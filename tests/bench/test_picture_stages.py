"""The picture's stages and its truth, against FFmpeg's filters."""

import numpy as np
import pytest
from chains import filtered_lumas, lumas, pictures, rms, saved, truth_of

from support.footage import CARPHONE
from support.oracle import ffmpeg, ffmpeg_luma_mse, ffmpeg_psnr_db, pooled_psnr_db
from twintap.bench.frames import UNCOMPRESSED, encode
from twintap.measure.results import Stream

SOURCE = "source:160x120,rate=25,only=picture"
LANCZOS = "flags=lanczos+accurate_rnd"


@pytest.fixture(scope="module")
def sent():
    return lumas(pictures(SOURCE, 0.8, CARPHONE))


def seen(stages):
    return lumas(pictures(f"{SOURCE} {stages}", 0.8, CARPHONE))


def true_mses(stages, masks=()):
    return truth_of(f"{SOURCE} {stages}", 0.8, CARPHONE, masks).frames.column("mse")


@pytest.mark.parametrize(
    ("stages", "graph", "size"),
    [
        ("interlace", "interlace=scan=tff:lowpass=off", None),
        ("pulldown", "telecine=first_field=top:pattern=23", None),
        ("field-delay", "phase=t,trim=start_frame=1", None),
        ("swap-fields", "il=luma_swap=1", None),
        ("fps:50", "fps=50", None),
        ("drop:5", r"select=not(eq(n\,5))", None),
        ("repeat:5", "loop=loop=1:size=1:start=5", None),
        ("freeze:200ms,for=200ms", "split[a][b];[a][b]freezeframes=first=5:last=9:replace=5", None),
        ("crop:96x64", "crop=96:64", (96, 64)),
        ("analogue-picture:7,y=-3", "crop=153:117:0:3,pad=160:120:7:0,lut=y=max(val\\,16)", None),
        ("logo:20x10,x=8,y=4", "geq=lum=if(between(X\\,8\\,27)*between(Y\\,4\\,13)\\,235\\,p(X\\,Y)):i=n", None),
        ("pixels:yuv422p10le", "null", None),
        ("pixels:uyvy422", "null", None),
    ],
)
def test_a_stage_does_just_what_ffmpeg_does(sent, stages, graph, size):
    expected = filtered_lumas(sent, graph, size=size)
    np.testing.assert_array_equal(seen(stages).clip(16), expected.clip(16))


def test_levels_are_gain_times_luma_plus_offset(sent):
    expected = filtered_lumas(sent, "lut=y=clip(round(val*1.164-18.6)\\,0\\,255)")
    assert np.abs(seen("analogue-picture:gain=1.164,offset=-18.6").astype(int) - expected).max() <= 1


def test_scale_is_about_the_centre(sent):
    expected = filtered_lumas(sent, f"scale=176:132:{LANCZOS},crop=160:120")
    assert rms(seen("analogue-picture:scale=1.1"), expected) < 0.5


def test_a_fractional_shift_goes_right_and_down(sent):
    graph = f"scale=640:480:{LANCZOS},pad=643:481:3:1,crop=640:480:0:0,scale=160:120:{LANCZOS}"
    expected, inside = filtered_lumas(sent, graph), np.s_[:, 6:-6, 6:-6]
    assert rms(seen("analogue-picture:0.75,y=0.25")[inside], expected[inside]) < 1.2
    assert rms(seen("analogue-picture:0.5,y=0.25")[inside], expected[inside]) > 2


@pytest.mark.parametrize("codec", ["mpeg2:100k", "h264:60k"])
def test_the_truth_of_a_codec_is_ffmpegs_psnr(tmp_path, sent, codec):
    expected = ffmpeg_luma_mse(saved(sent, tmp_path / "tx.nut"), saved(seen(codec), tmp_path / "rx.nut"))
    assert len(expected) == len(sent) and 25 < pooled_psnr_db(expected) < 45
    np.testing.assert_allclose(true_mses(codec), expected, rtol=1e-4)


@pytest.mark.parametrize("rate", ["100k", "400k"])
def test_mpeg2_at_a_rate_hurts_as_much_as_ffmpegs_at_that_rate(tmp_path, rate):
    (tx := tmp_path / "tx.nut").write_bytes(b"".join(encode(pictures(SOURCE, 4, CARPHONE), True, False, UNCOMPRESSED)))
    closely = ("-b:v", rate, "-bt", "128k")  # By default it may overspend by more than this whole clip.
    ffmpeg("-i", tx, "-g", 15, "-bf", 2, *closely, "-c:v", "mpeg2video", rx := tmp_path / "rx.m2v")
    ours = truth_of(f"{SOURCE} mpeg2:{rate}", 4, CARPHONE).frames.column("mse")
    assert pooled_psnr_db(ours) == pytest.approx(ffmpeg_psnr_db(tx, rx), abs=1)


@pytest.mark.parametrize(
    ("stages", "tx_filter", "rx_filter"),
    [
        ("size:96x72", "crop=150:110", f"scale=160:120:{LANCZOS},crop=150:110"),
        ("mpeg2:100k size:320x200", "crop=154:114", f"scale=160:120:{LANCZOS},crop=154:114"),
        ("box:160x160 mpeg2:100k", "null", "crop=160:120"),
        ("mpeg2:100k analogue-picture:6,y=-4", "crop=154:116:0:4", "crop=154:116:6:0"),
        ("mpeg2:100k analogue-picture:gain=0.8,offset=20", "null", "lut=y=round((val-20)/0.8)"),
        ("mpeg2:100k swap-fields", "null", "il=luma_swap=1"),
        ("analogue-picture:y=3,noise=3 swap-fields", "crop=160:117:0:0", "il=luma_swap=1,crop=160:117:0:3"),
        ("interlace mpeg2:100k", "interlace=lowpass=off", "null"),
    ],
)
def test_truth_is_the_psnr_once_ffmpeg_has_undone_the_stage(tmp_path, sent, stages, tx_filter, rx_filter):
    tx, rx = saved(sent, tmp_path / "tx.nut"), saved(seen(stages), tmp_path / "rx.nut")
    assert pooled_psnr_db(true_mses(stages)) == pytest.approx(ffmpeg_psnr_db(tx, rx, tx_filter, rx_filter), abs=0.15)


@pytest.mark.parametrize("stages", ["pulldown", "field-delay", "analogue-picture:y=3 interlace", "fps:60 jump:at=0.3"])
def test_a_chain_that_only_moves_fields_has_no_true_error(stages):
    assert not true_mses(stages).any()


def test_a_masked_logo_is_no_error():
    assert true_mses("logo:20x10,x=8,y=4").all()
    assert not true_mses("logo:20x10,x=8,y=4", masks=[(8, 4, 20, 10)]).any()


def test_geometry_and_levels_compose():
    stages = "analogue-picture:4,y=-2,gain=0.5,offset=10 box:320x160 analogue-picture:scale=1.1,gain=2"
    found = truth_of(f"{SOURCE} {stages}", 0.1).corrections[Stream.VIDEO]
    boxed = (214 / 160, 160 / 120)  # The picture fills 214x160 of the box, from column 52.
    expected = {"shift_x": (4 * boxed[0] - 1) * 1.1, "shift_y": -2 * boxed[1] * 1.1, "scale_x": 1.1 * 214 / 320}
    assert found == pytest.approx(expected | {"scale_y": 1.1, "gain": 1, "offset": 20, "fields_swapped": False})


@pytest.mark.parametrize(("ppm", "step"), [(10000, 0), (-10000, 2)])
def test_a_synchronizer_slips_once_for_each_frame_that_its_clock_gains(ppm, step):
    shown = pictures(f"source:64x64,rate=25,only=picture sync:{ppm},slip=1s", 10)
    steps = np.diff([picture.origins[0] for picture in shown])
    assert set(steps) == {1, step}
    assert [shown[index].time for index in np.flatnonzero(steps != 1)] == pytest.approx([1, 5, 9], abs=0.15)
    np.testing.assert_allclose(np.diff([picture.time for picture in shown]), 0.04 / (1 + ppm * 1e-6))


def test_loss_spares_the_first_second_and_repeats_exactly():
    clean, lossy, again = (lumas(pictures(f"{SOURCE} mpeg2:300k{loss}", 3)) for loss in ("", ",loss=5%", ",loss=5%"))
    np.testing.assert_array_equal(lossy, again)
    np.testing.assert_array_equal(lossy[:15], clean[:15])
    assert rms(lossy[30:70], clean[30:70]) > 3
