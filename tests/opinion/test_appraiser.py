"""Seconds put together from findings that come in any order."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from twintap.measure.appraisal import Appraiser
from twintap.measure.results import Event, Findings, Reading, Stream
from twintap.opinion.audiovisual import audiovisual_mos, sound_mos, with_breaks

GRADES = st.floats(1, 5)
SOUND_ONLY = SimpleNamespace(lacks=lambda stream: stream is Stream.VIDEO)


def sound(second, mse=1.0):
    return [Reading(Stream.AUDIO, second + at / 4, 0.25, mse, 0.0, 0, 0, power=1e7) for at in range(4)]


def appraised(appraiser, now, final=False, **found):
    appraiser.observe(Findings(**found), now)
    due = appraiser.due(now, final)
    return {it.at - 0.5: it.audiovisual_mos for it in appraiser.appraise(due, None, None, now)} if due else {}


@given(GRADES, GRADES, GRADES, st.floats(-30_000, 30_000))
def test_the_score_keeps_to_its_scale_and_never_rewards_a_fault(picture, heard, other, late_ms):
    score = audiovisual_mos(picture, heard)
    assert 1 <= audiovisual_mos(picture, heard, late_ms) <= score + 1e-9 <= 5.001
    assert audiovisual_mos(min(picture, other), heard) <= score


def test_the_score_has_the_form_of_a_product():
    assert (audiovisual_mos(1, 1), audiovisual_mos(5, 5)) == (1, 5)
    assert audiovisual_mos(2, 4.5) == pytest.approx(audiovisual_mos(3, 3))
    assert audiovisual_mos(4, 4, -90) == pytest.approx(audiovisual_mos(4, 4, 185))  # BT.1359's two limits.
    assert audiovisual_mos(4, 4, -100) < audiovisual_mos(4, 4, 100) == audiovisual_mos(4, 4)


def test_faint_noise_in_a_pause_is_no_damage_but_a_mute_is():
    assert sound_mos(power=0, mse=10) == 5
    assert sound_mos(power=1e7, mse=1e7) == 1


def test_a_break_spoils_its_seconds_and_is_then_forgotten():
    scores = [with_breaks(5.0, [(10.2, 12.6)], until) for until in range(10, 30)]
    assert scores[0] == 5 and scores[1] < 2 and scores[2] == 1
    assert scores[3:] == sorted(scores[3:]) and scores[-1] > 4.95
    assert [with_breaks(None, [(10.2, 12.3)], until) for until in (11, 12, 13)] == [1, 1, None]


def test_a_second_waits_until_it_is_over_and_is_issued_again_for_a_late_fault():
    appraiser = Appraiser(SOUND_ONLY, SOUND_ONLY)
    assert appraised(appraiser, 1.0, readings=sound(0)[:2]) == {}
    assert appraised(appraiser, 1.5, readings=sound(0)[2:] + sound(1)) == {0: 5, 1: 5}
    assert appraised(appraiser, 2.5, events=[Event("silence", Stream.AUDIO, 1.0, 2.0)]) == {1: 1, 2: 1}
    assert appraiser.latest(since=2.0).at == 2.5 and appraiser.latest(since=3.0) is None


def test_a_fault_that_is_taken_back_gives_its_seconds_back():
    appraiser, fault = Appraiser(SOUND_ONLY, SOUND_ONLY), Event("wrong_programme", None, 0.0, 2.0)
    assert appraised(appraiser, 2.0, readings=sound(0) + sound(1), events=[fault]) == {0: 1, 1: 1}
    assert appraised(appraiser, 2.5, retracted=[fault]) == {0: 5, 1: 5}


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 8)), max_size=30))
def test_the_last_word_on_a_second_rests_only_on_readings_that_stand(steps):
    appraiser, said, standing = Appraiser(SOUND_ONLY, SOUND_ONLY), {}, set()
    for now, (withdraws, second) in enumerate(steps):
        if withdraws:
            standing = {it for it in standing if it < second}
            said |= appraised(appraiser, now, withdrawn={Stream.AUDIO: second})
        else:
            standing.add(second)
            said |= appraised(appraiser, now, readings=sound(second))
    said |= appraised(appraiser, 99, final=True)
    assert {second: mos for second, mos in said.items() if mos} == dict.fromkeys(standing, 5)
