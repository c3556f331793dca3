"""Calibrating a pair of probes, and taking their profile out of later readings."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plant import Signal, Watch

from support import TWINTAP, ffmpeg, refusal, twintap
from support.live import Rig, wait_for
from twintap.calibration.measurement import profile_of
from twintap.measure.profile import PictureShare, Profile, SoundShare
from twintap.measure.settings import Settings
from twintap.monitor.profile_file import as_json, profiles_by_rx, read_profile, save_profile
from twintap_probe.errors import UserError

SIGNAL = "192x128@25 to 192x128@25"
EXAMPLE = Profile(
    "studio", "hôme", PictureShare(80, 4, 0.7, SIGNAL, 3, -1, 1, 1, 0.95, 4), SoundShare(110, 900, 90, -2, True), 30
)


def moved(signal, right, down):
    return signal.luma(lambda luma: np.roll(luma, (down, right), (0, 1)))


def through_probes(signal, seed):
    """The Rx probe is 80 ms slow, and its sound 30 ms more. It moves the picture, changes levels and adds noise."""
    signal = moved(signal, 3, -2).luma(lambda luma: 0.92 * luma + 6).sound(lambda samples: -0.8 * samples)
    return signal.snow(40, seed=seed).hiss(56, seed=seed).sound_later(30), 0.08


def calibrated(rx, seconds=22):
    return profile_of(Watch("tx:rx", tx=(Signal.source(seconds), 0), rx=rx).reports["rx"], "tx", "rx")


@pytest.fixture(scope="module")
def profile():
    return calibrated(through_probes(Signal.source(22), seed=5))


def measured(chain, delay_s, profile, **settings):
    rx, own_delay_s = through_probes(chain, seed=6)
    settings = {"rx": Settings(profile=profile, **settings)}
    return Watch("tx:rx", settings, tx=(Signal.source(16), 0), rx=(rx, delay_s + own_delay_s))


def test_it_finds_what_the_probes_add(profile):
    video, audio = profile.video, profile.audio
    assert (video.delay_ms, audio.delay_ms, profile.sound_late_ms) == pytest.approx((80, 110, 30), abs=0.1)
    assert (video.shift_x, video.shift_y) == pytest.approx((3, -2), abs=0.1)
    assert (video.gain, video.offset) == (pytest.approx(0.92, abs=0.01), pytest.approx(6, abs=1.3))
    assert (audio.gain_db, audio.inverted) == (pytest.approx(-1.94, abs=0.05), True)
    assert video.noise_mse == pytest.approx(255**2 / 1e4 / 0.92**2, rel=0.12)
    assert audio.noise_mse == pytest.approx(32767**2 / 10**5.6 / 0.8**2, rel=0.12)


def test_later_readings_are_the_chains_alone(profile):
    chain = moved(Signal.source(16).snow(38).hiss(54), -5, 0).sound_later(50)
    watch = measured(chain, 1.0, profile)
    for found in (watch.reports["rx"].summary(), watch.at("rx", 15)):
        video, audio = found["video"], found["audio"]
        assert (video["psnr_db"], audio["psnr_db"]) == pytest.approx((38, 54), abs=0.8)
        assert (video["delay_ms"], audio["delay_ms"], found["sound_late_ms"]) == pytest.approx(
            (1000, 1050, 50), abs=0.1
        )
        assert (video["shift_x"], video["shift_y"], audio["gain_db"]) == pytest.approx((-5, 0, 0), abs=0.15)
        assert (video["gain"], audio["inverted"], found["lip_sync"]) == (pytest.approx(1, abs=0.015), False, "ok")
        assert (video["profile"], audio["profile"], video["at_floor"], audio["at_floor"]) == (True, True, False, False)


def test_a_chain_that_is_cleaner_than_the_probes_gets_only_a_lower_bound(profile):
    """Turning corrections off leaves the probes' own in force."""
    pins = {"shift_x": 0.0, "shift_y": 0.0, "gain": 1.0, "offset": 0.0, "gain_db": 0.0, "inverted": False}
    watch = measured(Signal.source(16).snow(52).hiss(75), 0.5, profile, pins=pins)
    for found in (watch.reports["rx"].summary(), watch.at("rx", 15)):
        assert (found["video"]["at_floor"], found["audio"]["at_floor"]) == (True, True)
        assert 41 < found["video"]["psnr_db"] < 52
        assert 57 < found["audio"]["psnr_db"] < 75
        assert (found["video"]["shift_x"], found["audio"]["inverted"]) == (pytest.approx(0, abs=0.02), False)


def test_a_profile_for_other_pictures_is_left_out_and_the_user_is_told(profile):
    other = replace(profile, video=replace(profile.video, signal="720x576@25 to 720x576@25"))
    result = measured(Signal.source(16), 0.0, other).reports["rx"].summary()
    assert (result["video"]["profile"], result["audio"]["profile"]) == (False, True)
    assert (result["video"]["delay_ms"], result["sound_late_ms"]) == pytest.approx((80, 30), abs=0.1)
    assert "The profile is for 720x576@25" in result["notes"][0]


def test_a_frame_synchronizer_may_slip():
    found = calibrated((Signal.source(16).snow(45).picture_later(1, at=5), 0.02), seconds=16)
    assert (found.video.delay_ms, found.sound_late_ms) == pytest.approx((60, -40), abs=0.1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda signal: signal.other_programme(), "has no score|signals differ"),
        (lambda signal: replace(signal, pictures=signal.pictures[:150]), "scored for only"),
        (lambda signal: signal.hiss(30), "too low"),
        (lambda signal: signal.sound_later(200, at=8), "moved by 200 ms"),
        (lambda signal: signal.sound(lambda samples: samples[:, ::-1]), "signals differ|the sound"),
    ],
    ids=["unrelated", "short", "noisy", "jumping", "crossed leads"],
)
def test_what_is_unsure_is_refused(change, cause):
    with pytest.raises(UserError, match=f"Nothing was saved.*({cause})"):
        calibrated((change(Signal.source(16)), 0.0), seconds=16)


def test_a_probe_that_is_never_heard_is_named():
    with pytest.raises(UserError, match="the probe 'rx' was never heard"):
        profile_of(Watch("tx:rx", tx=(Signal.source(1), 0)).reports["rx"], "tx", "rx")


@pytest.fixture(scope="module")
def programme(tmp_path_factory):
    path = tmp_path_factory.mktemp("calibrate") / "test.mov"
    twintap("calibrate", "programme", path, "--size", "256x144", "--rate", "29.97", "--seconds", 18)
    return path


def test_the_programme_has_legal_and_wide_levels_and_no_frame_twice(programme):
    frames = np.frombuffer(ffmpeg("-i", programme, "-f", "rawvideo", "-"), np.uint8).reshape(-1, 216, 256)[:, :144]
    assert len(frames) == len({frame.tobytes() for frame in frames}) == 540
    assert 16 <= np.percentile(frames[::9], 0.1) < 40 and 208 < np.percentile(frames[::9], 99.9) <= 235


def test_from_two_files_to_a_comparison(programme, tmp_path):
    rx, saved = tmp_path / "rx.mkv", tmp_path / "pair.json"
    ffmpeg("-i", programme, "-af", "adelay=90:all=1,volume=0.5", "-c:v", "copy", "-c:a", "pcm_s16le", rx)
    assert "Lip sync: sound is 90.0 ms late" in twintap("calibrate", "files", programme, rx, "--save", saved)
    assert "--overwrite" in refusal(TWINTAP, "calibrate", "files", programme, rx, "--save", saved)
    summary = twintap("compare", programme, rx, "--profile", saved)
    assert summary.count("taken out, by their profile") == 2
    assert "within EBU R37" in summary and "gain" not in summary


def test_a_refusal_leaves_the_earlier_profile(programme, tmp_path):
    ffmpeg("-i", programme, "-t", 3, "-c", "copy", tmp_path / "rx.mov")
    save_profile(EXAMPLE, saved := tmp_path / "pair.json")
    command = ("calibrate", "files", programme, tmp_path / "rx.mov", "--save", saved, "--overwrite")
    assert "Nothing was saved" in refusal(TWINTAP, *command)
    assert read_profile(saved) == EXAMPLE


def test_from_live_probes_to_the_monitor(programme, tmp_path):
    ffmpeg("-i", programme, "-af", "adelay=90:all=1", "-c:v", "copy", "-c:a", "pcm_s16le", tmp_path / "rx.mov")
    inputs, saved = {"tx": programme, "rx": tmp_path / "rx.mov"}, tmp_path / "pair.json"
    with Rig(tmp_path) as rig:
        links = [f"--listen={relay.monitor_link}" for relay in rig.relays.values()]
        calibrating = rig.start(*TWINTAP, "calibrate", "live", *links, "--path=tx:rx", "--seconds=10", "--save", saved)
        calibrating.says("Listening")
        probes = [rig.probe(name, media) for name, media in inputs.items()]
        calibrating.says("Saved")
        for probe in probes:
            probe.stop()
        assert read_profile(saved).sound_late_ms == pytest.approx(90, abs=1)
        rig.monitor("--profile", saved, "--pin=rx:gain_db=0")
        for name, media in inputs.items():
            rig.probe(name, media)
        wait_for(lambda: rig.path()["lip_sync"] == "ok")
        assert (rig.path()["audio"]["profile"], rig.path()["audio"]["pinned"]) == (True, ["gain_db"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_profile_survives_an_editor(tmp_path, encoding):
    text = json.dumps({**as_json(EXAMPLE), "comment": "rack 3"}, indent="\t", sort_keys=True, ensure_ascii=False)
    (tmp_path / "p").write_text(text, encoding, newline="\r\n")
    assert read_profile(tmp_path / "p") == EXAMPLE


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', "Upgrade"),
        ("twintap profile", "other", "not a profile"),
        ('"gain": 0.95', '"gain": 0', "video.gain must be a number from 0.25 to 4"),
        ('"gain": 0.95', '"gain": NaN', "video.gain must be"),
        ('"gain": 0.95', '"gain": 0.95, "gain": 1', "gain has two values"),
        ('"gain": 0.95', '"gain": 0,95', "line 1"),
        ('"inverted": true', '"inverted": "no"', "true or false"),
        ('"audio"', '"sound"', "audio is missing"),
    ],
)
def test_a_damaged_profile_is_refused_with_the_cause(tmp_path, old, new, cause):
    (tmp_path / "p").write_text(json.dumps(as_json(EXAMPLE)).replace(old, new))
    with pytest.raises(UserError, match=cause):
        read_profile(tmp_path / "p")


@given(st.data(), st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3) | st.just([]))
def test_any_value_is_refused_or_read_as_it_stands(tmp_path, data, value):
    stored = as_json(EXAMPLE)
    part = data.draw(st.sampled_from([stored["video"], stored["audio"]]))
    part[data.draw(st.sampled_from(sorted(part.keys() - {"signal"})))] = value
    (tmp_path / "p").write_text(json.dumps(stored))
    try:
        assert as_json(read_profile(tmp_path / "p")) == stored
    except UserError as error:
        assert "must be" in str(error)


def test_a_profile_goes_only_to_the_probes_that_it_names(tmp_path):
    save_profile(EXAMPLE, named := tmp_path / "named")
    save_profile(replace(EXAMPLE, tx=None, rx=None), nameless := tmp_path / "nameless")
    assert profiles_by_rx([named], {"car": "studio", "hôme": "studio"}) == {"hôme": EXAMPLE}
    assert list(profiles_by_rx([nameless], {"car": "van"})) == ["car"]
    with pytest.raises(UserError, match="no path measures"):
        profiles_by_rx([named], {"hôme": "van"})
    with pytest.raises(UserError, match="names no probes"):
        profiles_by_rx([nameless], {"car": "studio", "hôme": "studio"})
