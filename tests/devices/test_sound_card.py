import errno
from itertools import pairwise

import numpy as np
import pytest
from fake_sound import FLOAT_LE, S24_3LE, S32_LE, Card, ramp
from fake_video import Tc358743
from hypothesis import given
from hypothesis import strategies as st
from watch import Watch, setting

from twintap_probe.devices.alsa.convert import RateConverter
from twintap_probe.devices.alsa.device import SoundCard
from twintap_probe.devices.settings import SOUND_RATES, SoundSettings


def watch(clock, seconds, *events, device="hw:0", **settings):
    return Watch(SoundCard(SoundSettings(device, **settings), clock), clock, seconds, *events)


def tones(times):
    return 12000 * np.sin(2 * np.pi * np.outer(times, [1000, 14000]))


def tones_at(rate):
    return lambda first, count: tones(np.arange(first, first + count) / rate).round()


def number_of(sound):
    return int(sound.samples[0, 0]) + 30000 * int(sound.samples[0, 1])


def pitch(sound):
    return np.abs(np.fft.rfft(sound.samples[:, 0], 48000)).argmax()


@pytest.mark.parametrize(
    ("version", "device"), [("0.8", "hw:0"), ("0.10", "hw:0"), ("0.10", "plughw:0"), ("0.11", "hw:0")]
)
@pytest.mark.parametrize("true_rate", [48000, 48000 * 1.0001])
def test_an_overrun_is_a_counted_gap_that_keeps_the_count_true(monkeypatch, clock, version, device, true_rate):
    Card(monkeypatch, clock, version, true_rate=true_rate)
    seen = watch(clock, 12, (4, lambda: clock.sleep(2.5)), device=device)
    assert seen.story == "ok"
    for sound in seen.captures:
        assert (sound.samples == ramp(number_of(sound), len(sound.samples))).all()
        assert sound.position == pytest.approx(number_of(sound), abs=24)
        assert sound.time == pytest.approx(number_of(sound) / true_rate, abs=3e-4)
    gaps = [b.position - a.position - len(a.samples) for a, b in pairwise(seen.captures)]
    assert [gap for gap in gaps if gap] == [seen.status.lost] and 2.5 <= seen.status.lost / 48000 < 2.7


@pytest.mark.parametrize("device", ["hw:0", "pulse"])
def test_a_long_buffer_rides_out_a_pause(monkeypatch, clock, device):
    Card(monkeypatch, clock)
    seen = watch(clock, 6, (3, lambda: clock.sleep(1.2)), device=device)
    assert seen.story == "ok" and seen.status.lost == 0
    assert all(sound.position == number_of(sound) for sound in seen.captures)


def test_endless_overruns_are_reported(monkeypatch, clock):
    Card(monkeypatch, clock, "0.8")
    pauses = ((1.1 * turn, lambda: clock.sleep(0.6)) for turn in range(2, 16))
    assert watch(clock, 24, *pauses).story == "ok > stalled > ok"


def test_samples_that_vanish_with_no_overrun_are_a_gap_too(monkeypatch, clock):
    card = Card(monkeypatch, clock)
    seen = watch(clock, 8, (4, setting(card, paused_s=0.06)))
    assert seen.story == "ok" and seen.status.lost > 0
    assert seen.captures[-1].position - number_of(seen.captures[-1]) == pytest.approx(0.06 * 48000, abs=3)


@pytest.mark.parametrize(
    ("offers", "first_channel", "mode", "expected"),
    [
        ({"encoding": S32_LE}, 1, "48000 Hz S32_LE", [-3, 32767]),
        ({"encoding": S24_3LE, "channels": 4}, 3, "48000 Hz S24_3LE", [8, -32768]),
        ({"channels": 1}, 1, "48000 Hz S16_LE mono", [-4, -4]),
    ],
)
def test_what_was_granted_is_what_is_read(monkeypatch, clock, offers, first_channel, mode, expected):
    Card(monkeypatch, clock, signal=lambda _, count: np.tile([-3.25, 32767.75, 7.75, -32768], (count, 1)), **offers)
    seen = watch(clock, 2, first_channel=first_channel)
    assert seen.status.mode == mode and (seen.captures[-1].samples == expected).all()


@pytest.mark.parametrize(
    ("offers", "advice"),
    [
        ({"encoding": FLOAT_LE}, "plughw:"),
        ({"channels": 2}, "no channels 3 and 4"),
        ({"rate": 8000}, "runs at 8000 Hz"),
    ],
)
def test_what_cannot_be_read_is_refused(monkeypatch, clock, offers, advice):
    card = Card(monkeypatch, clock, **offers)
    seen = watch(clock, 2, first_channel=3)
    assert seen.story == "unsupported mode" and advice in seen.advice and all(pcm.is_closed for pcm in card.opened)


def test_the_oldest_pyalsaaudio_needs_the_card_itself(monkeypatch, clock):
    Card(monkeypatch, clock, "0.8")
    assert "Name the card itself" in watch(clock, 1, device="default").advice


@pytest.mark.parametrize("rate", SOUND_RATES)
def test_any_rate_comes_at_48_khz_with_its_true_times(monkeypatch, clock, rate):
    Card(monkeypatch, clock, signal=tones_at(rate), rate=rate)
    sounds = watch(clock, 1.5).captures
    samples, start = np.concatenate([sound.samples for sound in sounds]), sounds[0].time
    assert 0 <= start < 0.002
    error = samples - tones(round(start * rate - 0.25) / rate + np.arange(len(samples)) / 48000)
    assert error.std() < 0.5  # Two roundings to 16 bits alone give 0.41.


def test_what_lies_above_the_band_does_not_fold_into_it():
    tone = (30000 * np.sin(2 * np.pi * 28000 / 96000 * np.arange(9600))).round().astype(np.int16)
    assert np.abs(RateConverter(96000).convert(np.stack([tone, tone], axis=1))).max() <= 1


@given(st.lists(st.integers(0, 3000), max_size=8))
def test_the_size_of_blocks_makes_no_difference(cuts):
    samples, converter = tones_at(44100)(0, 3000).astype(np.int16), RateConverter(44100)
    pieces = np.concatenate([converter.convert(piece) for piece in np.split(samples, sorted(cuts))])
    np.testing.assert_allclose(pieces, RateConverter(44100).convert(samples), atol=1)


@pytest.mark.parametrize(
    ("fault", "mend", "condition"),
    [
        ({"is_ticking": False}, {"is_ticking": True}, "no audio clock"),
        ({"error": errno.EIO}, {"error": None}, "no audio clock"),
        ({"error": errno.ENODEV}, {"error": None}, "device gone"),
        ({"error": errno.EBUSY}, {"error": None}, "device unusable"),
    ],
)
@pytest.mark.parametrize("version", ["0.8", "0.11"])
def test_a_fault_is_reported_and_is_never_silence(monkeypatch, clock, version, fault, mend, condition):
    card = Card(monkeypatch, clock, version)
    seen = watch(clock, 40, (3, setting(card, **fault)), (33, setting(card, **mend)))
    assert seen.story == f"ok > {condition} > ok" and len(card.opened) < 20
    assert not any(3.1 < sound.time < 32.9 for sound in seen.captures)
    assert seen.captures[-1].position == pytest.approx(number_of(seen.captures[-1]), abs=3)


@pytest.mark.parametrize("version", ["0.8", "0.11"])
def test_44100_hz_under_the_name_of_48000_is_flagged_and_then_followed(monkeypatch, clock, version):
    Card(monkeypatch, clock, version, signal=tones_at(44100), true_rate=44100)
    seen = watch(clock, 6)
    assert seen.story == "rate mismatch > ok" and "44100 Hz, not 48000" in seen.advice
    assert {pitch(sound) for sound in seen.captures} == {1000}


def test_a_clock_that_is_one_percent_out_stays_flagged_until_it_is_mended(monkeypatch, clock):
    card = Card(monkeypatch, clock, true_rate=47520)
    seen = watch(clock, 75, (50, setting(card, true_rate=48000, paused_s=0.5)))
    assert seen.story == "ok > rate mismatch > ok" and "about 47520 Hz" in seen.advice


@pytest.mark.parametrize("pi", ["pi4", "pi5"])
def test_the_bridges_rate_control_is_followed(monkeypatch, board, clock, pi):
    bridge, card = getattr(board, pi)(Tc358743(clock)), Card(monkeypatch, clock)
    events = (2, setting(bridge, sound_rate=0)), (4, setting(bridge, sound_rate=44100))
    seen = watch(clock, 9, *events, device="bridge")
    assert seen.story == "ok > no signal > ok"
    assert [(pcm.name, pcm.rate) for pcm in card.opened] == [("hw:CARD=tc358743", rate) for rate in (48000, 44100)]
