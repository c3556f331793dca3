from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from viewing_room import on_paper

from twintap.viewing.design import minutes, order_for, training_from
from twintap.viewing.methods import Method

SIZES = (st.integers(2, 6), st.integers(1, 5), st.integers(0, 10**9), st.integers(0, 499))


@pytest.mark.parametrize(
    ("method", "trials"), [("acr", 12), ("acr-hr", 15), ("dcr", 15), ("dscqs", 12), ("pair", 30), ("mushra", 3)]
)
def test_the_number_of_trials_for_three_sources_and_four_conditions(method, trials):
    assert len(on_paper(method, 3, 4).trials) == trials


@given(st.sampled_from(Method), *SIZES)
def test_each_trial_comes_once_after_the_training_and_no_source_twice_in_a_row(method, sources, count, seed, subject):
    manifest = on_paper(method, sources, count, seed=seed)
    training, *order = order_for(manifest, subject)
    assert sorted(training) == sorted(manifest.training[0])
    assert sorted(map(sorted, order)) == sorted(map(sorted, manifest.trials))
    assert all(one[0][:2] != other[0][:2] for one, other in pairwise([training, *order]))
    assert not manifest.procedure.names_reference or all(trial[0].endswith("reference") for trial in order)


@given(*SIZES)
def test_the_hidden_reference_comes_first_in_half_of_a_subjects_trials(sources, count, seed, subject):
    order = order_for(on_paper("dscqs", sources, count, training=0, seed=seed), subject)
    assert abs(sum(1 if first.endswith("reference") else -1 for first, _ in order)) <= 1


@given(*SIZES)
def test_each_version_has_each_side_as_often_and_the_next_subject_sees_the_reverse(sources, count, seed, subject):
    manifest = on_paper("pair", sources, count, training=0, seed=seed)
    order = order_for(manifest, subject)
    firsts, seconds = map(Counter, zip(*order, strict=True))
    assert all(abs(firsts[name] - seconds[name]) <= 1 for name in manifest.by_name)
    assert {trial[::-1] for trial in order} == set(order_for(manifest, subject + 1))


@pytest.mark.parametrize("method", Method)
def test_an_order_depends_on_the_seed_and_the_subject_alone(method):
    orders = [tuple(order_for(on_paper(method, 4, 4, seed=seed), n)) for seed in (1, 2, 1) for n in range(10)]
    assert len(set(orders)) == 20 and orders[:10] == orders[20:]


def test_one_source_can_still_be_ordered():
    assert len(order_for(on_paper("acr", 1, 4, training=2), 0)) == 6


def test_the_training_spans_the_range():
    quality = {"a": 30, "b": 100, "c": 20, "d": 45, "e": 35}
    assert training_from([(name,) for name in quality], quality, 3) == [("b",), ("e",), ("c",)]


def test_the_length_of_a_dscqs_test():
    assert minutes(on_paper("dscqs", 6, 6, training=0)) == pytest.approx(36 * (1 + 4 * 10 + 3 * 3 + 5) / 60)
