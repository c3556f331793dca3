"""The bench's commands for the analyser, and the plot."""

import numpy as np
import pytest
from matplotlib.image import imread
from mpeg2_streams import FRAMES, analysed, by_ffmpeg, coded_frames

from support import BIKES, CARPHONE, TWINTAP, ffmpeg, ffmpeg_luma_mse, pooled_psnr_db, refusal, twintap, twintap_json
from twintap.bench.bitstream.experiment import Case
from twintap.bench.bitstream.fit import Fit
from twintap.bench.bitstream.material import CODINGS, Clip, Pattern, damaged
from twintap.bench.bitstream.truth import Truth
from twintap.cli.bench import bitstream
from twintap.mpeg2.estimate.motion import WEIGHTS
from twintap.mpeg2.plot import Timeline, draw
from twintap.mpeg2.results import Picture
from twintap.stream.analysis import Analysis, Choices
from twintap.stream.files import analyse_packets
from twintap.stream.report import Report


def test_the_experiment_runs_from_one_command(tmp_path):
    result = twintap_json("bench", "pseudo-psnr", CARPHONE, "--seconds", 2, "--plot", tmp_path / "plot.png")
    [clip] = result["clips"]
    true, estimated = (np.array([case[name] for case in clip["cases"]]) for name in ("true", "motion"))
    assert len(true) == 26 and np.ptp(true) > 15 and imread(tmp_path / "plot.png").std() > 0
    assert clip["methods"]["motion"]["mean_error_db"] == pytest.approx(abs(true - estimated).mean(), abs=0.01)
    assert result["methods"]["motion"]["mean_error_db"] < 3 and result["methods"]["paper"]["correlation_db"] > 0.7


def test_the_material_is_the_papers():
    stream = Clip("bikes", str(BIKES)).encoded(2)
    pictures = analysed(ffmpeg("-i", "-", "-c", "copy", "-f", "mpeg2video", "-", stdin=stream))
    assert "".join(picture.kind for picture in pictures).startswith("IBBPBBPBBPBBPBB" * 3)
    assert pictures[0].macroblocks == 720 * 480 / 256 and sum(picture.size for picture in pictures) * 8 / 2 < 4.6e6
    assert tuple(CODINGS) == bitstream._CODINGS


def test_the_truth_is_what_the_ffmpeg_command_measures(tmp_path):
    clean = by_ffmpeg(container="mpegts")
    hurt = damaged(clean, FRAMES, Pattern(0.01, 1), np.random.default_rng(3))
    for name, stream in (("clean", clean), ("hurt", hurt)):
        ffmpeg("-threads", 1, "-i", "-", "-fps_mode", "cfr", tmp_path / f"{name}.y4m", stdin=stream)
    expected = ffmpeg_luma_mse(tmp_path / "clean.y4m", tmp_path / "hurt.y4m")
    found = Truth(clean).mses(hurt)
    assert max(expected) > 1 and pooled_psnr_db(found) == pytest.approx(pooled_psnr_db(expected), abs=0.3)
    assert np.isclose(found, expected, rtol=0.1, atol=0.01).mean() > 0.9  # It fills a gap with the next frame.


def test_the_fit_finds_weights_that_it_was_given(monkeypatch):
    monkeypatch.setattr("twintap.bench.bitstream.fit._PULL", 1e-3)
    clean, fit, rng = by_ffmpeg(container="mpegts"), Fit(), np.random.default_rng(1)
    for _ in range(25):
        stream, mses = damaged(clean, FRAMES, Pattern(0.01, 1), rng), []
        analyse_packets(iter((stream, b"")), Report(Analysis(Choices()), lambda it, to=mses: to.append(it.picture.mse)))
        fit.add(Case(Pattern(0.01, 1), stream, np.array(mses)))
    for name in ("concealed P: motion", "concealed B: motion", "concealed B: residual"):
        assert fit.weights()[name] == pytest.approx(WEIGHTS[name], rel=0.25)


def test_agreement_and_speed_run_on_a_users_file(tmp_path):
    (tmp_path / "in.ts").write_bytes(by_ffmpeg(container="mpegts"))
    ffmpeg("-i", CARPHONE, "-c", "copy", tmp_path / "h264.ts")
    table = twintap("bench", "stream-agreement", tmp_path / "in.ts", tmp_path / "h264.ts")
    assert f"| in.ts | yes | {FRAMES} | {FRAMES} |" in table and "| h264.ts | no MPEG-2 |" in table
    cost = twintap_json("bench", "stream-speed", tmp_path / "in.ts")
    assert cost["pictures"] == FRAMES and cost["ratio"] > 0 and cost["memory_ten_times_mb"] > 0


@pytest.mark.parametrize("job", ["pseudo-psnr", "stream-agreement", "stream-speed"])
def test_a_missing_file_is_named(job, tmp_path):
    assert "absent.ts" in refusal(TWINTAP, "bench", job, tmp_path / "absent.ts")


@pytest.mark.parametrize("method", ["motion", "paper"])
@pytest.mark.parametrize("is_damaged", [False, True])
def test_the_plot_shows_damage_only_if_there_is_some(method, is_damaged, tmp_path):
    frames, timeline = coded_frames(by_ffmpeg("-g 600 -bf 2")), Timeline()
    frames[7] = frames[7][: -2000 if is_damaged else None]
    for picture in analysed(b"".join(frames), method=method):
        timeline.add(picture)
    draw(timeline, tmp_path / "plot.png", "$a name", losses=[(0.3, 7)] * is_damaged)
    is_red = abs(imread(tmp_path / "plot.png")[..., :3] - (0.839, 0.153, 0.157)).max(axis=2) < 0.01
    assert (is_red.sum() > 2000) == is_damaged


def test_a_long_timeline_keeps_its_worst_moment_in_few_bins():
    timeline = Timeline()
    for number in range(10_000):
        timeline.add(Picture(number, "P", False, number / 25, 0.04, None, 0, 0, 100, 50.0 * (number == 7777)))
    [worst] = [each for each in timeline.bins if each.worst_mse]
    assert len(timeline.bins) <= 1024 and worst.worst_mse == 50 and 0 <= 7777 / 25 - worst.start_s < 1
