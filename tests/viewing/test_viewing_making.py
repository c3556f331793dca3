import json

import numpy as np
import pytest
from viewing_room import command, file_of, laid_down, make, on_paper, rows_of

from support import CARPHONE, CARPHONE_DISTORTED, ffmpeg, ffmpeg_luma_mse, ffmpeg_psnr_db, strict_json


def samples_of(file):
    return np.frombuffer(ffmpeg("-i", file, "-vn", "-f", "s16le", "-"), np.int16).reshape(-1, 2)


@pytest.fixture(scope="module")
def varied(shorts, tmp_path_factory):
    conditions = ["coded=mpeg2:100k mp2:64k", "size:64x64", "late=delay:120ms", "cut=crop:64x96"]
    flags = [word for condition in conditions for word in ("--condition", condition)]
    return make(tmp_path_factory.mktemp("made") / "test", shorts[0], *flags, "--method", "dscqs")


def test_storing_does_no_damage_worth_the_name(varied, shorts):
    reference = file_of(varied, "bikes/reference")
    assert ffmpeg_psnr_db(shorts[0], reference) > 58
    assert np.array_equal(samples_of(reference), samples_of(shorts[0]))


def test_every_version_has_the_length_and_raster_of_its_source(varied):
    for file in (varied / "stimuli").iterdir():
        assert len(ffmpeg("-i", file, "-an", "-f", "rawvideo", "-")) == 25 * 128 * 96 * 3 // 2
        assert len(samples_of(file)) == 48000


def test_a_codec_is_in_step_and_loses_no_end(varied, shorts):
    coded = file_of(varied, "bikes/coded")
    assert 25 < ffmpeg_psnr_db(shorts[0], coded) < 50
    sent, got = (samples_of(file)[-500:, 0] for file in (shorts[0], coded))
    assert np.corrcoef(sent, got)[0, 1] > 0.8


def test_a_delay_is_kept(varied, shorts):
    late = file_of(varied, "bikes/late")
    assert np.array_equal(samples_of(late), np.pad(samples_of(shorts[0]), ((5760, 0), (0, 0)))[:48000])
    assert ffmpeg_psnr_db(shorts[0], late, rx_filter="trim=start_frame=3") > 58


def test_a_cropped_picture_is_not_stretched(varied, shorts):
    assert ffmpeg_psnr_db(shorts[0], file_of(varied, "bikes/cut"), "crop=64:96", "crop=64:96") > 58


def test_the_manifest_has_its_format_and_the_methods_timing(varied):
    manifest = json.loads((varied / "manifest.json").read_text())
    assert (manifest["format"], manifest["media"], manifest["pause_s"], len(manifest["training"])) == (1, "both", 3, 3)


def test_a_ready_made_file_is_scored_as_compare_scores_it(tmp_path, capsys):
    (tmp_path / "carphone_pristine-low.mp4").symlink_to(CARPHONE_DISTORTED)
    folder = make(tmp_path / "test", CARPHONE, "--processed", f"low={tmp_path}/{{}}-low.mp4", "--json")
    result = strict_json(capsys.readouterr().out)
    assert (result["method"], result["media"], result["trials"]) == ("acr-hr", "picture", 2)
    reference, low = rows_of(folder / "scores.csv")
    assert list(low) == ["stimulus", "psnr_db", "estimated_vmaf", "sound_psnr_db", "audiovisual_mos"]
    assert (reference["psnr_db"], low["stimulus"], low["sound_psnr_db"]) == ("100.0", "carphone_pristine/low", "")
    assert float(low["psnr_db"]) == pytest.approx(ffmpeg_psnr_db(CARPHONE, CARPHONE_DISTORTED), abs=0.7)
    assert command("compare", *(file_of(folder, row["stimulus"]) for row in (reference, low)), "--json") == 0
    compared = strict_json(capsys.readouterr().out)
    assert float(low["estimated_vmaf"]) == compared["video"]["estimated_vmaf"] < float(reference["estimated_vmaf"])


def test_interlace_is_undone_and_a_file_of_another_range_is_brought_to_its_clips(shorts, tmp_path):
    woven, full = tmp_path / "woven.mkv", tmp_path / "full.mkv"
    ffmpeg("-i", shorts[0], "-vf", "setpts=N/50/TB,fps=50,tinterlace=interleave_top", "-an", "-c:v", "ffv1", woven)
    ffmpeg("-i", woven, "-vf", "scale=out_range=pc:interl=1", "-color_range", "pc", "-c:v", "ffv1", full)
    for file in (woven, full):
        ffmpeg("-stream_loop", 1, "-i", file, "-c", "copy", file.with_stem(f"{file.stem}2"))
    woven, full = woven.with_stem("woven2"), full.with_stem("full2")
    folder = make(tmp_path / "test", woven, "--processed", f"full={full}")
    for name in ("woven2/reference", "woven2/full"):
        errors = ffmpeg_luma_mse(woven, file_of(folder, name), tx_filter="bwdif=send_field:tff")
        assert len(errors) >= 48 and max(errors) < 0.5


def test_a_clip_starts_at_its_first_picture_and_an_odd_edge_is_cut_off(shorts, tmp_path):
    clip, late = tmp_path / "late.nut", "format=yuv444p,crop=127:95:0:0,trim=start_frame=5"
    ffmpeg("-i", shorts[0], "-vf", late, "-fps_mode", "passthrough", "-c:v", "ffv1", "-c:a", "copy", clip)
    reference = file_of(make(tmp_path / "test", clip, "--condition", "mono"), "late/reference")
    assert ffmpeg_psnr_db(clip, reference, "crop=126:94:0:0,format=yuv420p") > 58
    assert np.array_equal(samples_of(reference), samples_of(shorts[0])[9600:])


def test_mushra_adds_its_anchors_and_is_for_sound(shorts, tmp_path):
    folder = make(tmp_path / "test", shorts[0], "--method", "MUSHRA", "--mnru", "wide: 10, 20dB")
    manifest = json.loads((folder / "manifest.json").read_text())
    conditions = [stimulus["condition"] for stimulus in manifest["stimuli"]]
    assert conditions == ["reference", "anchor-3.5k", "anchor-7k", "mnru-wide-10", "mnru-wide-20"]
    assert manifest["media"] == "sound"
    clean = samples_of(file_of(folder, "bikes/anchor-7k")).astype(float)
    noise = samples_of(file_of(folder, "bikes/mnru-wide-10")) - clean
    assert 10 * np.log10(clean.var() / noise.var()) == pytest.approx(10, abs=0.3)


def test_it_warns_of_a_long_test_and_of_a_condition_that_does_nothing(shorts, tmp_path, caplog):
    flags = [word for gain in range(13) for word in ("--condition", f"analogue-sound:gain=-{gain}")]
    flags += ["--condition", "idle=mpeg2", "--media", "sound", "--seconds", 0.5]
    make(tmp_path / "test", shorts[0], *flags, "--method", "pair", "--pause", 10, "--training", 20)
    assert "The test takes about 35 minutes" in caplog.text
    assert "bikes/idle is the same as its reference" in caplog.text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "nothing to test"),
        (["--condition", "a=mpeg3"], "no such stage"),
        (["--condition", "a=source:64x64 mpeg2"], "no `source`"),
        (["--condition", "Reference=mpeg2"], "is kept"),
        (["--condition", "=mpeg2"], "cannot name"),
        (["--condition", "a=mpeg2", "--condition", "a=h264"], "Two conditions are named 'a'"),
        (["--condition", "a=delay:-5s"], "no picture at all"),
        (["--processed", "a=missing.mp4"], "Cannot open missing.mp4"),
        (["--processed", f"a={CARPHONE}"], "has no sound"),
        (["--processed", "a.mp4"], "is not NAME=FILE"),
        (["--mnru", "10", "--media", "picture"], "is for speech"),
        (["--mnru", "full:10"], "one of narrow, wide"),
        (["--mnru", "1,2,3,4,5,6,7,8,9,10", "--method", "mushra"], "takes 12 versions"),
        (["--mnru", "10", "--size", "big"], "--size must be"),
    ],
)
def test_a_bad_test_is_refused_and_leaves_nothing(shorts, tmp_path, capsys, flags, words):
    assert command("viewing", "make", tmp_path / "test", shorts[0], *flags) == 1
    assert words in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_a_file_that_is_shorter_than_its_clip_is_refused(shorts, tmp_path, capsys):
    ffmpeg("-i", shorts[0], "-t", 0.6, "-c", "copy", short := tmp_path / "short.nut")
    assert command("viewing", "make", tmp_path / "test", shorts[0], "--processed", f"a={short}") == 1
    assert "would give it away" in capsys.readouterr().err


def test_an_earlier_test_is_never_overwritten(shorts, tmp_path, capsys):
    before = (laid_down(tmp_path, on_paper("acr")) / "manifest.json").read_text()
    assert command("viewing", "make", tmp_path, shorts[0], "--condition", "mpeg2") == 1
    assert "already exists" in capsys.readouterr().err and (tmp_path / "manifest.json").read_text() == before
