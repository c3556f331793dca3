import pytest

from support import CARPHONE, CARPHONE_DISTORTED, PROBE, TWINTAP, refusal, twintap_json, twintap_probe
from twintap_probe.errors import UserError
from twintap_probe.links.recording import RecordingReader, RecordingWriter

PACKETS = [b"first", b"\0second\0", b"third"]


def written(path, packets):
    with RecordingWriter(path, overwrite=True) as recording:
        for packet in packets:
            recording.write(packet)
    return path.read_bytes()


def test_a_recording_matches_the_vector(tmp_path):
    assert written(tmp_path / "a.tap", [b"123456789"]) == b"twintap\n\x01" + b"\0\x0e123456789\xcb\xf4\x39\x26\0"


def test_a_recording_cut_at_any_byte_is_read_up_to_the_cut(tmp_path):
    path = tmp_path / "a.tap"
    ends = [len(written(path, PACKETS[:count])) for count in range(4)]
    whole = written(path, PACKETS)
    for size in range(ends[0], ends[-1] + 1):
        path.write_bytes(whole[:size])
        reader = RecordingReader(path)
        assert list(reader) == PACKETS[: sum(end <= size for end in ends[1:])]
        assert reader.is_cut_off == (size not in ends and size - 1 not in ends)


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"", "is empty"), (b"twin", "cut off"), (b"twintap\n\x02", "Upgrade"), (b"RIFF....WAVE", "twintap compare")],
)
def test_what_is_not_a_recording_is_explained(tmp_path, data, words):
    (tmp_path / "a.tap").write_bytes(data)
    with pytest.raises(UserError, match=words):
        RecordingReader(tmp_path / "a.tap")


def test_replay_scores_a_cut_and_damaged_recording_as_far_as_it_can(tmp_path):
    tx, rx = tmp_path / "tx.tap", tmp_path / "rx.tap"
    for clip, recording in ((CARPHONE, tx), (CARPHONE_DISTORTED, rx)):
        twintap_probe("run", "--name", recording.stem, "--input", clip, "--link", f"file:{recording}")

    def scored():
        result = twintap_json("replay", tx, rx)
        return {f["rx"]: (f["tx"], f["psnr_db"]) for f in result["video"]["frames"] if f["psnr_db"]}, result["notes"]

    whole, _ = scored()
    data = bytearray(rx.read_bytes())
    data[len(data) // 2] ^= 0x10
    rx.write_bytes(data[: len(data) * 5 // 6])
    part, notes = scored()
    assert 60 < len(part) < 100 < len(whole)
    assert all(whole[frame] == pytest.approx(found, abs=0.5) for frame, found in part.items())
    assert "cut off" in " ".join(notes) and "damaged" in " ".join(notes)
    rx.write_bytes(data[:12])
    assert "no whole packet" in refusal(TWINTAP, "replay", tx, rx)


def test_a_probe_overwrites_nothing_unasked_and_never_its_input(tmp_path):
    clip = tmp_path / "clip.mp4"
    clip.write_bytes(CARPHONE.read_bytes())
    run = ("run", "--name", "tx", "--link", f"file:{clip}", "--input")
    assert "already exists" in refusal(PROBE, *run, CARPHONE)
    assert "is the input" in refusal(PROBE, *run, clip, "--overwrite")
    assert "No such file" in refusal(PROBE, *run, tmp_path / "missing", "--overwrite")
    assert clip.read_bytes() == CARPHONE.read_bytes()
