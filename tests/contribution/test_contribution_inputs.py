"""Clips, sound and cue files as people have them."""

import contextlib
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import decode, encode, pictures_of, snr_db, sound_of

from support.footage import BUNNY, CARPHONE
from support.oracle import ffmpeg
from twintap.bench.contribution.clip import Clip
from twintap.bench.contribution.pairs import choose_pairs
from twintap.contribution.cue_files import read_cues
from twintap_probe.errors import UserError

PATTERN = ("-f", "lavfi", "-i", "testsrc2=s=64x48:r=25:d=1")


def surveyed(path, size=None):
    return Clip.survey(str(path), None, size, None, None)


def made(path, *options):
    ffmpeg("-i", CARPHONE, "-frames:v", 6, "-c:v", "ffv1", *options, path)
    return path


def pairs_of(path, first=None, second=None, count=48_000):
    chosen = choose_pairs(surveyed(path), first, second)
    return [np.concatenate(list(pair.samples(count))).astype(float) for pair in chosen]


@pytest.mark.parametrize(
    ("graph", "size", "expected"),
    [
        ("format=yuv422p10le", None, "null"),
        ("scale=out_range=pc,setrange=pc", None, "scale=in_range=pc:out_range=tv"),
        ("format=bgr0", None, "null"),
        ("setfield=tff", (96, 72), "scale=96:72:interl=1"),
    ],
)
def test_pictures_are_converted_as_ffmpeg_converts_them(tmp_path, graph, size, expected):
    path = made(tmp_path / "clip.mkv", "-vf", graph)
    ours = np.concatenate([plane.ravel() for planes in surveyed(path, size).planes() for plane in planes])
    assert np.abs(ours - np.frombuffer(pictures_of(path, "-vf", expected), np.uint8).astype(int)).mean() < 0.7


def test_an_odd_side_gains_a_row_and_the_shape_and_scan_are_kept(tmp_path):
    clip = surveyed(path := made(tmp_path / "odd.mkv", "-vf", "scale=175:143,setdar=16/9,setfield=bff"))
    assert (clip.size, clip.field_order, clip.frames) == ((176, 144), "bottom", 6)
    assert float(clip.aspect) == pytest.approx(16 / 9, rel=0.01)
    assert next(clip.planes())[0][:143, :175].tobytes() == pictures_of(path)[: 175 * 143]


@pytest.mark.parametrize(("own", "rate", "frames"), [("12.5", 25, 12), ("15", 30, 12), ("48", 50, 6), ("120", 60, 3)])
def test_an_odd_frame_rate_keeps_its_time(tmp_path, own, rate, frames):
    ffmpeg("-f", "lavfi", "-i", f"testsrc2=s=64x48:r={own}", "-frames:v", 6, tmp_path / "clip.y4m")
    clip = surveyed(tmp_path / "clip.y4m")
    assert (clip.frame_rate, clip.frames, len(list(clip.planes()))) == (rate, frames, frames)


def test_a_frame_that_is_missing_is_held(tmp_path):
    ffmpeg(
        "-i",
        CARPHONE,
        "-vf",
        "select=lt(n\\,5)+between(n\\,10\\,24)",
        "-fps_mode",
        "vfr",
        "-c:v",
        "ffv1",
        tmp_path / "gap.mkv",
    )
    lumas = [planes[0].tobytes() for planes in surveyed(tmp_path / "gap.mkv").planes()]
    assert len(lumas) == 25 and len(set(lumas[4:10])) == 1 and len(set(lumas)) == 20


def test_a_picture_larger_than_hd_needs_a_size(tmp_path):
    ffmpeg("-f", "lavfi", "-i", "color=s=2048x858", "-frames:v", 1, tmp_path / "large.y4m")
    with pytest.raises(UserError, match="--size 1920x804"):
        surveyed(tmp_path / "large.y4m")


def test_tracks_channels_and_files_make_pairs_that_start_with_the_picture(tmp_path):
    tones = [part for hz in (440, 700) for part in ("-f", "lavfi", "-i", f"sine={hz}:r=48000:d=1")]
    inputs = ("-itsoffset", "0.2", *PATTERN, *tones[:4], "-itsoffset", "0.3", *tones[4:])
    codecs = ("-c:v", "ffv1", "-fps_mode", "passthrough", "-c:a", "pcm_s16le")
    ffmpeg(*inputs, "-map", "0", "-map", "1", "-map", "2", *codecs, path := tmp_path / "two.nut")
    early, late = (sound_of(path, track, channels=1) for track in range(2))
    expected = np.pad(early[9600:], ((0, 9600), (0, 0))), np.pad(late[:-4800], ((4800, 0), (0, 0)))

    for pair, mono in zip(pairs_of(path), expected, strict=True):
        np.testing.assert_array_equal(pair, np.hstack([mono, mono]))
    np.testing.assert_array_equal(pairs_of(path, "channels:2-1"), [np.hstack(expected[::-1])])
    np.testing.assert_array_equal(pairs_of(path, "none", str(path)), [np.hstack([early, early])])


def test_surround_is_mixed_down(tmp_path):
    ffmpeg("-i", BUNNY, "-t", 1, "-s", "64x36", "-c:a", "copy", path := tmp_path / "surround.mp4")
    ffmpeg("-i", path, "-ac", 2, tmp_path / "stereo.wav")
    (pair,) = pairs_of(path, count=40_000)
    assert snr_db(sound_of(tmp_path / "stereo.wav")[:40_000], pair) > 40


def cues_in(tmp_path, text, encoding="utf-8"):
    (tmp_path / "cues.csv").write_bytes(text.encode(encoding))
    cues = read_cues(tmp_path / "cues.csv", 100, Fraction(25))
    return {at // 17: cue for at in range(0, len(cues), 17) if (cue := cues[at : at + 17].rstrip(b"\0"))}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time_s,text\n0.5,GO CM\n2,007\n", "utf-8"),
        ("Cue sheet\r\n\r\nText;Time (s)\r\nGO CM;0,519\r\n# later\r\n007;2\r\n;\r\n", "utf-16"),
        ("frame\tfield\thex\n50\t\t0x30 0x30 0x37\n12\t2\t474F20434d", "utf-8-sig"),
    ],
)
def test_cues_may_be_typed_in_several_ways(tmp_path, text, encoding):
    assert cues_in(tmp_path, text, encoding) == {25: b"GO CM", 100: b"007"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.5,GO", "no heading row"),
        ("time,text\n4,GO", "under the clip's 4.000"),
        ("time,text\n1,5,GO", "more cells than the heading"),
        ("time,text\n1,A\n1.01,B", "row 3: row 2 has a cue for the same field"),
        ("frame,text\n1,eighteen character", "1 to 17 characters"),
        ("frame,text\n1.5,GO", "whole number from 0 to 99"),
        ("frame,text\n#REF!,GO", "'#REF!' is not a whole number"),
        ("frame,hex\n1,abc", "as in 0a 1b 2c"),
    ],
)
def test_a_mistake_in_the_cues_is_named(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        cues_in(tmp_path, text)


@given(st.sampled_from(["time,text", "frame,field,hex", "hex;time"]), st.text('0129.,;e-af x"\n') | st.text())
def test_any_cue_file_is_read_or_refused(tmp_path, heading, text):
    with contextlib.suppress(UserError):
        assert all(field < 200 for field in cues_in(tmp_path, f"{heading}\n{text}"))


def test_the_decoders_table_can_be_sent_again(tmp_path):
    typed = cues_in(tmp_path, 'frame,field,text,hex\n0,2,=1+1,\n3,1,"A, B",\n24,2,,00 ff 0a')
    ffmpeg(*PATTERN, clip := tmp_path / "clip.y4m")
    encode(clip, tmp_path / "out.ts", "--bitrate", "500k", "--cues", tmp_path / "cues.csv")
    assert decode(tmp_path / "out.ts", "--cues", tmp_path / "back.csv")["programme"]["cues"]["received"] == 50
    assert ",'=1+1\n" in (back := (tmp_path / "back.csv").read_text())
    assert cues_in(tmp_path, back) == typed == {1: b"=1+1", 6: b"A, B", 49: b"\0\xff\n"}
