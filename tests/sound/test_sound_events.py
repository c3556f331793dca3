"""One fault is one event, and only if Tx does not have it too."""

import numpy as np
import pytest
from studio import (
    between,
    generated,
    layer_two,
    measure,
    measure_unsteered,
    programme,
    run_live,
    silence,
    spliced,
)

BOTH_WAYS = pytest.mark.parametrize("show", [measure, measure_unsteered])
LEAD = 30_001  # Samples by which Rx is later.
TONE = "0.2*sin(2*PI*1000*t)"


def spoilt(kind):
    """From 4 s to 7 s."""
    part = between(programme(12), 4, 7)
    parts = {
        "silence": silence(3),
        "dead_channel": part * np.int16([1, 0]),
        "channel_swap": part[:, ::-1],
        "wrong_programme": between(programme(12, seed=2), 0, 3),
    }
    return spliced(programme(12), 4, parts[kind])


@pytest.mark.parametrize("kind", ["silence", "dead_channel", "channel_swap", "wrong_programme"])
def test_a_fault_counts_at_rx_alone(kind):
    heard = layer_two(spoilt(kind))
    result = measure(programme(12)[LEAD:], heard)
    assert result.has_only(kind, 4, 3) and result.scored_s(8) > 3
    assert measure(spoilt(kind)[LEAD:], heard).events == []


@pytest.mark.parametrize("kind", ["silence", "dead_channel", "wrong_programme"])
def test_a_fault_is_found_without_steering(kind):
    heard = layer_two(spoilt(kind))
    assert measure_unsteered(programme(12)[LEAD:], heard).has_only(kind, 4, 3)
    assert measure_unsteered(spoilt(kind)[LEAD:], heard).events == []


@BOTH_WAYS
def test_sound_that_has_changed_sides_is_a_swap_and_not_a_dead_channel(show):
    sent = programme(12) * np.int16([1, 0])
    assert show(sent[LEAD:], spliced(sent, 4, between(sent, 4, 7)[:, ::-1])).has_only("channel_swap", 4, 3)


def test_a_dead_channel_is_named():
    [event] = measure(programme(6), programme(6) * np.int16([0, 1])).events
    assert (event["kind"], event["detail"]) == ("dead_channel", "left")


def test_a_mute_with_a_noise_floor_is_silence():
    hiss = np.random.default_rng(1).normal(0, 8, silence(5).shape).astype(np.int16)
    assert measure(programme(12), spliced(programme(12), 4, hiss)).has_only("silence", 4, 5)


def test_a_pause_in_the_source_does_not_split_a_fault():
    sent = spliced(programme(14), 6, silence(2))
    assert measure(sent, spliced(sent, 4, silence(6))).has_only("silence", 4, 6)
    assert measure(sent, spliced(sent, 4, between(sent, 4, 10)[:, ::-1])).has_only("channel_swap", 4, 6)


def test_a_dropout_is_a_bad_score_and_no_event():
    heard = spliced(programme(8), 4, silence(0.024))
    result = measure(programme(8), heard)
    assert result.psnr_db.min() < 50 and np.abs(result.errors_db(programme(8), heard)).max() < 2.5
    assert result.events == []


@pytest.mark.parametrize("kind", ["wrong_programme", "silence"])
def test_it_locks_again_after_an_insert(kind):
    advert = spliced(programme(6, seed=2), 4, silence(0.8))
    sent, insert = programme(10), silence(6) if kind == "silence" else advert
    result = measure(sent, np.concatenate([between(sent, 0, 4), insert, between(sent, 4)]))
    assert result.has_only(kind, 4, 6)
    assert result.scored_s(10) > 4.5 and result.delays_s[-1] == pytest.approx(6)


@pytest.mark.parametrize("other", [lambda: programme(6, seed=2), lambda: generated(TONE, 6)])
def test_a_wrong_programme_may_last_to_the_end(other):
    result = measure(programme(10), spliced(programme(10), 4, other()))
    assert result.has_only("wrong_programme", 4, 6) and result.scored_s(4.2) == 0


@BOTH_WAYS
def test_faults_are_found_though_there_never_was_a_lock(show):
    tone = generated(TONE, 8)
    assert show(programme(8), silence(8)).has_only("silence", 0, 8)
    assert show(tone, tone * np.int16([1, 0])).has_only("dead_channel", 0, 8)
    assert show(tone, spliced(tone, 3, silence(2))).has_only("silence", 3, 2)
    assert show(tone, spliced(tone, 0, silence(2))).events == []  # A delay explains that.


def test_sound_before_and_after_the_shared_part_is_no_fault():
    assert measure(between(programme(14), 5, 9), programme(14)).events == []
    assert measure(programme(14), between(programme(14), 5, 9)).events == []


@pytest.mark.parametrize("kind", ["silence", "wrong_programme"])
def test_live_a_fault_waits_until_no_delay_can_explain_it(kind):
    rx = silence(40) if kind == "silence" else programme(40, seed=2)
    now, report = next(
        (now, report) for now, report in run_live(programme(40), rx, lambda data: [(0, data)]) if report.events
    )
    assert 30 < now < 37 and [event.kind for event in report.events] == [kind]
    assert report.events[0].at < 0.4


def test_an_outage_of_the_link_is_no_fault():
    packets = iter(range(10_000))
    *_, (_, report) = run_live(
        programme(14)[LEAD:], programme(14), lambda data: [] if 25 < next(packets) < 40 else [(0, data)]
    )
    assert report.events == [] and report.summary()["audio"]["psnr_db"] == 100
    assert 5 < report.summary()["audio"]["measured_s"] < 10
