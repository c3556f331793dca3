"""The packet-layer estimate of `twintap stream`, and its fit."""

import math
import random
import statistics
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import BIKES, CARPHONE, ffmpeg, strict_json
from twintap.bench.packet_layer.experiment import Case
from twintap.bench.packet_layer.fit import fitted
from twintap.bench.vmaf import vmaf_by_frame
from twintap.cli import main
from twintap.planning.packet_layer import H264, HD, MPEG2, SD, Conditions, estimate_any
from twintap.stream.analysis import Analysis, Choices
from twintap.stream.files import analyse_packets
from twintap.stream.reception import Arrivals, Reception
from twintap.stream.report import Report
from twintap_probe.media import MediaSource

VIDEO, NULL = 0x100, b"\x47\x1f\xff\x10".ljust(188, b"\xff")
PACKET_S = 188 * 8 / 1e6
SOURCE = ("-t", "4", "-i", BIKES, "-vf", "scale=320:136")


@cache
def packets(codec="libx264"):
    """Four seconds in a constant 1 Mbps, with a random access point in each."""
    preset = ("-preset", "veryfast", "-sc_threshold", "0") if codec == "libx264" else ()
    data = ffmpeg(*SOURCE, "-c:v", codec, *preset, "-b:v", "250k", "-g", "25", "-muxrate", "1M", "-f", "mpegts", "-")
    return tuple(data[at : at + 188] for at in range(0, len(data), 188))


def is_video(packet):
    return int.from_bytes(packet[1:3]) & 0x1FFF == VIDEO and packet[3] & 0x10


def has_flags(packet):
    return packet[3] & 0x20 and packet[4]


def is_refresh(packet):
    return is_video(packet) and has_flags(packet) and packet[5] & 0x40


def without(stream, places):
    return [NULL if place in places else packet for place, packet in enumerate(stream)]


def lossy(every):
    return without(packets(), {n for n, it in enumerate(packets()) if is_video(it) and n > 200 and not n % every})


def scrambled(stream):
    def hidden(packet):
        clear = 5 + packet[4] if packet[3] & 0x20 else 4
        return packet[:3] + bytes([packet[3] | 0x80]) + packet[4:clear] + rng.randbytes(188 - clear)

    rng = random.Random(1)
    return [hidden(it) if is_video(it) else it for it in stream]


def result_of(stream, chunk=10_000, **choices):
    report = Report(Analysis(Choices(**choices)))
    analyse_packets(iter([*(b"".join(stream[at : at + chunk]) for at in range(0, len(stream), chunk)), b""]), report)
    return report.as_json()


def estimate_of(stream, **options):
    return result_of(stream, **options)["packet_layer"]


def test_h264_has_an_estimate_and_still_no_pseudo_psnr():
    result = result_of(packets())
    found, bare = result["packet_layer"], ffmpeg("-i", "-", "-c", "copy", "-f", "h264", "-", stdin=b"".join(packets()))
    assert result["pseudo_psnr_db"] is None and "only MPEG-2" in result["reason"]
    assert (found["picture_size"], found["losses"], found["assumptions"]) == ("320x136", 0, [])
    assert found["bitrate_kbps"] == pytest.approx(len(bare) * 8 / 4000, rel=0.05)
    assert found == {"programme": 1, **result["programmes"][0]["packet_layer"]}


def test_it_falls_with_real_vmaf_as_loss_grows(tmp_path):
    ffmpeg(*SOURCE, "-c:v", "rawvideo", tmp_path / "tx.nut")
    estimates, truths, held = [], [], []
    for stream in (packets(), lossy(151), lossy(23)):
        ffmpeg("-threads", "1", "-i", "-", "-r", "25", "-c:v", "rawvideo", tmp_path / "rx.nut", stdin=b"".join(stream))
        both = zip(*(MediaSource(str(tmp_path / name)) for name in ("tx.nut", "rx.nut")), strict=False)
        truth = statistics.fmean(it["vmaf"] for it in vmaf_by_frame(((tx.luma, rx.luma) for tx, rx in both), 7))
        low, high = (found := estimate_of(stream))["estimated_vmaf_interval"]
        truths.append(truth)
        held.append(low <= truth <= high)
        estimates.append(found["estimated_vmaf"])
    assert all(it[0] > it[1] + 5 > it[2] + 10 for it in (estimates, truths))
    assert sum(held) >= 2  # The interval is meant to miss now and then.


def test_scrambling_hides_only_the_size():
    clear, hidden = estimate_of(lossy(151)), estimate_of(scrambled(lossy(151)))
    assert estimate_of(scrambled(lossy(151)), picture_size=(320, 136)) == clear
    assert (hidden["picture_size"], hidden["losses"]) == (None, clear["losses"])
    assert "between SD and HD" in hidden["assumptions"][0]
    for size in ((720, 576), (1920, 1080)):
        low, high = estimate_of(scrambled(lossy(151)), picture_size=size)["estimated_vmaf_interval"]
        assert hidden["estimated_vmaf_interval"][0] <= low < high <= hidden["estimated_vmaf_interval"][1]


@settings(max_examples=settings().max_examples // 4)
@given(data=st.data(), chunk=st.integers(300, 3000))
def test_a_loss_spoils_the_time_until_the_next_random_access_point(data, chunk):
    stream = scrambled_packets()
    video = [n for n, it in enumerate(stream) if is_video(it)]
    lost = data.draw(st.sets(st.sampled_from([n for n in video[1:-1] if not has_flags(stream[n])]), max_size=12))
    losses, spoiled, is_spoiled, last, missed = 0, 0, False, video[0], False
    for place in video:
        if place not in lost:
            losses, spoiled = losses + missed, spoiled + is_spoiled * (place - last)
            is_spoiled, last = (is_spoiled or missed) and not is_refresh(stream[place]), place
        missed = place in lost
    found = estimate_of(without(stream, lost), chunk=chunk)
    assert (found["losses"], found["damaged_s"]) == (losses, pytest.approx(spoiled * PACKET_S, abs=0.005))


@cache
def scrambled_packets():
    return scrambled(packets())


def test_with_no_marks_a_second_is_assumed():
    stream = [it[:5] + bytes([it[5] & ~0x40]) + it[6:] if is_refresh(it) else it for it in packets()]
    place = next(n for n, it in enumerate(stream) if is_video(it) and not has_flags(it) and n * PACKET_S > 1.3)
    found = estimate_of(without(stream, {place}))
    assert found["damaged_s"] == pytest.approx(0.7, abs=0.1) and "every 1 s" in found["assumptions"][0]


def test_a_live_stream_reads_as_its_file_does():
    stream, reception = lossy(151), Reception(Choices(), 0.0)
    datagrams = [(b"".join(stream[at : at + 7]), at * PACKET_S) for at in range(0, len(stream), 7)]
    report = Report(reception.analysis)
    for second in [*reception.receive(Arrivals(datagrams, 5.0)), reception.finish()]:
        report.add(second.found)
    live, filed = report.as_json()["packet_layer"], estimate_of(stream)
    assert (live["losses"], live["picture_size"]) == (filed["losses"], "320x136")
    assert live["estimated_vmaf"] == pytest.approx(filed["estimated_vmaf"], abs=1)


def test_another_codec_says_that_it_was_not_fitted():
    found = estimate_of(packets("mpeg4"))
    assert found["picture_size"] == "320x136" and "MPEG-4 part 2 was not fitted" in found["assumptions"][0]


def test_where_it_cannot_know_it_says_why():
    ends_early = [it if n < 900 or not is_video(it) else NULL for n, it in enumerate(packets())]
    for stream, words in ((packets()[:500], "needs 1 s"), (ends_early, "s has video")):
        found = estimate_of(stream)
        assert found["estimated_vmaf"] is found["estimated_vmaf_interval"] is None and words in found["reason"]
    assert "no codec like JPEG XS" in estimate_any("JPEG XS", 1e5, HD, {0: 5})
    assert "larger than HD" in estimate_any("HEVC", 2e4, 4 * HD, {0: 5})
    assert "less for SD or HD" in estimate_any(H264, 20, None, {0: 5})


def test_the_table(tmp_path, capsys):
    (tmp_path / "in.ts").write_bytes(b"".join(scrambled_packets()))
    assert main(["stream", str(tmp_path / "in.ts"), "--picture-size=1920X1080"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "1 1920x1080" in text and "[1] The picture is larger than any" in text
    assert "Pseudo-PSNR not available" in text


def test_the_fit_finds_weights_that_are_known():
    def case(clip):
        codec, kbps, pixels = rng.choice([MPEG2, H264]), 100 * 80 ** rng.random(), rng.choice([SD // 4, SD])
        losses, odds = rng.choice([1, 2, 9]), (5 if codec == H264 else 2) * kbps / 1000 * (SD / pixels) ** 0.75
        vmaf = 100 * odds / (1 + odds) * (1 + math.exp(-0.4 * losses**0.6)) / 2
        return Case(clip, Conditions(codec, kbps, pixels, {0: 2.0, losses: 2.0}), vmaf)

    rng = random.Random(1)
    weights = fitted([case(clip) for clip in "ab" * 20])
    assert weights.curves[H264][:3] == pytest.approx((math.log(5), 1, 0.4), abs=0.001)
    assert weights[1:] == pytest.approx((0.75, 0.6, 0, 0), abs=0.001)


def test_the_bench_checks_the_weights_on_a_clip(capsys, monkeypatch):
    monkeypatch.setattr("twintap.bench.packet_layer.experiment._RATES", 2)
    assert main(["bench", "packet-layer", str(CARPHONE), "--fit"]) == 1
    assert main(["bench", "packet-layer", str(CARPHONE), "--seconds=2", "--seed=5", "--json"]) == 0
    found = strict_json(capsys.readouterr().out)["groups"][0]
    assert found["cases"] == 16 and found["correlation"] > 0.85 and found["rmse"] < found["spread"]
