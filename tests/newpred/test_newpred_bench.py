"""The chain stage, the evaluation and its command."""

import shutil

import numpy as np
import pytest
from scipy import stats

from support.commands import strict_json
from support.footage import CARPHONE
from support.oracle import ffmpeg, ffmpeg_luma_mse, pooled_psnr_db
from twintap.bench.chain import Chain, Source
from twintap.bench.feed import GAP
from twintap.bench.frames import UNCOMPRESSED, encode
from twintap.bench.newpred.clip import Clip
from twintap.bench.newpred.experiment import Experiment, ci95
from twintap.bench.newpred.run import Run, at_rate
from twintap.bench.stages.newpred import Newpred
from twintap.bench.trial import run_chain
from twintap.cli import main
from twintap.newpred.protocol import Scheme


@pytest.fixture(scope="module")
def clip():
    return Clip.of(str(CARPHONE), 4)


@pytest.fixture
def bench(capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(*args):
        return main(["bench", "newpred", *map(str, args)]), *capsys.readouterr()

    return run


def test_the_stage_shows_a_picture_for_every_frame_and_holds_over_a_loss(clip):
    shown = list(Newpred(loss=0.1)(Source().open(str(CARPHONE), 4)).pictures)
    held = [picture.number for picture in shown if GAP in picture.marks]
    assert [picture.time for picture in shown] == [picture.time for picture in clip.pictures]
    assert held and min(held) >= 30
    assert all(np.array_equal(shown[number].luma, shown[number - 1].luma) for number in held)


def test_the_probes_see_the_remedy_work():
    def psnr_db(scheme):
        chain = Chain(Source(), (), (), {"rx": (Newpred(scheme, 150e3, loss=0.1),)})
        return run_chain(chain, str(CARPHONE), 4)[0].summary()["video"]["figures"]["psnr_db"]

    without, mended = psnr_db(Scheme.NONE), psnr_db(Scheme.ACK)
    assert mended["estimate"] == pytest.approx(mended["true"], abs=0.5)
    assert mended["estimate"] > without["estimate"] + 3


def test_the_truth_agrees_with_ffmpeg(clip, tmp_path):
    stage = Newpred(Scheme.NACK, 100e3, loss=0.1)
    (tmp_path / "shown.nut").write_bytes(b"".join(encode(at_rate(clip, stage, 100e3).shown, True, False, UNCOMPRESSED)))
    mses = ffmpeg_luma_mse(CARPHONE, tmp_path / "shown.nut")[30:]
    run = Run.of(clip, stage, 100e3, with_probes=False)
    assert run.psnr_db == pytest.approx(pooled_psnr_db(mses), abs=0.01)
    assert run.mean_frame_psnr_db == pytest.approx(np.mean([pooled_psnr_db([mse]) for mse in mses]), abs=0.01)


def test_a_target_that_is_far_out_is_brought_to_the_rate(clip):
    coded = at_rate(clip, Newpred(Scheme.INTRA, 60e3, loss=0.1), 150e3)
    assert 8 * sum(coded.sizes) / (90 / 29.97) == pytest.approx(150e3, rel=0.02)


def test_the_default_rate_rises_until_every_scheme_can_keep_to_it(tmp_path):
    ffmpeg("-i", CARPHONE, "-t", 3, "-vf", "noise=alls=40:allf=t", "-c:v", "ffv1", tmp_path / "snow.mkv")
    snow = Clip.of(str(tmp_path / "snow.mkv"), 3)
    rate = Experiment(Newpred(), [0.1], seeds=1).plain(snow).bit_rate
    assert rate > 1.5 * Newpred().rate_for(snow.pictures[0])
    for scheme in (Scheme.INTRA, Scheme.ACK):
        assert at_rate(snow, Newpred(scheme, rate, loss=0.1), rate).bit_rate == pytest.approx(rate, rel=0.03)


def test_the_interval_is_students_for_one_clip_and_welchs_for_two():
    a, b = np.random.default_rng(1).normal(30, [[1], [3]], (2, 5))
    assert a.mean() + ci95([a]) == pytest.approx(stats.ttest_1samp(a, 0).confidence_interval().high)
    both = stats.ttest_ind(a, -b, equal_var=False).confidence_interval()
    assert ci95([a, b]) == pytest.approx((both.high - both.low) / 4)
    assert ci95([[30.0], [31.0]]) is None


def test_the_command_compares_every_scheme_at_one_rate(bench):
    status, out, _ = bench(CARPHONE, "--loss", 0.1, "--rate", "150k", "--seeds", 1, "--json")
    schemes = strict_json(out)["schemes"]
    assert status == 0 and list(schemes) == ["none", "intra", "nack", "ack", "sender", "receiver"]
    for name, found in schemes.items():
        assert found["equal_rate"] and found["kbps"] == pytest.approx(150, rel=0.03)
        assert name == "none" or found["psnr_db"] > schemes["none"]["psnr_db"] + 2
        assert found["probe_error_db"] < 1


def test_a_sweep_shows_what_ack_mode_costs_and_is_drawn(bench, tmp_path):
    shutil.copy(CARPHONE, file := tmp_path / "$a_{$ clip.mp4")
    options = ("--seconds", 2, "--seeds", 1, "--no-probes", "--rate", "150k", "--plot", tmp_path / "sweep.png")
    status, out, _ = bench(file, "--loss", "10%", "--loss", 0, *options, "--json")
    clean, lossy = strict_json(out)["sweep"]
    assert status == 0 and (clean["loss"], lossy["loss"]) == (0, 0.1)
    assert {name for name, found in clean["schemes"].items() if found["gain_db"]} == {"ack"}
    assert clean["schemes"]["ack"]["gain_db"] < -0.3
    assert lossy["schemes"]["ack"]["psnr_ci95_db"] is lossy["schemes"]["ack"]["probe_psnr_db"] is None
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_rate_that_a_scheme_cannot_keep_to_is_called_unfair(bench):
    status, out, err = bench(
        CARPHONE, "--loss=30%", "--delay=1", "--rate=20k", "--seconds=2", "--seeds=1", "--no-probes"
    )
    assert status == 0 and "| 30% | none |" in out
    assert "Not a fair comparison: runs of intra" in err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--loss", "5"], "--loss must be a value from 0% to 50%"),
        (["--loss", "nan"], "--loss must be"),
        (["--buffer", "2"], "--buffer must be a whole number from 3"),
        (["--burst", "1e-9"], "--burst must be 0, or at least 1ms"),
        (["--seeds", "0"], "--seeds must be"),
        (["--size", "7x7"], "--size must be"),
        (["--plot", "plot.txt"], "Cannot draw"),
        (["missing.mp4"], "missing.mp4"),
    ],
)
def test_bad_input_is_refused_in_a_line(bench, options, words):
    status, out, err = bench(CARPHONE, *options)
    assert (status, out, err.count("\n")) == (1, "", 1) and words in err


def test_a_clip_with_no_picture_is_refused(bench, tmp_path):
    ffmpeg("-f", "lavfi", "-i", "sine=d=1", tmp_path / "tone.wav")
    status, _, err = bench(tmp_path / "tone.wav")
    assert status == 1 and "has 0 frames of picture" in err
