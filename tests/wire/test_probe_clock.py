import pytest
from hypothesis import given
from hypothesis import strategies as st

from twintap.measure.clock import ProbeClock

legs = st.floats(0, 0.3)


@given(st.floats(-1e6, 1e6), st.floats(-190, 190), st.lists(st.tuples(legs, legs), min_size=1, max_size=30))
def test_the_offset_is_as_good_as_the_best_round_trip_allows(offset, ppm, trips):
    clock, bounds = ProbeClock(), []
    for index, (out, back) in enumerate(trips):
        asked = 5.0 * index
        sent, now = (asked + out) * (1 + ppm / 1e6) - offset, asked + out + back
        clock.arrived(sent, now)
        clock.answered(asked, sent, now)
        bounds.append((now, (out + back) / 2))
        allowed = min(error + 200e-6 * (now - at) for at, error in bounds)
        assert sent + clock.offset == pytest.approx(asked + out, abs=allowed + 1e-4)


def test_with_no_round_trips_the_fastest_packet_sets_a_drifting_clock():
    clock = ProbeClock()
    for index in range(3000):
        at = 0.3 * index
        clock.arrived(at * (1 - 100e-6), 50 + at + (0.2 if index % 7 else 0.0))
    assert at * (1 - 100e-6) + clock.offset == pytest.approx(50 + at, abs=0.001)


def test_a_clock_that_steps_forward_is_followed_at_once():
    clock = ProbeClock()
    clock.answered(10.0, 0.001, 10.002)
    clock.arrived(3.0, 11.0)
    assert clock.offset == pytest.approx(8.0)


def test_a_clock_that_steps_back_is_doubted_until_a_round_trip_sets_it():
    clock = ProbeClock()
    clock.answered(10.0, 0.001, 10.002)
    assert not clock.is_doubtful(1.0, 11.3)
    assert clock.is_doubtful(1.0, 13.0)
    clock.answered(13.0, 1.05, 13.1)
    assert clock.offset == pytest.approx(12.0)
    assert not clock.is_doubtful(2.0, 14.0)
