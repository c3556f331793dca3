"""`twintap bench encoder-paper` and `encoder-ffmpeg`."""

import pytest

from support import BIKES, BUNNY, CARPHONE, ffmpeg, ffmpeg_psnr_db, strict_json
from twintap.cli import main


def bench(capsys, *arguments):
    status = main(["bench", *map(str, arguments)])
    return status, *capsys.readouterr()


def test_the_papers_experiments(capsys, tmp_path):
    plot = tmp_path / "paper.png"
    _, output, _ = bench(capsys, "encoder-paper", BUNNY, CARPHONE, "--size", "small", "--plot", plot, "--json")
    result = strict_json(output)
    for plain, improved in (result["intra_slices"][:2], result["intra_slices"][2:]):
        assert plain["plain_tm5"] and plain["buffer_rise"] > 1 > 0 >= improved["buffer_rise"]
        assert plain["dip_db"] > improved["dip_db"]
    for plain, improved in (result["cuts"][:2], result["cuts"][2:]):
        assert improved["cuts_found"] == [20, 40, 60, 80] and improved["after_cuts_db"] > plain["after_cuts_db"]
    strict, loose = result["outages"]
    assert strict["healed_in_frames"] <= strict["refresh_frames"] and loose["healed_in_frames"] < 2 * 15
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_the_experiments_need_no_clip(capsys):
    _, output, _ = bench(capsys, "encoder-paper", "--size", "small")
    assert output.count("| improved |") == 4 and "| strict | 6.0 | 15 | 15 |" in output


def test_beside_ffmpeg_whose_figure_is_that_of_its_command(capsys, tmp_path):
    (found,) = strict_json(bench(capsys, "encoder-ffmpeg", BIKES, "--seconds", 3, "--json")[1])["clips"]
    rate, theirs = found["bit_rate"], tmp_path / "theirs.m2v"
    control = ("-b:v", rate, "-minrate", rate, "-maxrate", rate, "-bufsize", rate * 7 // 10)
    ffmpeg("-i", BIKES, "-t", 3, "-c:v", "mpeg2video", *control, "-g", 15, "-bf", 2, "-threads", 1, theirs)
    assert found["ffmpeg"]["psnr_db"] == pytest.approx(ffmpeg_psnr_db(BIKES, theirs), abs=0.2)
    assert found["twintap"]["psnr_db"] > found["ffmpeg"]["psnr_db"] - 1
    assert found["twintap"]["rate_share"] == pytest.approx(1, abs=0.01)
    assert (
        "| made up 1 | 256x192 |"
        in bench(capsys, "encoder-ffmpeg", "--size", "small", "--seconds", 1, "--low-delay")[1]
    )


def test_a_clip_that_is_too_short_is_refused(capsys, caplog, tmp_path):
    ffmpeg("-i", CARPHONE, "-frames:v", 5, tmp_path / "short.mp4")
    status, output, errors = bench(capsys, "encoder-paper", tmp_path / "short.mp4", "--size", "small")
    assert status and not output and "short.mp4 has 5 frames, and the experiment needs" in errors + caplog.text
