"""Finding the delay and keeping it, and never finding one that is not there."""

import numpy as np
import pytest
from studio import (
    RATE,
    between,
    drifted,
    generated,
    layer_two,
    measure,
    measure_unsteered,
    programme,
    run_live,
    samples_of,
    silence,
    spliced,
)

from support import BUNNY
from twintap.measure.results import State, Stream

TONE = "0.2*sin(2*PI*1000*t)"
BEATS = f"{TONE}+0.2*sin(2*PI*1037*t)"
CHORD = "0.2*sin(2*PI*440*t)+0.2*sin(2*PI*554.37*t)+0.2*sin(2*PI*659.26*t)"
SQUARE = "0.3*sgn(sin(2*PI*100*t+0.001))"


def test_an_exact_chain_reads_100_db_once_for_each_segment():
    result = measure(programme(6), programme(6))
    assert set(result.psnr_db) == {100} and result.audio["delay_ms"] == 0
    assert np.diff(result.times) == pytest.approx(8192 / RATE, abs=1e-5)
    assert result.events == []


def test_a_film_through_layer_two_reads_as_the_full_reference_does():
    film = samples_of("-i", BUNNY)
    heard = layer_two(film)
    result = measure(film[4321:], heard)
    assert result.audio["delay_ms"] == pytest.approx(4321 / 48, abs=0.005)
    assert result.scored_s() > 3
    assert np.abs(result.errors_db(film[4321:], heard[4321:])).mean() < 0.7


@pytest.mark.parametrize(("delay_s", "ppm"), [(30, 0), (-30, 0), (29.9, -200), (-29.9, 200)])
def test_the_longest_delays_are_found_with_drift(delay_s, ppm):
    sent, heard = programme(8), layer_two(programme(8))
    tx = np.concatenate([silence(max(-delay_s, 0)), sent])
    result = measure(tx, np.concatenate([silence(max(delay_s, 0)), drifted(heard, ppm) if ppm else heard]))
    assert result.audio["delay_ms"] == pytest.approx(1000 * delay_s + 4 * ppm / 1000, abs=0.3)
    assert result.audio["drift_ppm"] == pytest.approx(ppm, abs=3)
    assert result.scored_s() > 6 and result.events == []
    assert np.abs(result.errors_db(tx, np.concatenate([tx[: -len(sent)], heard]))).mean() < 0.7


def test_a_wandering_clock_is_followed():
    """Both ends are sums of sines, so Rx is exact at any instant."""
    rng = np.random.default_rng(1)
    hertz, phases = rng.uniform(100, 5000, 40), rng.uniform(0, 2 * np.pi, 40)

    def sampled(times):
        wave = sum(np.sin(2 * np.pi * f * times + phase) for f, phase in zip(hertz, phases, strict=True))
        return np.rint(500 * wave).astype(np.int16)[:, None].repeat(2, axis=1)

    times = np.arange(12 * RATE) / RATE
    result = measure(sampled(times), sampled(times - 150e-6 * times + 20e-6 * np.sin(0.4 * times)))
    assert result.scored_s() > 10 and result.events == []
    assert np.median(result.psnr_db) > 70 and result.psnr_db.min() > 55


@pytest.mark.parametrize("jump", [1, -1, 48, -1152, 2 * RATE, -3 * RATE])
def test_a_jump_of_the_delay_gives_no_false_reading(jump):
    sent, heard, at = programme(14), layer_two(programme(14)), 5 * RATE + 1234
    result = measure(sent, np.concatenate([heard[:at], heard[at - jump :]]))
    assert result.errors_db(sent, heard).min() > -3
    assert result.delays_s[-1] * RATE == pytest.approx(jump, abs=0.2)
    assert result.scored_s(6) > 1.5 and result.events == []


def test_heavy_noise_is_a_bad_score_and_not_a_lost_lock():
    sent = programme(12)
    heard = spliced(sent, 3, between(sent + 2 * programme(12, seed=2), 3, 9))
    result = measure(sent, heard)
    assert result.scored_s(3, 9) > 4.5 and result.events == []
    assert np.abs(result.errors_db(sent, heard)[result.times < 8.8]).max() < 2.5


def test_a_chain_that_is_noisy_from_the_start_locks():
    sent = programme(12)
    heard = sent + programme(12, seed=2) // 2
    result = measure(sent, heard)
    assert result.scored_s() > 7 and result.events == []
    assert np.abs(result.errors_db(sent, heard)).mean() < 0.7


@pytest.mark.parametrize("other", [lambda: programme(10, seed=2), lambda: programme(10)[::-1]])
def test_another_programme_gets_no_score(other):
    result = measure(programme(10), other())
    assert result.audio["psnr_db"] is None and result.audio["delay_ms"] is None
    assert result.has_only("wrong_programme", 0, 10)


def test_music_that_shares_only_its_loop_is_never_sure():
    loop = np.tile(between(programme(6, seed=3), 0, 1.5), (8, 1))
    result = measure(loop + programme(12) // 2, loop + programme(12, seed=2) // 2)
    assert result.scored_s() == 0 or result.audio["delay_sure"] is False


def test_a_loop_is_scored_but_its_delay_is_not_sure():
    loop = np.tile(between(programme(6), 0, 1.5), (10, 1))
    result = measure(loop[9000:], loop)
    assert (result.audio["psnr_db"], result.audio["delay_ms"], result.audio["delay_sure"]) == (100, 187.5, False)


@pytest.mark.parametrize("expression", ["0", TONE, "0.2*sin(2*PI*100*t)", BEATS, CHORD, SQUARE])
def test_silence_and_steady_tones_are_unsure(expression):
    sound = generated(expression, 8)
    for result in (measure(sound[1000:], sound), measure(sound[1000:], layer_two(sound))):
        assert (result.audio["state"], result.audio["delay_ms"], result.events) == ("unsure", None, [])


def test_a_very_short_loop_is_never_sure():
    buzz = np.tile(between(programme(6), 1, 1.1), (80, 1))
    result = measure(buzz[1000:], layer_two(buzz))
    assert not result.audio["delay_sure"] and result.events == []


def test_a_tone_in_the_programme_is_unsure_while_it_lasts():
    sound = spliced(programme(14), 4, generated(TONE, 7))
    states = {}
    for now, report in run_live(sound[9000:], sound, lambda data: [(0.0, data)]):
        states[int(now)] = report.path.status(Stream.AUDIO, now).state
    assert [states[second] for second in (3, 8, 10, 13)] == [State.LOCKED, State.UNSURE, State.UNSURE, State.LOCKED]
    assert report.events == []


def test_without_steering_there_is_a_delay_but_no_score():
    result = measure_unsteered(programme(8)[24001:], drifted(programme(8), 100))
    assert result.audio["psnr_db"] is None and result.events == []
    assert result.audio["delay_ms"] == pytest.approx(500.4, abs=0.45)
    assert result.audio["drift_ppm"] == pytest.approx(100, abs=1)
