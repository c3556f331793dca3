"""Files that trip other tools, and files of other rates and layouts, through the commands."""

import numpy as np
import pytest
from studio import RATE, RAW, pink_graph, programme, samples_of, true_psnr_db

from support import BUNNY, ffmpeg, twintap_json, twintap_probe
from twintap_probe.capture import Sound
from twintap_probe.media import MediaSource

PICTURE = ("-f", "lavfi", "-i", "testsrc2=160x90:25:d=6")


@pytest.fixture(scope="module")
def tx(tmp_path_factory):
    return made(tmp_path_factory.mktemp("sound") / "tx.wav", "-filter_complex", pink_graph(8))


def made(path, *args, **options):
    ffmpeg(*args, path, **options)
    return path


def captured(path):
    return np.concatenate([sound.samples for sound in MediaSource(str(path)) if isinstance(sound, Sound)])


def kinds(result):
    return [event["kind"] for event in result["events"]]


def test_swapping_the_files_changes_the_sign_of_the_delay(tx, tmp_path):
    rx = made(tmp_path / "rx.wav", "-i", tx, "-af", "adelay=500|500")
    later, earlier = twintap_json("compare", tx, rx), twintap_json("compare", rx, tx)
    assert (later["audio"]["delay_ms"], earlier["audio"]["delay_ms"]) == (500, -500)
    assert later["audio"]["psnr_db"] == earlier["audio"]["psnr_db"] == 100
    assert kinds(later) == kinds(earlier) == []


def test_a_change_of_drift_is_followed(tmp_path):
    tx = made(tmp_path / "tx.wav", "-filter_complex", pink_graph(16))
    halves = "[0]atrim=0:8,aresample=48005,asetrate=48000[a];[0]atrim=8,aresample=47998,asetrate=48000[b]"
    rx = made(tmp_path / "rx.wav", "-i", tx, "-filter_complex", f"{halves};[a][b]concat=v=0:a=1")
    result = twintap_json("compare", tx, rx)
    rows = np.array([(row["rx_time_s"], row["psnr_db"] or np.nan) for row in result["audio"]["segments"]])
    before, after = (rows[(start < rows[:, 0]) & (rows[:, 0] < start + 5), 1] for start in (2, 10))
    assert after.mean() == pytest.approx(before.mean(), abs=1) and np.nanmin(rows[:, 1]) > before.mean() - 4
    assert kinds(result) == []


def test_stereo_that_starts_a_sample_out_of_step_is_a_swap(tx, tmp_path):
    rx = made(tmp_path / "rx.wav", *RAW, "-i", "-", stdin=samples_of("-i", tx).tobytes()[2:-2])
    result = twintap_json("compare", tx, rx)
    assert kinds(result) == ["channel_swap"] and result["events"][0]["rx_time_s"] < 0.4
    assert result["audio"]["psnr_db"] == pytest.approx(true_psnr_db(captured(tx)[:-1], captured(rx)), abs=1)


@pytest.mark.parametrize("command", ["compare", "replay"])
def test_a_muted_file_is_one_silence_and_has_no_score(tx, tmp_path, command):
    ends = [tx, made(tmp_path / "rx.wav", "-i", tx, "-af", "volume=0")]
    if command == "replay":
        for end in ends:
            twintap_probe("run", "--name", end.stem, "--input", end, "--link", f"file:{tmp_path / end.stem}.tap")
        ends = [tmp_path / f"{end.stem}.tap" for end in ends]
    result = twintap_json(command, *ends)
    [event] = result["events"]
    assert (event["kind"], event["rx_time_s"]) == ("silence", 0) and event["duration_s"] == pytest.approx(8, abs=0.2)
    assert result["audio"]["psnr_db"] is None and result["audio"]["delay_ms"] is None


@pytest.mark.parametrize("late_ms", [0, 120])
def test_the_start_up_samples_of_aac_are_no_delay(tx, tmp_path, late_ms):
    both = made(tmp_path / "tx.mkv", *PICTURE, "-i", tx, "-t", 6, "-c:v", "ffv1", "-c:a", "copy")
    rx = made(
        tmp_path / "rx.mp4", "-i", both, "-q:v", 2, "-c:v", "mpeg4", "-af", f"adelay={late_ms}:all=1", "-c:a", "aac"
    )
    assert twintap_json("compare", both, rx)["sound_late_ms"] == pytest.approx(late_ms, abs=2)


def test_sound_alone_is_compared_with_a_file_that_has_a_picture_too(tx, tmp_path):
    for rx in (tx, made(tmp_path / "rx.mkv", *PICTURE, "-i", tx, "-c:v", "ffv1", "-c:a", "copy")):
        result = twintap_json("compare", tx, rx)
        assert (result["audio"]["psnr_db"], result["video"], result["sound_late_ms"]) == (100, None, None)


def test_44_1_khz_against_48_is_clean_either_way(tmp_path):
    tx = made(tmp_path / "tx.wav", *RAW, "-i", "-", stdin=programme(6).tobytes())
    rx = made(tmp_path / "rx.wav", "-i", tx, "-af", "aresample=44100:filter_size=128")
    for audio in (twintap_json("compare", tx, rx)["audio"], twintap_json("compare", rx, tx)["audio"]):
        assert audio["psnr_db"] > 80 and audio["delay_ms"] == pytest.approx(0, abs=0.005)


def test_a_mono_file_is_compared_with_wide_stereo_either_way(tx, tmp_path):
    mono = made(tmp_path / "mono.wav", "-i", tx, "-ac", 1)
    for result in (twintap_json("compare", tx, mono), twintap_json("compare", mono, tx)):
        assert (result["audio"]["channels"], kinds(result)) == ("mono", [])
        assert result["audio"]["psnr_db"] > 75 and result["audio"]["gain_db"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("layout", "name", "codec"),
    [("5.1", "a.wav", "pcm_s16le"), ("5.1(side)", "a.wav", "pcm_f32le"), ("5.1", "a.mkv", "pcm_s24le")],
)
def test_surround_takes_the_stated_downmix(tmp_path, layout, name, codec):
    hertz = np.array([300, 500, 700, 60, 1100, 1300])
    tones = "|".join(f"0.5*sin(2*PI*{f}*t)" for f in hertz)
    path = made(tmp_path / name, "-f", "lavfi", "-i", f"aevalsrc={tones}:c={layout}:s={RATE}:d=1", "-c:a", codec)
    left, right, centre, _, left_rear, right_rear = 16384 * np.sin(2 * np.pi * hertz[:, None] * np.arange(RATE) / RATE)
    expected = np.array([left + (centre + left_rear) / 2**0.5, right + (centre + right_rear) / 2**0.5]).T / (1 + 2**0.5)
    assert np.abs(captured(path) - expected).max() < 2.5


def test_a_film_in_surround_agrees_with_its_stereo_downmix(tmp_path):
    rx = made(tmp_path / "rx.wav", "-i", BUNNY, "-vn", "-ac", 2)
    result = twintap_json("compare", BUNNY, rx)
    assert result["audio"]["psnr_db"] > 85 and kinds(result) == []
