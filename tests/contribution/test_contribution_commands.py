import csv
import subprocess

import numpy as np
import pytest
from decoder_model import CUES as CUE_PID
from decoder_model import PAIRS, VIDEO, Stream, garbled
from running import CUES, DATA, decode, encode, pictures_of, refusal, result, run, snr_db, sound_of

from support.footage import CARPHONE
from support.oracle import ffmpeg, ffmpeg_psnr_db


def assert_clean(path, pictures):
    found = result("stream", path)
    errors = found["transport"]["errors"]
    assert (found["pictures"], found["pseudo_psnr_db"], errors["pcr_accuracy_error"]) == (pictures, 100, 0)
    assert not any(errors.values())


def ffprobe_rate(path):
    command = ["ffprobe", "-v", "error", "-show_entries", "format=bit_rate", "-of", "csv=p=0", path]
    return int(subprocess.run(command, capture_output=True, check=True).stdout)


def test_the_stream_is_clean_and_has_its_rate(full_stream):
    assert_clean(full_stream, 90)
    assert 8 * full_stream.stat().st_size / 3.003 == pytest.approx(4e6, rel=0.02)
    assert ffprobe_rate(full_stream) == pytest.approx(4e6, rel=0.02)
    stream = Stream(full_stream.read_bytes(), 204)
    assert stream.buffer(VIDEO)[0] > 0 and all(stream.buffer(pid, 1152)[1] <= 3584 for pid in PAIRS)


def test_each_frames_cues_have_its_pts_across_the_wrap(full_stream):
    units = Stream(full_stream.read_bytes(), 204).units
    first = units[VIDEO][0].pts
    shown = sorted((unit.pts for unit in units[VIDEO]), key=lambda pts: (pts - first) % 2**33)
    assert [unit.pts for unit in units[CUE_PID]] == shown and shown[-1] < shown[0]
    assert b"".join(unit.payload[4:-4] for unit in units[CUE_PID]) == CUES


def test_everything_comes_back_with_eight_bad_bytes_in_each_packet(full_stream, four_channel_clip, tmp_path):
    sent = full_stream.read_bytes()
    (tmp_path / "bad.ts").write_bytes(garbled(sent, 8, with_sync=True))
    names = {"stream": "good.ts", "media": "media.nut", "cues": "cues.bin", "data": "data"}
    report = decode(tmp_path / "bad.ts", *(f"--{flag}={tmp_path / name}" for flag, name in names.items()))

    assert (tmp_path / "cues.bin").read_bytes() == CUES and (tmp_path / "data").read_bytes() == DATA
    assert (tmp_path / "good.ts").read_bytes() == np.frombuffer(sent, np.uint8).reshape(-1, 204)[:, :188].tobytes()
    assert (report["corrected_bytes"], report["uncorrectable_packets"]) == (8 * len(sent) // 204, 0)
    assert report["programme"]["pictures"] == {"sent": 90, "received": 90, "lost": 0, "damaged": 0}
    assert [pair["lost"] for pair in report["programme"]["sound_frames"]] == [0, 0]
    assert ffmpeg_psnr_db(full_stream, tmp_path / "media.nut") > 60  # Two releases of FFmpeg.
    assert ffmpeg_psnr_db(four_channel_clip, tmp_path / "media.nut") > 38
    source = sound_of(four_channel_clip, channels=4)
    for pair in range(2):  # To the sample.
        assert snr_db(source[:, 2 * pair : 2 * pair + 2], sound_of(tmp_path / "media.nut", pair)) > 25


def test_ffmpeg_plays_the_sound_in_lip_sync(full_stream, four_channel_clip):
    units = Stream(full_stream.read_bytes(), 204).units
    early = round((units[VIDEO][0].pts - units[PAIRS[1]][0].pts) * 48_000 / 90_000)
    source = sound_of(four_channel_clip, channels=4)[:, 2:]
    assert snr_db(source, sound_of(full_stream, 1)[early : early + len(source)]) > 25


def test_what_a_burst_takes_is_counted_and_the_rest_keeps_its_place(full_stream, tmp_path):
    sent = full_stream.read_bytes()
    (tmp_path / "cut.ts").write_bytes(sent[: 204 * 3000] + sent[204 * 3500 : -204 * 900])
    outputs = ("--data", tmp_path / "data", "--cues", tmp_path / "cues.csv", "--media", tmp_path / "media.y4m")
    programme = decode(tmp_path / "cut.ts", *outputs)["programme"]

    expected = bytearray(DATA)
    for gap in (gaps := programme["data_bytes"]["gaps"]):
        expected[gap["first"] : gap["first"] + gap["count"]] = bytes(gap["count"])
    assert (tmp_path / "data").read_bytes() == expected
    assert len(gaps) == 2 and sum(gap["count"] for gap in gaps) == programme["data_bytes"]["lost"] < len(DATA) / 4

    rows = list(csv.DictReader((tmp_path / "cues.csv").read_text().splitlines()))
    kept = [slot for slot in Stream(sent, 204).slots[CUE_PID] if slot < 3000 or 3500 <= slot < len(sent) // 204 - 900]
    assert len(rows) == 2 * len(kept) == 180 - programme["cues"]["lost"]
    for row in rows:
        field = 2 * int(row["frame"]) + int(row["field"]) - 1
        assert bytes.fromhex(row["hex"]) == CUES[17 * field : 17 * field + 17]
        assert float(row["time_s"]) == pytest.approx(field * 1001 / 60_000, abs=1e-4)
    assert 0 < programme["pictures"]["received"] < len(pictures_of(tmp_path / "media.y4m")) / (176 * 144 * 1.5)
    assert "Missing: " in run("bench", "decode", tmp_path / "cut.ts")[1]


@pytest.mark.parametrize("flags", [(), ("--plain-tm5", "--scan", "top", "--field-pictures")])
def test_low_delay_stays_within_seven_frames(four_channel_clip, tmp_path, flags):
    encode(four_channel_clip, out := tmp_path / "low.ts", "--bitrate", "1M", "--seconds", "2", "--low-delay", *flags)
    stream, frame_s = Stream(out.read_bytes()), 1001 / 30_000
    assert stream.units[VIDEO][0].pts / 90_000 <= 7 * frame_s  # The clock was 0 at its capture.
    assert stream.longest_wait_s(VIDEO) <= 6 * frame_s
    assert stream.buffer(VIDEO)[0] > (-frame_s / 2 if flags else 0)  # A second field is due that much later.
    assert 8 * out.stat().st_size / (60 * frame_s) == pytest.approx(1e6, rel=0.02)
    assert_clean(out, 60)


def test_the_pts_offset_counts_from_capture_and_the_least_is_named(tmp_path):
    short = (CARPHONE, tmp_path / "out.ts", "--seconds", "0.2")
    encode(*short, "--clock", "10", "--pts-offset", "1500ms")
    assert Stream((tmp_path / "out.ts").read_bytes()).units[VIDEO][0].pts == 11.5 * 90_000
    assert decode(tmp_path / "out.ts")["programme"]["pts_offset_ms"] == 1500
    least_ms = round(encode(*short)["pts_offset_ms"])
    assert f"need {least_ms} ms" in refusal("encode", *short, "--pts-offset", f"{least_ms - 1}ms")
    assert encode(*short, "--pts-offset", "400ms", "--buffer", "200ms")["pts_offset_ms"] == 400


def test_mistakes_are_named_and_spoil_no_file(full_stream, four_channel_clip, tmp_path):
    (out := tmp_path / "out.ts").write_bytes(b"kept")
    data = ("--data", full_stream.parent / "data")
    for flags, message in [
        (("--bitrate", "4"), "from 200k to 100M"),
        (("--bitrate", "300k"), "for the video"),
        (("--sound-rate", "100k"), "Layer II has only"),
        ((*data, "--data-rate", "1M"), "raise --data-rate"),
        ((*data, "--seconds", "1"), "Send less."),
        (("--data", out), "one of the inputs"),
        (("--pair2", "track:2"), "no sound track 2"),
        (("--pair2", "channels:5-6"), "4 channels in all"),
        (("--pair2", CARPHONE), "has no sound"),
        (("--field-pictures",), "need interlace"),
        (("--low-delay", "--gop", "12"), "has no GOP"),
    ]:
        assert message in refusal("encode", four_channel_clip, out, *flags)
    assert "not a transport stream" in refusal("decode", CARPHONE, "--stream", out)
    assert "same name" in refusal("decode", full_stream, "--stream", out, "--data", out)
    assert out.read_bytes() == b"kept" and list(tmp_path.iterdir()) == [out]


def test_another_encoders_stream_is_passed_on_but_not_decoded(tmp_path):
    ffmpeg("-i", CARPHONE, "-t", "1", foreign := tmp_path / "foreign.ts")
    report = decode(foreign, "--stream", tmp_path / "out.ts")
    assert (report["parity"], report["corrected_packets"], report["programme"]) == ("none", None, None)
    assert (tmp_path / "out.ts").read_bytes() == foreign.read_bytes()
    assert "Only --stream" in refusal("decode", foreign, "--data", tmp_path / "data")
