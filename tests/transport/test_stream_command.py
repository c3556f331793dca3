"""`twintap stream`, and what it takes as input."""

import random
import signal
import subprocess
import sys

import pytest
from multiplex import PACKET_S, VIDEO, places, three_programmes, with_sound
from readers import is_clean

from support import TWINTAP, ffmpeg, run, strict_json, twintap_json
from support.live import LOOPBACK, Process
from twintap.cli import main
from twintap.stream.address import parse_url
from twintap.stream.analysis import Choices
from twintap.stream.files import analyse_file
from twintap.stream.live import analyse_live
from twintap.stream.plot import Plot
from twintap_probe.errors import UserError


def saved(folder, data, name="in.ts"):
    (folder / name).write_bytes(data if isinstance(data, bytes) else b"".join(data))
    return folder / name


def remuxed(container, *options):
    source = b"".join(with_sound("-t", "3"))
    return ffmpeg("-i", "-", "-map", "0:v", "-c", "copy", *options, "-f", container, "-", stdin=source)


@pytest.mark.parametrize("size", [188, 192, 204])
def test_every_size_of_packet_cut_anywhere(tmp_path, size):
    rng, packets = random.Random(size), with_sound("-t", "3")
    data = {
        188: b"".join(packets),
        192: remuxed("mpegts", "-mpegts_m2ts_mode", "1"),
        204: b"".join(it + rng.randbytes(16) for it in packets),
    }[size]
    result = analyse_file(saved(tmp_path, data)).as_json()
    assert is_clean(result, 75)
    assert (result["transport"]["packet_bytes"], result["transport"]["packets"]) == (size, len(data) // size)
    for _ in range(10):
        cut = data[rng.randrange(len(data) // 3) : -rng.randrange(1, len(data) // 3)]
        result = analyse_file(saved(tmp_path, cut)).as_json()
        assert is_clean(result, result["pictures"])


def test_an_elementary_stream_has_no_transport(tmp_path):
    data = remuxed("mpeg2video")
    result = analyse_file(saved(tmp_path, data)).as_json()
    assert (result["pictures"], result["pseudo_psnr_db"], result["duration_s"]) == (75, 100, 3)
    assert result["continuity_errors"] is result["transport"] is None
    assert analyse_file(saved(tmp_path, data[5000:-5000])).as_json()["damaged_macroblocks"] == 0


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: b"", "is empty"),
        (lambda: b"Good morning\n" * 999, "is not a transport stream"),
        (lambda: b"".join(with_sound("-t", "3")[:4]), "too short"),
        (lambda: b"G" * 99_999, "is not a transport stream"),
        (lambda: random.Random(1).randbytes(1 << 20), "is not a transport stream"),
        (lambda: remuxed("vob"), "programme or PES stream"),
        (lambda: remuxed("vob")[5000:], "programme or PES stream"),
        (lambda: remuxed("matroska"), "Matroska"),
        (lambda: remuxed("mp4", "-movflags", "frag_keyframe"), "MP4"),
        (lambda: b"\xd4\xc3\xb2\xa1" + b"".join(with_sound("-t", "3")), "network capture"),
    ],
)
def test_anything_else_is_refused(tmp_path, make, words):
    with pytest.raises(UserError, match=words):
        analyse_file(saved(tmp_path, make()))


def test_refusals_of_the_command(tmp_path, capsys):
    for words, *args in (
        ("No such file", tmp_path / "absent.ts"),
        ("for live streams", "--seconds=1", tmp_path / "absent.ts"),
        ("Its PAT names 1, 2, 3", "--programme=9", saved(tmp_path, three_programmes())),
    ):
        assert main(["stream", *map(str, args)]) == 1
        output, message = capsys.readouterr()
        assert words in message and not output


def test_standard_input_a_programme_and_a_method(tmp_path):
    packets = three_programmes()
    del packets[places(packets, VIDEO + 1)[203]]
    with saved(tmp_path, packets).open() as file:
        result = twintap_json("stream", "-", "--programme=2", "--method=paper", stdin=file)
    assert ([it["number"] for it in result["programmes"]], result["method"]) == ([2], "paper")
    assert (result["pictures"], result["continuity_errors"]) == (50, 1) and result["pseudo_psnr_db"] < 100


def test_the_tables_and_the_plot(tmp_path, capsys):
    packets = three_programmes()
    del packets[places(packets, VIDEO + 1)[203]]
    assert main(["stream", str(saved(tmp_path, packets)), f"--plot={tmp_path / 'plot.svg'}"]) == 0
    assert "in.ts, programme 2" in (tmp_path / "plot.svg").read_text()
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "1 One 176x144 4:2:0 at 25 50 0 0 100.0 dB" in lines
    assert "1.4 continuity_count_error 1 PID 0x101" in lines
    assert any(line.startswith("3 Три H.264 - - - not available") for line in lines)


def test_with_no_pictures_the_plot_shows_when_packets_were_lost(tmp_path):
    packets = with_sound("-t", "3", "-vn")
    place = places(packets, VIDEO, 2)[0]  # The sound has the first PID.
    del packets[place]
    report = analyse_file(saved(tmp_path, packets))
    assert report.losses.bars() == [(pytest.approx(place * PACKET_S, abs=0.02), 1)]
    Plot().save(report, "radio", tmp_path / "plot.svg")
    assert "Errors: continuity_count_error 1." in (tmp_path / "plot.svg").read_text()


def test_the_checks_run_without_numba(tmp_path):
    without = (sys.executable, "-c", "import sys; sys.modules['numba'] = None; import twintap.__main__")
    result = strict_json(run(without, "stream", "--json", saved(tmp_path, with_sound("-t", "3"))).stdout)
    assert (result["continuity_errors"], result["pseudo_psnr_db"]) == (0, None)
    assert "twintap[stream]" in result["reason"]


def test_ffmpegs_rtp_until_ctrl_c(tmp_path):
    command = [*TWINTAP, "stream", f"rtp://{LOOPBACK}:0", "--json"]
    process = Process(command, tmp_path / "log", stdout=subprocess.PIPE)
    try:
        url = process.says(r"Listening on (\S+\d)")[1]
        source = saved(tmp_path, with_sound("-t", "3"))
        ffmpeg(
            "-readrate",
            "4",
            "-i",
            source,
            "-c",
            "copy",
            "-f",
            "rtp_mpegts",
            "-rtp_muxer_options",
            "rtpflags=skip_rtcp",
            url,
        )
        process.popen.send_signal(signal.SIGINT)
        result = strict_json(process.popen.communicate(timeout=60)[0])
    finally:
        process.kill()
    assert (result["network"]["protocol"], result["network"]["lost_datagrams"]) == ("rtp", 0)
    assert (result["continuity_errors"], result["pseudo_psnr_db"]) == (0, 100) and result["pictures"] >= 73


def test_a_port_to_which_nothing_comes():
    with pytest.raises(UserError, match="Nothing came to"):
        analyse_live(parse_url(f"udp://{LOOPBACK}:0"), Choices(), 0.2, should_stop=lambda: False)
