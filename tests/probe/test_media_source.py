import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import CARPHONE, PROBE, ffmpeg, refusal
from twintap_probe.capture import Picture, Scan, Sound
from twintap_probe.errors import UserError
from twintap_probe.media import MediaSource
from twintap_probe.probe import Probe
from twintap_probe.run import play

CLIP = ("-f", "lavfi", "-i", "testsrc2=96x64:25:2", "-f", "lavfi", "-i", "sine=440:r=48000:d=2")


def read(location):
    captures = list(MediaSource(str(location)))
    return [[capture for capture in captures if isinstance(capture, kind)] for kind in (Picture, Sound)]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    paths = [tmp_path_factory.mktemp("media") / f"clip.{kind}" for kind in ("ts", "mkv", "mov", "avi", "nut")]
    for path in paths:
        ffmpeg(*CLIP, "-c:v", "mpeg2video", "-c:a", "mp2", "-b:a", "64k", "-fflags", "+bitexact", path)
    return [path.read_bytes() for path in paths]


def test_frames_are_ffmpegs_own_luma_at_their_own_times():
    pictures, sounds = read(CARPHONE)
    assert np.array([p.luma for p in pictures]).tobytes() == ffmpeg(
        "-i", CARPHONE, "-vf", "extractplanes=y", "-f", "rawvideo", "-"
    )
    assert [picture.time for picture in pictures] == pytest.approx(np.arange(120) * 1001 / 30000)
    assert [picture.number for picture in pictures] == list(range(120)) and sounds == []


@pytest.mark.parametrize("second_starts_s", [0, 5000, 95440], ids=["back", "forward", "to a wrap"])
def test_time_runs_on_through_a_splice(tmp_path, second_starts_s):
    parts = [ffmpeg(*CLIP, "-output_ts_offset", start, "-f", "mpegts", "-") for start in (100, second_starts_s + 1)]
    (tmp_path / "spliced.ts").write_bytes(b"".join(parts))
    pictures, sounds = read(tmp_path / "spliced.ts")
    assert np.diff([picture.time for picture in pictures]) == pytest.approx([0.04] * 99, abs=0.03)
    assert sounds[-1].ready_at == pytest.approx(4, abs=0.1)


def test_a_file_with_its_sound_far_from_its_picture_still_comes_in_order(tmp_path):
    """A muxer gives up on interleaving when one stream is slow to come, as one that is reversed is."""
    graph = "testsrc2=32x32:25:30,reverse;sine=d=30"
    ffmpeg("-lavfi", graph, "-max_interleave_delta", "1", "-c:v", "ffv1", "-c:a", "pcm_s16le", tmp_path / "clip.nut")
    times = [capture.ready_at for capture in MediaSource(str(tmp_path / "clip.nut"))]
    assert times == sorted(times) and times[-1] == pytest.approx(30, abs=0.01)


def test_sound_that_comes_back_after_a_long_absence_keeps_its_time(tmp_path):
    ffmpeg("-lavfi", "testsrc2=32x32:25:20;sine=d=20:r=48000,aselect='not(between(t,2,17))'", tmp_path / "clip.ts")
    pictures, sounds = read(tmp_path / "clip.ts")
    assert sounds[-1].ready_at == pytest.approx(pictures[-1].time, abs=0.1)
    assert sounds[-1].position == pytest.approx(20 * 48000, abs=4800)


@pytest.mark.parametrize(("codec", "name"), [("mpeg2video", "a.mxf"), ("libx264", "a.ts"), ("ffv1", "a.mkv")])
@pytest.mark.parametrize("order", ["prog", "tff", "bff"])
def test_the_order_of_fields_is_the_one_that_was_coded(tmp_path, codec, name, order):
    flags = () if order == "prog" else ("-flags", "+ildct+ilme")
    ffmpeg(*CLIP[:4], "-frames:v", "5", "-vf", f"setfield={order}", *flags, "-c:v", codec, tmp_path / name)
    expected = {"prog": Scan.PROGRESSIVE, "tff": Scan.TOP_FIRST, "bff": Scan.BOTTOM_FIRST}[order]
    assert [picture.scan for picture in read(tmp_path / name)[0]] == [expected] * 5


def test_cover_art_is_not_a_picture(tmp_path):
    ffmpeg(*CLIP[:4], "-frames:v", "1", tmp_path / "art.png")
    ffmpeg(*CLIP[4:], "-i", tmp_path / "art.png", "-map", "0", "-map", "1", "-c:v", "copy", tmp_path / "song.mp3")
    source = MediaSource(str(tmp_path / "song.mp3"))
    assert (source.has_picture, source.has_sound) == (False, True)


def test_a_file_that_is_cut_off_is_read_up_to_the_cut(tmp_path, files):
    for data in files[:2]:
        (tmp_path / "cut: 100%d").write_bytes(data[: len(data) // 2])
        assert 15 < len(read(tmp_path / "cut: 100%d")[0]) < 35


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("notes.txt", b"Dear diary\n" * 999, "no picture or sound"),
        ("words.srt", b"1\n00:00:01,000 --> 00:00:02,000\nHello\n", "no picture or sound"),
        ("a.tap", b"twintap\n\x01", "twintap replay"),
        ("photo.jpg", b"no photo", "Nothing in .* could be decoded"),
        ("", None, "is a folder"),
    ],
    ids=["text", "subtitles", "recording", "misnamed", "folder"],
)
def test_what_is_not_a_programme_is_explained(tmp_path, name, content, words):
    if content:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(UserError, match=words):
        read(tmp_path / name)


def test_an_empty_pipe_is_explained(tmp_path):
    message = refusal(PROBE, "run", "--name", "tx", "--input", "-", "--link", f"file:{tmp_path}/a.tap", input="")
    assert "standard input is not media" in message


@given(st.integers(0, 4), st.lists(st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=8)), max_size=30))
def test_a_damaged_file_gives_packets_or_a_user_error(files, choice, damage):
    data = bytearray(files[choice])
    for place, junk in damage:
        at = int(place * len(data))
        data[at : at + len(junk)] = junk
    with suppress(UserError):
        source = MediaSource(io.BytesIO(data))
        assert list(play(Probe("tx", source), source))
