import numpy as np
import pytest

from twintap.viewing.anchors import low_passed, modulated_noise

RATE = 48000
TIME = np.arange(2 * RATE) / RATE


def stereo(wave):
    return np.rint(np.column_stack([wave, wave])).astype(np.int16)


def vowels(peak):
    """Harmonics within the telephone band, in syllables, and then a pause. So any change to them is noise."""
    voice = sum(np.sin(2 * np.pi * 150 * n * TIME + n * n) / n for n in range(2, 20))
    return stereo(peak * voice / np.abs(voice).max() * np.sin(2 * np.pi * TIME) ** 2 * (TIME < 1.5))


def power_db(samples):
    return 10 * np.log10(np.mean(samples.astype(float) ** 2) + 1e-12)


def share_above_db(samples, hz):
    power = np.abs(np.fft.rfft(samples[:, 0])) ** 2
    return 10 * np.log10(power[np.fft.rfftfreq(len(samples), 1 / RATE) > hz].sum() / power.sum())


@pytest.mark.parametrize("edge_hz", [3400, 7000])
@pytest.mark.parametrize("q_db", [0, 5, 20, 35, 50])
def test_q_is_the_ratio_of_speech_to_noise_at_the_output(q_db, edge_hz):
    speech = vowels(5000)
    noise = modulated_noise(speech, q_db, edge_hz, seed=1).astype(float) - speech
    assert power_db(speech) - power_db(noise) == pytest.approx(q_db, abs=0.1)


@pytest.mark.parametrize("edge_hz", [3400, 7000])
def test_the_noise_follows_the_speech_and_fills_only_its_band(edge_hz):
    speech = vowels(5000)
    noise = modulated_noise(speech + 300, 10, edge_hz, seed=1).astype(float) - speech  # An offset makes no noise.
    assert not noise[round(1.6 * RATE) : round(1.9 * RATE)].any()
    assert share_above_db(noise, edge_hz * 1.2) < -50 and share_above_db(noise, edge_hz * 0.8) > -8
    assert np.array_equal(noise[:, 0], noise[:, 1])


def test_an_mnru_that_clips_says_that_its_q_is_off(caplog):
    modulated_noise(vowels(32000), 0, 3400, seed=1)
    assert "Q = 0 dB came out at" in caplog.text


def test_silence_stays_silent():
    assert not modulated_noise(stereo(0 * TIME), 10, 3400, seed=1).any()


@pytest.mark.parametrize("edge_hz", [3500, 7000])
def test_a_mushra_anchor_is_flat_and_in_step_to_its_edge_and_then_cuts_off(edge_hz):
    middle = slice(RATE // 2, -RATE // 2)
    for hz in (100, edge_hz / 2, edge_hz):
        tone = stereo(20000 * np.sin(2 * np.pi * hz * TIME))
        assert power_db((low_passed(tone, edge_hz) - tone)[middle]) < power_db(tone) - 50
    for hz in (edge_hz * 8 / 7, edge_hz * 9 / 7, 20000):
        tone = stereo(20000 * np.sin(2 * np.pi * hz * TIME))
        assert power_db(low_passed(tone, edge_hz)[middle]) < power_db(tone) - 60
