import itertools

import numpy as np
import pytest

from twintap.newpred.channel import loss_of, packets


def pattern(loss, frames, count=1):
    return np.array([loss(number, count) for number in range(frames)])


def test_a_frame_is_cut_into_packets():
    assert [packets(bytes(size)) for size in (0, 1200, 1201, 6000)] == [1, 1, 2, 5]


def test_random_loss_hits_large_frames_more_and_in_the_same_places():
    small, large = (pattern(loss_of(0.1, 0, "a"), 5000, count) for count in (1, 4))
    assert small.mean() == pytest.approx(0.1, abs=0.015)
    assert large.mean() == pytest.approx(1 - 0.9**4, abs=0.02)
    assert large[small].all()
    assert (small != pattern(loss_of(0.1, 0, "b"), 5000)).any()


def test_bursts_follow_gilberts_model():
    share, burst = 0.1, 4.0
    lost = pattern(loss_of(share, burst, "a"), 60_000)
    stays_down = share + (1 - share) * np.exp(-1 / (burst * (1 - share)))  # A two-state Markov process, a frame later.
    lengths = [len(list(run)) for is_lost, run in itertools.groupby(lost) if is_lost]
    assert lost.mean() == pytest.approx(share, abs=0.01)
    assert np.mean(lengths) == pytest.approx(1 / (1 - stays_down), rel=0.08)


def test_outages_do_not_depend_on_what_is_sent():
    small, large = (pattern(loss_of(0.1, 2, "a"), 3000, count) for count in (1, 8))
    assert large[small].all() and large.sum() > small.sum()


@pytest.mark.parametrize("burst", [0, 3])
def test_nothing_everything_and_the_spared_start(burst):
    assert not pattern(loss_of(0, burst, "a"), 100).any()
    assert pattern(loss_of(1, burst, "a", spared=25), 100).tolist() == [False] * 25 + [True] * 75
