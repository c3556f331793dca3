"""Loudness beside FFmpeg's ebur128."""

import math
import re
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import BUNNY, ffmpeg, twintap_json
from twintap.measure.loudness import INTEGRATED, MOMENTARY, SHORT_TERM, LoudnessTrack
from twintap_probe.capture import Sound
from twintap_probe.core.messages import pack_message, unpack_messages
from twintap_probe.core.messages.loudness import BLOCK, Loudness, level_of
from twintap_probe.media import MediaSource
from twintap_probe.sound.loudness import LoudnessMeter

SWELLING = "anoisesrc=c=pink:d=20:seed={}:a=0.5,volume='if(between(t,8,11),0.001,0.3+0.28*sin(t))':eval=frame"


def ebur128(path):
    """Momentary, short-term and integrated loudness at the end of each 100 ms."""
    command = ["ffmpeg", "-nostdin", "-i", path, "-vn", "-af", "ebur128=metadata=1,ametadata=print", "-f", "null", "-"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return [np.array(re.findall(rf"lavfi\.r128\.{name}=(\S+)", log), float) for name in "MSI"]


def track_of(sounds):
    meter, track = LoudnessMeter(), LoudnessTrack()
    for sound in [*sounds, None]:
        if sound:
            meter.capture(sound)
        for message in meter.take(ended=sound is None):
            track.add(*unpack_messages(pack_message(message)))
    return track


@pytest.fixture(scope="module")
def sounds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loudness")
    makers = {
        "film in 5.1": ["-i", BUNNY, "-vn"],
        "film in stereo": ["-i", BUNNY, "-vn", "-ac", 2],
        "mono at 44.1 kHz": ["-i", BUNNY, "-vn", "-ac", 1, "-ar", 44100],
        "swelling": ["-filter_complex", f"{SWELLING.format(1)}[l];{SWELLING.format(2)}[r];[l][r]join"],
        "rumble": ["-f", "lavfi", "-i", "sine=25:r=48000:d=5", "-ac", 2],
        "past full scale": ["-f", "lavfi", "-i", "aevalsrc=1.5*sin(n/9):c=stereo:s=48000:d=5", "-c:a", "pcm_f32le"],
        "six unnamed channels": ["-i", BUNNY, "-vn", "-c:a", "pcm_s16le", "-f", "nut"],
    }
    for name, options in makers.items():
        ffmpeg(*options, folder / f"{name}.wav")
    return {name: folder / f"{name}.wav" for name in makers}


@pytest.mark.parametrize(
    "name",
    [
        "film in 5.1",
        "film in stereo",
        "mono at 44.1 kHz",
        "swelling",
        "rumble",
        "past full scale",
        "six unnamed channels",
    ],
)
def test_every_window_is_within_a_tenth_of_ffmpeg(sounds, name):
    momentary, short_term, integrated = ebur128(sounds[name])
    track = track_of(MediaSource(str(sounds[name])))
    assert track.end >= len(momentary) - 1 > 40
    for blocks, expected in ((MOMENTARY, momentary), (SHORT_TERM, short_term)):
        ours = [track.lufs(blocks, stop) for stop in range(blocks, track.end + 1)]
        assert ours == pytest.approx(np.maximum(expected[blocks - 1 : track.end], -70), abs=0.1)
    assert track.integrated().lufs == pytest.approx(integrated[track.end - 1], abs=0.1)


def test_a_sine_at_minus_23_dbfs_reads_minus_23():
    """pyloudnorm gives -22.993."""
    sine = 32768 * 10 ** (-23 / 20) * np.sin(2 * np.pi * 1000 * np.arange(20 * 48000) / 48000)
    track = track_of([Sound(0, 0.0, np.rint(np.stack([sine, sine], axis=1)).astype(np.int16)[:480_000])])
    assert [track.lufs(MOMENTARY), track.lufs(SHORT_TERM), track.integrated().lufs] == pytest.approx(
        [-23] * 3, abs=0.02
    )


@pytest.mark.parametrize(("chain", "change_lu"), [("adelay=1234|1234,volume=-6dB", -6), ("atrim=2.05,volume=3dB", 3)])
def test_the_change_is_taken_on_the_same_part_of_the_programme(sounds, tmp_path, chain, change_lu):
    ffmpeg("-i", sounds["swelling"], "-af", chain, rx := tmp_path / "rx.wav")
    loudness = twintap_json("compare", sounds["swelling"], rx)["loudness"]
    assert loudness["change_lu"] == pytest.approx(change_lu, abs=0.1)
    for end, path in (("tx", sounds["swelling"]), ("rx", rx)):
        momentary, short_term, integrated = ebur128(path)
        expected = {
            "integrated_lufs": integrated[-1],
            "max_momentary_lufs": momentary.max(),
            "max_short_term_lufs": short_term.max(),
        }
        assert loudness[end] == pytest.approx(expected, abs=0.1)


def test_another_programme_gives_no_change(sounds):
    loudness = twintap_json("compare", sounds["swelling"], sounds["film in stereo"])["loudness"]
    assert loudness["change_lu"] is None
    assert loudness["rx"]["integrated_lufs"] < 0


def test_a_sample_that_is_no_number_counts_as_silence(tmp_path):
    for name, odd in (("damaged", "0/0"), ("whole", "0")):
        source = f"aevalsrc='if(eq(n,9000),{odd},0.1*sin(n/5))':c=5.1:s=48000:d=1"
        ffmpeg("-f", "lavfi", "-i", source, "-c:a", "pcm_f32le", tmp_path / f"{name}.wav")
    found = track_of(MediaSource(str(tmp_path / "damaged.wav"))).integrated().lufs
    assert found == pytest.approx(ebur128(tmp_path / "whole.wav")[2][-1], abs=0.1)


def test_lost_samples_leave_their_windows_unmeasured():
    noise = np.random.default_rng(1).integers(-3000, 3000, (10 * BLOCK, 2), np.int16)
    track = track_of([Sound(0, 0.0, noise), Sound(10 * BLOCK + 1, 1.0, noise)])
    assert [stop for stop in range(MOMENTARY, track.end + 1) if track.lufs(MOMENTARY, stop) is None] == [11, 12, 13, 14]
    assert track.integrated().measured_s == pytest.approx(1.9)


def test_integrated_loudness_forgets_what_is_over_an_hour_old():
    track = LoudnessTrack()
    for block in range(0, 2 * INTEGRATED, 200):
        track.add(Loudness(block, level_of(0.1 if block < INTEGRATED else 0.01) * 200))
    assert track.integrated() == pytest.approx((-20.691, 3600))


@given(st.lists(st.tuples(st.integers(1, 40), st.lists(st.integers(0, 12000), min_size=1, max_size=9)), max_size=8))
def test_messages_may_come_in_any_order(messages):
    track, expected = LoudnessTrack(), {}
    for block, levels in [(0, [0]), *messages]:
        track.add(Loudness(block, np.array(levels, ">u2").tobytes()))
        expected |= {block + index: 10 ** (level / 1000 - 10) for index, level in enumerate(levels)}
    for start in (-60, -3, 7, 45, 60):
        powers = [expected.get(block, math.nan) for block in range(start, start + 30)]
        assert track.powers(start, start + 30) == pytest.approx(powers, nan_ok=True)
