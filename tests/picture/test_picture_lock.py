import numpy as np
import pytest
from picture_clips import CODED, Result, filtered, pattern

from support import CARPHONE, CARPHONE_DISTORTED, ffmpeg, ffmpeg_luma_mse, pooled_psnr_db
from twintap.measure.results import Stream
from twintap.offline.score import compare
from twintap_probe.media import MediaSource


def test_each_frame_agrees_with_ffmpeg(source, coded):
    result, truth = Result(source, coded), ffmpeg_luma_mse(source, coded)
    assert [frame["tx"] for frame in result.frames] == list(range(250))
    misses = [frame["psnr_db"] - 10 * np.log10(255**2 / truth[frame["rx"]]) for frame in result.frames]
    assert np.abs(misses).mean() < 0.9
    assert result.video["psnr_db"] == pytest.approx(result.true_db(source, coded), abs=0.3)
    assert result.video["calibrated"] and not result.events


def test_heavy_compression_is_a_bad_score():
    result = Result(CARPHONE, CARPHONE_DISTORTED)
    assert len(result.scored) > 100
    assert result.video["psnr_db"] == pytest.approx(result.true_db(CARPHONE, CARPHONE_DISTORTED), abs=0.7)


@pytest.mark.parametrize("late_end", ["rx", "tx"])
def test_finds_a_delay_of_30_s_either_way(tmp_path, source, late_end):
    late = filtered(source, tmp_path / "late.nut", "tpad=start=745")
    result = Result(source, late) if late_end == "rx" else Result(late, source)
    assert result.video["delay_ms"] == (29_800 if late_end == "rx" else -29_800)
    assert result.video["psnr_db"] == 100
    assert len(result.scored) > 240


@pytest.mark.parametrize("end", ["rx", "tx"])
def test_a_dropped_frame_is_one_slip_and_no_bad_score(tmp_path, end):
    whole = pattern(tmp_path / "whole.nut")
    short = filtered(whole, tmp_path / "short.nut", "select='not(eq(n,100))',setpts=N/25/TB")
    result = Result(whole, short) if end == "rx" else Result(short, whole)
    assert result.kinds == ["frame_slip"]
    assert result.events[0]["rx_time_s"] == pytest.approx(4, abs=0.05)
    assert result.frames[120]["tx"] == (121 if end == "rx" else 119)
    assert result.video["psnr_db"] == 100


def test_a_repeated_frame_has_one_partner(tmp_path, source, coded):
    result = Result(source, filtered(coded, tmp_path / "rx.nut", "loop=1:1:110,setpts=N/25/TB"))
    assert result.kinds == ["frame_slip"]
    assert result.frames[200]["tx"] == 199


def test_a_frame_that_takes_the_place_of_the_next_is_a_slip_and_no_bad_score(tmp_path, source, coded):
    graph = "split[a][b];[a][b]freezeframes=100:100:99"
    result = Result(source, filtered(coded, tmp_path / "rx.nut", graph))
    assert result.kinds == ["frame_slip"]
    assert [frame["tx"] for frame in result.frames[99:102]] == [99, 99, 101]
    assert result.video["psnr_db"] == pytest.approx(result.true_db(source, coded), abs=0.3)


def test_containers_with_different_time_bases_pair_alike(tmp_path):
    made = pattern(tmp_path / "made.nut", rate="30000/1001")
    tx = filtered(made, tmp_path / "tx.mp4", "null", "-c:v", "libx264", "-preset", "veryfast")
    ffmpeg("-i", tx, "-c", "copy", tmp_path / "rx.mkv")
    result = Result(tx, tmp_path / "rx.mkv")
    assert all(frame["tx"] == frame["rx"] and frame["psnr_db"] == 100 for frame in result.frames)
    assert abs(result.video["delay_ms"]) < 1 and not result.events


def test_a_variable_rate_pairs_each_copy_with_its_frame(tmp_path):
    tx = filtered(
        pattern(tmp_path / "made.nut"), tmp_path / "tx.mkv", "select='mod(n+1,7)'", "-fps_mode", "vfr", "-c:v", "ffv1"
    )
    result = Result(tx, filtered(tx, tmp_path / "rx.nut", "fps=25"))
    assert [frame["tx"] for frame in result.frames] == [n - (n + 1) // 7 for n in range(len(result.frames))]
    assert (result.video["psnr_db"], result.video["delay_ms"], result.events) == (100, 0, [])


@pytest.mark.parametrize(
    ("tx_rate", "rx_rate"), [("25", "50"), ("25", "30000/1001"), ("60000/1001", "25"), ("50", "60000/1001")]
)
def test_mixed_rates_give_no_slips(tmp_path, source, tx_rate, rx_rate):
    tx = filtered(
        source, tmp_path / "tx.nut", f"settb=1/600000,setpts=N/({tx_rate})/TB", "-r", tx_rate, "-c:v", "ffvhuff"
    )
    result = Result(tx, filtered(tx, tmp_path / "rx.nut", f"fps={rx_rate}"))
    assert len(result.scored) > 0.9 * len(result.frames)
    assert sum(frame["psnr_db"] < 100 for frame in result.scored) <= 2
    assert abs(result.video["delay_ms"]) <= 21 and not result.events


def test_a_still_picture_is_unsure(tmp_path, source):
    still = filtered(source, tmp_path / "still.nut", "trim=end_frame=1,tpad=stop=100:stop_mode=clone")
    result = Result(still, filtered(still, tmp_path / "rx.mkv", "null", *CODED))
    assert (result.video["state"], result.scored, result.events) == ("unsure", [], [])


def test_a_loop_takes_the_shortest_delay_and_says_so(tmp_path, source):
    loop = filtered(source, tmp_path / "loop.nut", "trim=start_frame=80:end_frame=130,loop=7:50,setpts=N/25/TB")
    result = Result(filtered(loop, tmp_path / "tx.nut", "trim=start_frame=10,setpts=N/25/TB"), loop)
    assert (result.video["delay_ms"], result.video["delay_sure"], result.video["psnr_db"]) == (400, False, 100)


def test_slips_among_shed_frames_are_not_read_as_damage(tmp_path, source, coded):
    graph = "select='not(eq(mod(n,30),14))',setpts=N/25/TB"
    rx = MediaSource(str(filtered(coded, tmp_path / "rx.nut", graph)))
    kept = (picture for picture in rx if picture.number % 5 == 0)
    report = compare(MediaSource(str(source)), Shedding(kept))
    scored = [frame for frame in report.rows(Stream.VIDEO) if frame["psnr_db"]]
    truth = ffmpeg_luma_mse(source, coded, graph, graph)
    assert len(scored) > 25
    assert report.summary()["video"]["psnr_db"] == pytest.approx(
        pooled_psnr_db([truth[frame["rx"]] for frame in scored]), abs=1
    )


class Shedding(list):
    has_picture, has_sound = True, False
