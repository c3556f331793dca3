"""`twintap bench reference` on misaligned files. The truth is FFmpeg's, on files that its filters have aligned."""

import csv
import re
import statistics

import numpy as np
import pytest
from pystoi import stoi

from support import BIKES, CARPHONE, CARPHONE_DISTORTED, ffmpeg, ffmpeg_luma_mse, pooled_psnr_db, strict_json
from twintap.bench.vmaf import vmaf_by_frame, vmaf_scores
from twintap.cli import main

LOSSLESS = ("-c:v", "ffvhuff", "-c:a", "pcm_s16le")
CODED = ("-c:v", "mpeg4", "-q:v", "5")
PSNR_ONLY = ("--skip=vmaf", "--skip=ssim", "--skip=siti")
SYLLABLES = "anoisesrc=d=6:color=pink:seed={},lowpass=4000,tremolo=3.1:0.9,tremolo=1.7:0.7"


@pytest.fixture(scope="module")
def tx(tmp_path_factory):
    path = tmp_path_factory.mktemp("reference") / "tx.nut"
    ffmpeg("-t", "6", "-i", BIKES, "-vf", "scale=192:96", *LOSSLESS, path)
    return path


@pytest.fixture(scope="module")
def voice(tmp_path_factory):
    path = tmp_path_factory.mktemp("reference") / "tx.wav"
    ffmpeg("-lavfi", SYLLABLES.format(1), path)
    return path


@pytest.fixture
def made(tmp_path):
    def make(source, *options, name="rx.nut"):
        ffmpeg("-i", source, *(LOSSLESS if name.endswith("nut") else ()), *options, tmp_path / name)
        return tmp_path / name

    return make


@pytest.fixture
def score(capsys):
    def run(*args):
        assert main(["bench", "reference", *map(str, args), "--json"]) == 0
        return strict_json(capsys.readouterr().out)

    return run


def column(video, key):
    return [frame[key] for frame in video["frames"]]


def psnrs(*args):
    return [pooled_psnr_db([mse]) for mse in ffmpeg_luma_mse(*args)]


def printed(key, graph, *files):
    inputs = [part for file in files for part in ("-i", file)]
    log = ffmpeg(*inputs, "-lavfi", f"{graph},metadata=print:key=lavfi.{key}:file=-", "-f", "null", "-").decode()
    return [float(value) for value in re.findall(rf"{key}=(\S+)", log)]


def lumas(file, graph, shape):
    data = ffmpeg("-i", file, "-vf", f"{graph},extractplanes=y", "-fps_mode", "passthrough", "-f", "rawvideo", "-")
    return np.frombuffer(data, np.uint8).reshape(-1, *shape)


def samples(file):
    return np.frombuffer(ffmpeg("-i", file, "-f", "s16le", "-"), np.int16).astype(float)


def test_every_measure_through_a_late_start_a_lost_frame_and_a_shift(tx, made, score):
    kept = "select='gt(n,6)*not(eq(n,40))',setpts=N/25/TB"
    tx = made(tx, "-t", "3.2", name="short.nut")
    rx = made(tx, "-vf", f"{kept},crop=188:94:0:0,pad=192:96:4:2", *CODED)
    video = score(tx, rx)["video"]
    sent, seen = f"{kept},crop=188:94:0:0", "crop=188:94:4:2"
    assert column(video, "tx") == [n for n in range(7, 80) if n != 40]
    assert (video["shift_x"], video["shift_y"], video["unpaired_tx_frames"]) == (4, 2, 8)
    assert video["region"] == "188x94+0+0"

    assert column(video, "psnr_db") == pytest.approx(psnrs(tx, rx, sent, seen), abs=0.001)
    assert video["psnr_db"] == pytest.approx(pooled_psnr_db(ffmpeg_luma_mse(tx, rx, sent, seen)), abs=0.001)
    assert video["mean_psnr_db"] == pytest.approx(statistics.fmean(psnrs(tx, rx, sent, seen)), abs=0.001)
    ssim = printed("ssim.Y", f"[0]{sent}[a];[1]{seen}[b];[b][a]ssim", tx, rx)
    assert column(video, "ssim") == pytest.approx(ssim, abs=0.002)
    for end, file, graph in (("tx", tx, sent), ("rx", rx, seen)):
        si, ti = (printed(f"siti.{key}", f"{graph},setrange=full,siti", file) for key in ("si", "ti"))
        assert column(video, f"{end}_si") == pytest.approx(si, abs=0.011)
        assert column(video, f"{end}_ti") == pytest.approx([None, *ti[1:]], abs=0.011)
        assert video[f"{end}_si"] == pytest.approx(max(si), abs=0.011)
    aligned = zip(lumas(tx, sent, (94, 188)), lumas(rx, seen, (94, 188)), strict=True)
    assert column(video, "vmaf") == pytest.approx([it["vmaf"] for it in vmaf_by_frame(aligned)], abs=0.001)


def test_vmaf_in_batches_is_vmaf_in_one():
    pairs = list(
        zip(*(lumas(it, "trim=end_frame=6", (144, 176)) for it in (CARPHONE, CARPHONE_DISTORTED)), strict=True)
    )
    assert list(vmaf_scores(pairs, batch=3)) == [it["vmaf"] for it in vmaf_by_frame(pairs)]


def test_a_dropped_frame_costs_nothing_but_is_told(tx, made, score):
    result = score(tx, made(tx, "-vf", "select='not(eq(n,100))',setpts=N/25/TB"), *PSNR_ONLY)
    assert (result["video"]["worst_psnr_db"], result["video"]["scored_frames"]) == (100, 149)
    assert [(it["kind"], it["rx_time_s"]) for it in result["events"]] == [("frame_slip", 4)]


def test_a_long_step_back(tx, made, score):
    rx = made(tx, "-lavfi", "split[a][b];[a]trim=0:4[c];[b]trim=2:6,setpts=PTS-STARTPTS[d];[c][d]concat")
    video = score(tx, rx, *PSNR_ONLY)["video"]
    assert column(video, "tx") == [*range(100), *range(50, 150)]


def test_containers_with_other_time_bases(made, score):
    video = score(CARPHONE, made(CARPHONE, "-c", "copy", name="rx.mkv"), *PSNR_ONLY)["video"]
    assert (column(video, "tx"), video["worst_psnr_db"]) == (list(range(120)), 100)


def test_a_variable_frame_rate_against_a_constant_one(tx, made, score):
    sparse = made(tx, "-vf", "select='mod(n+1,7)'", "-fps_mode", "vfr", name="sparse.nut")
    video = score(sparse, made(sparse, "-vf", "fps=25"), *PSNR_ONLY)["video"]
    assert (column(video, "tx"), video["worst_psnr_db"]) == ([n - (n + 1) // 7 for n in range(150)], 100)


def test_interlaced_against_progressive(tx, made, score):
    woven = made(tx, "-vf", "setpts=N/50/TB,fps=50,interlace", name="woven.nut")
    rx = made(woven, "-vf", "yadif")
    found, truth = column(score(woven, rx, *PSNR_ONLY)["video"], "psnr_db"), psnrs(woven, rx)
    del found[68], truth[68]  # Its fields straddle a cut, so it is more like the frame before.
    assert found == pytest.approx(truth, abs=0.001)


@pytest.mark.parametrize(("graph", "cadence"), [("phase=t", "field delay"), ("yadif=1:0", "deinterlaced")])
def test_fields_meet_the_fields_that_they_show(tx, made, score, graph, cadence):
    video = score(tx, made(tx, "-vf", graph), *PSNR_ONLY)["video"]
    assert (video["cadence"], video["worst_psnr_db"]) == (cadence, 100)
    assert video["scored_frames"] >= video["rx_frames"] - 2


def test_a_stretched_range_is_taken_out_unless_that_is_turned_off(tx, made, score):
    limited = made(tx, "-t", "4", "-vf", "lutyuv=y='clip(val,16,235)'", name="tx.y4m")
    rx = made(limited, "-vf", "lutyuv=y='round((val-16)*255/219)'")
    video = score(limited, rx, *PSNR_ONLY)["video"]
    assert (video["gain"], video["offset"]) == pytest.approx((1.164, -18.6), abs=0.05) and video["psnr_db"] > 55
    plain = score(limited, rx, *PSNR_ONLY, "--off=all")["video"]
    assert column(plain, "psnr_db") == pytest.approx(psnrs(limited, rx), abs=0.001)


def test_a_smaller_copy(tx, made, score):
    rx = made(tx, "-vf", "scale=128:64")
    video, truth = score(tx, rx, *PSNR_ONLY)["video"], psnrs(tx, rx, "null", "scale=192:96:flags=lanczos:param0=4")
    assert video["rx_size"] == "128x64" and column(video, "psnr_db") == pytest.approx(truth, abs=0.3)


def test_a_copy_without_its_black_bars_never_reads_low(tx, made, score):
    video = score(made(tx, "-vf", "pad=192:128:0:16"), tx, *PSNR_ONLY)["video"]
    assert (video["worst_psnr_db"], video["scored_frames"]) == (100, 150)


def test_depth_and_chroma_change_nothing(tx, made, score):
    rx = made(tx, "-t", "3", "-vf", "lutyuv=y=val:u=val+8:v=val+8", "-pix_fmt", "yuv422p10le")
    video = score(tx, rx, "--skip=vmaf", "--skip=siti")["video"]
    assert (video["worst_psnr_db"], video["worst_ssim"], video["unpaired_tx_frames"]) == (100, 1, 75)


def test_a_great_difference_at_16_bits_and_a_mask(tx, made, score):
    box = "trim=0:0.2,drawbox=8:8:16:16:{}:fill"
    white, black = (made(tx, "-vf", box.format(it), name=f"{it}.nut") for it in ("white", "black"))
    deep = [made(it, "-pix_fmt", "yuv420p16le", name=f"deep-{it.name}") for it in (white, black)]
    assert column(score(*deep, "--aligned", *PSNR_ONLY)["video"], "psnr_db") == pytest.approx(
        psnrs(white, black), abs=0.001
    )
    assert score(*deep, "--aligned", "--mask=16x16+8+8", *PSNR_ONLY)["video"]["psnr_db"] == 100


def test_one_second_is_enough_to_find_a_shift(tx, made, score):
    short = made(tx, "-t", "1", name="short.nut")
    rx = made(short, "-vf", "crop=188:96:0:0,pad=192:96:4:0,tpad=2", *CODED)
    video, truth = (
        score(short, rx, *PSNR_ONLY)["video"],
        psnrs(short, rx, "crop=188:96:0:0", "select='gt(n,1)',crop=188:96:4:0"),
    )
    assert (video["shift_x"], video["delay_ms"], video["unscored_frames"]["no_partner"]) == (4, 80, 2)
    assert column(video, "psnr_db") == pytest.approx([None, None, *truth], abs=0.001)


def test_one_small_frame_against_itself(tx, made, score):
    frame = made(tx, "-frames:v", "1", "-vf", "scale=48:32")
    result = score(frame, frame)
    assert [result["video"][key] for key in ("psnr_db", "ssim", "vmaf", "tx_ti")] == [100, 1, None, None]
    assert "VMAF needs" in result["notes"][0]


def test_another_programme_has_no_score(tx, made, score):
    video = score(tx, made(CARPHONE, "-r", "25", "-s", "192x96"))["video"]
    assert video["reason"] and video["psnr_db"] is video["vmaf"] is None and set(column(video, "tx")) == {None}


def test_stoi_through_delay_drift_and_noise_in_either_order(voice, made, score):
    noisy = made(
        voice,
        "-lavfi",
        "anoisesrc=a=0.6:seed=2,volume=0:enable='not(between(t,3,3.7))'[n];[0][n]amix=2:first:normalize=0",
        name="noisy.wav",
    )
    rx = made(noisy, "-af", "aresample=48010,asetrate=48000,adelay=500", name="rx.wav")
    audio, back = score(voice, rx)["audio"], score(rx, voice)["audio"]
    assert (audio["delay_ms"], back["delay_ms"]) == pytest.approx((500.6, -500.6), abs=0.6)
    assert (audio["scored_s"], audio["unscored_s"]) == pytest.approx((6, 0.5), abs=0.01)
    assert (
        audio["stoi"] == pytest.approx(stoi(samples(voice), samples(noisy), 48000), abs=0.003) and audio["stoi"] < 0.98
    )
    assert back["stoi"] == pytest.approx(stoi(samples(noisy), samples(voice), 48000), abs=0.003)


def test_a_jump_in_the_sound_is_followed(voice, made, score):
    rx = made(voice, "-af", "aselect='not(between(t,3,3.2))',asetpts=N/SR/TB", name="rx.wav")
    audio = score(voice, rx)["audio"]
    assert len(audio["segments"]) == 2 and audio["worst_stoi"] > 0.999 and audio["scored_s"] > 3.5


def test_silence_gets_no_middling_score(voice, made, score):
    mute = made(voice, "-af", "volume=0", name="mute.wav")
    result = score(voice, mute)
    assert result["video"] is result["audio"]["stoi"] is None and result["events"][0]["kind"] == "silence"
    assert score(mute, mute)["audio"]["reason"] == "Tx has too little sound"


def test_the_summary_the_rows_and_the_plot(tx, voice, made, tmp_path, capsys):
    both = made(tx, "-i", voice, "-t", "0.8", "-s", "96x64", name="$both$.mkv")
    outputs = (f"--csv={tmp_path / 'rows.csv'}", f"--plot={tmp_path / 'plot.svg'}")
    assert main(["bench", "reference", str(both), str(both), *outputs]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "PSNR (luma) 100.00 dB" in text and "STOI (for speech) 1.000" in text and "20 of Rx's 20 frames" in text
    rows = list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))
    assert [(row["tx"], row["stoi"]) for row in rows[-2:]] == [("19", ""), ("", "1.0")]
    assert "$both$.mkv against" in (tmp_path / "plot.svg").read_text()


def test_refusals(tx, voice, capsys):
    for words, *args in (
        ("nothing to compare", tx, voice),
        ("Save it as a file", tx, "-"),
        ("one of the inputs", tx, tx, f"--csv={tx}"),
        ("left to compare", tx, tx, "--aligned", "--pin=shift_x=250"),
    ):
        assert main(["bench", "reference", *map(str, args)]) == 1
        output, message = capsys.readouterr()
        assert words in message and not output
