import pytest

from twintap_probe.feeds import PlayClock


def lags(arrival, opening_s=0.0, follows_stream=True, seconds=30):
    """Plays 25 frames a second, as the run loop does. Gives how long after its own time each one was played."""
    wall, found = opening_s, []
    clock = PlayClock(follows_stream, opening_s, lambda: wall)
    for frame in range(25 * seconds):
        wall = max(wall + 0.002, arrival(frame / 25))
        clock.arrived(frame / 25)
        wall += max(0.0, frame / 25 - clock.now())
        found.append(wall - frame / 25)
    return found


@pytest.mark.parametrize("follows_stream", [False, True], ids=["by name", "through a pipe"])
def test_a_file_plays_in_real_time(follows_stream):
    assert lags(lambda time: 0.0, 0.02, follows_stream) == pytest.approx([0.0] * 750, abs=0.03)


def test_what_queued_while_a_stream_was_opened_does_not_stay_as_delay():
    assert max(lags(lambda time: time, opening_s=1.5)[50:]) < 0.01


def test_what_queued_in_a_stall_does_not_stay_as_delay():
    assert max(lags(lambda time: max(time, 15.0) if time > 5 else time)[-250:]) < 0.01


def test_a_stream_that_comes_in_bursts_gathers_no_backlog():
    settled = lags(lambda time: (time // 0.2 + 1) * 0.2 if time else 0.0, opening_s=0.5)[100:]
    assert max(settled) < 0.21


@pytest.mark.parametrize("ppm", [-200, 200])
def test_the_clock_follows_a_senders_drift(ppm):
    assert lags(lambda time: time * (1 + ppm / 1e6), seconds=3000)[-1] == pytest.approx(3000 * ppm / 1e6, abs=0.01)
