"""What `compare` and `replay` put out."""

import csv
import math
import re

import numpy as np
import pytest
from matplotlib.image import imread

from support import BIKES, TWINTAP, ffmpeg, ffmpeg_psnr_db, refusal, twintap, twintap_json, twintap_probe
from twintap.cli import wording

DROP = "select='not(eq(n,100))',setpts=N/25/TB"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Rx is coded, lacks frame 100, and has its sound inverted, halved and 20 ms early."""
    folder = tmp_path_factory.mktemp("results")
    noise = "anoisesrc=d=10:c=pink:seed=1[l];anoisesrc=d=10:c=pink:seed=2[r];[l][r]amerge"
    ffmpeg("-i", BIKES, "-filter_complex", noise, "-s", "320x136", "-c:v", "ffv1", "-c:a", "flac", folder / "tx.mkv")
    chain = ("-vf", DROP, "-af", "atrim=0.02,asetpts=N/SR/TB,aeval=-0.5*val(ch):c=same", "-c:v", "mpeg2video", "-q", 6)
    ffmpeg("-i", folder / "tx.mkv", *chain, "-c:a", "pcm_s16le", folder / "[red]$rx$.mkv")
    ffmpeg("-i", folder / "tx.mkv", "-t", 4, folder / "tx.wav")
    return folder


@pytest.fixture(scope="module")
def pair(folder):
    return folder / "tx.mkv", folder / "[red]$rx$.mkv"


@pytest.fixture(scope="module")
def result(folder, pair):
    return twintap_json("compare", *pair, "--csv", folder / "rows.csv", "--plot", folder / "plot.png")


def test_the_json_tells_what_was_done_to_rx(result, pair):
    video, audio = result["video"], result["audio"]
    assert video["psnr_db"] == pytest.approx(ffmpeg_psnr_db(*pair, tx_filter=DROP), abs=0.5)
    assert [video[key] for key in ("delay_ms", "shift_x", "shift_y", "gain", "offset")] == [-40, 0, 0, 1, 0]
    assert (video["calibrated"], video["pinned"], video["profile"]) == (True, [], False)
    assert [row["rx"] for row in video["frames"]] == list(range(249))
    assert [row["tx"] for row in video["frames"][98:102]] == [98, 99, 101, 102]
    assert [audio[key] for key in ("delay_ms", "drift_ppm", "gain_db")] == pytest.approx([-20, 0, -6.02], abs=0.1)
    assert audio["inverted"] is True
    assert np.diff([row["rx_time_s"] for row in audio["segments"]][1:]) == pytest.approx(8192 / 48000, abs=0.025)
    assert (result["sound_late_ms"], result["lip_sync"]) == (pytest.approx(20, abs=0.1), "ok")
    [event] = result["events"]
    assert (event["kind"], event["stream"], event["rx_time_s"]) == ("frame_slip", "video", 4)


def test_the_summary_figure_pools_errors_and_not_decibels(result):
    levels = [row["psnr_db"] for row in result["video"]["frames"] if row["psnr_db"] is not None]
    pooled = -10 * math.log10(np.mean(10 ** (-np.array(levels) / 10)))
    assert (result["video"]["psnr_db"], result["video"]["worst_psnr_db"]) == pytest.approx(
        (pooled, min(levels)), abs=0.01
    )


def test_the_csv_has_the_rows_of_the_json(result, folder):
    with (folder / "rows.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["stream", "rx_time_s", "rx", "tx", "psnr_db"]
    for stream, key in (("video", "frames"), ("audio", "segments")):
        found = [(float(row["rx_time_s"]), row["psnr_db"]) for row in rows if row["stream"] == stream]
        assert found == [(row["rx_time_s"], str(row["psnr_db"] or "")) for row in result[stream][key]]


def test_the_plot_marks_the_slip_two_fifths_of_the_way_along(result, folder):
    red, green, blue = imread(folder / "plot.png")[60:250, :, :3].T
    scores = np.flatnonzero((blue - red > 0.3).any(axis=1))
    marks = np.flatnonzero((red - green > 0.1).mean(axis=1) > 0.5)
    assert (marks.mean() - scores[0]) / np.ptp(scores) == pytest.approx(0.4, abs=0.02)


def test_the_summary_says_what_is_not_neutral_and_what_is_pinned(pair):
    summary = twintap("compare", *pair, "--pin", "gain_db=-6", "--off", "shift_x", "--mask", "8x8+400+0")
    assert re.search(r"Picture \(luma\) +locked +\d\d\.\d dB +\d\d\.\d dB +-40\.0 ms", summary)
    assert "Picture (luma): off: shift_x.\n" in summary
    assert "Sound: gain -6.00 dB (pinned), inverted.\n" in summary
    assert "Lip sync: sound is 20.0 ms late, within EBU R37." in summary
    assert re.search(r"4\.00 s +picture +frame slip: delay shrank by 1 frame", summary)
    assert "The mask 8x8+400+0 lies outside Tx's picture, which is 320x136." in summary


def test_corrections_in_words():
    video = {"tx_size": "720x576", "rx_size": "360x288", "region": "700x576+20+0", "shift_x": 0.01, "shift_y": -2.0}
    video |= {"scale_x": 1.0, "gain": 1.001, "cadence": "pulldown", "fields_swapped": False, "pinned": ["gain"]}
    words = ["size 720x576 to 360x288", "shift y -2.00 px", "gain 1.001 (pinned)", "cadence pulldown"]
    assert wording.corrections(video) == [*words, "region 700x576+20+0"]


def test_sound_alone_is_scored_and_plotted(folder, tmp_path):
    result = twintap_json("compare", folder / "tx.wav", folder / "tx.mkv", "--plot", tmp_path / "plot.svg")
    assert (result["video"], result["sound_late_ms"], result["lip_sync"]) == (None, None, None)
    assert result["audio"]["delay_ms"] == 0
    assert "Sound PSNR" in (tmp_path / "plot.svg").read_text()


def test_a_replay_says_that_its_picture_is_not_calibrated(pair, tmp_path):
    recordings = tmp_path / "a.tap", tmp_path / "b.tap"
    for media, recording in zip(pair, recordings, strict=True):
        twintap_probe("run", "--name", "probe", "--input", media, "--link", f"file:{recording}")
    summary = twintap("replay", *recordings, "--off", "gain_db")
    assert "locked, not calibrated" in summary
    assert "--pin shift_x needs feedback" in refusal(TWINTAP, "replay", *recordings, "--pin", "shift_x=2")
    assert "--mask needs feedback" in refusal(TWINTAP, "replay", *recordings, "--mask", "8x8+0+0")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--json", "--csv"], "cannot both use standard output"),
        (["--plot", "plot.gif"], "end its name with"),
        (["--csv", "tx.mkv"], "one of the inputs"),
        (["--csv", "missing/rows.csv"], "its folder is missing"),
    ],
)
def test_outputs_are_checked_before_the_work(folder, pair, options, cause):
    assert cause in refusal(TWINTAP, "compare", *pair, *options, cwd=folder)
