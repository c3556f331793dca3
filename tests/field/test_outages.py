"""What the host missed is scored afterwards, once, and in its place."""

import random

import numpy as np
import pytest
from outpost import DELAY_S, PATH, UNIX_START, Outpost, Programme, true_mse

from twintap.history.database import open_database
from twintap.history.registry import Entry
from twintap.history.store import Store
from twintap.measure.results import Event, Findings, Reading, Stream
from twintap.measure.settings import Settings
from twintap_probe.core.framing import frame
from twintap_probe.core.packet import FROM_HOST
from twintap_probe.links.address import SerialAddress

HISS_MSE = 310  # Of whole numbers from -30 to 30.


def assert_whole(outpost, start, stop):
    """Each second has all its frames, none twice, and the error that was put into that very second."""
    seconds = outpost.seconds()
    assert [second for second in range(start, stop) if second not in seconds] == []
    for second in range(start, stop):
        measured_s, mse, delay_ms, _ = seconds[second]
        assert measured_s == pytest.approx(1.0), second
        assert abs(10 * np.log10(mse / true_mse(second))) < 1.5, second
        assert delay_ms == pytest.approx(1000 * DELAY_S + 10, abs=5), second


def assert_only_the_present_is_shown(outpost):
    for second, path in outpost.polls.items():
        assert path["video"]["age_s"] is None or path["video"]["age_s"] < 2.1, second
        assert not path["video"]["faults"], second


def test_no_picture_reading_is_missing_after_the_host_was_away_for_ten_minutes(tmp_path):
    """The monitor restarts, so only the probes still know the shift. Rx froze meanwhile."""
    tx, rx = Programme(725, rate=10), Programme(725, True, rate=10, shift=lambda at: 4, freeze=(300, 304))
    outpost = Outpost(tmp_path, tx, rx, downs=[(30, 630)]).run()
    assert_whole(outpost, 15, 299)
    assert_whole(outpost, 305, 720)
    seconds = outpost.seconds()
    assert all(seconds[second][3] for second in range(30, 630)), "not marked as calibrated"
    [(kind, start_ms, duration_s)] = outpost.rows("SELECT kind, start_ms, duration_s FROM events")
    assert (kind, start_ms / 1000 - UNIX_START, duration_s) == (
        "freeze",
        pytest.approx(300, abs=0.3),
        pytest.approx(4, abs=0.3),
    )
    assert_only_the_present_is_shown(outpost)
    assert not [reading for _, reading in outpost.live if 30 < reading.at < 629]


@pytest.mark.parametrize("end", ["tx", "rx"])
def test_when_one_end_is_cut_off_the_other_is_asked_too(tmp_path, end):
    sources = (Programme(60, is_rx, has_sound=True) for is_rx in (False, True))
    settings = {"rx": Settings(masks=((0, 0, 32, 16),))}
    outpost = Outpost(tmp_path, *sources, cuts={end: (15, 35)}, settings=settings).run()
    assert_whole(outpost, 10, 57)
    sound = outpost.seconds("audio")
    for second in range(10, 57):
        assert 0.8 < sound[second][0] < 1.1 and abs(10 * np.log10(sound[second][1] / HISS_MSE)) < 1.5
    assert outpost.rows("SELECT * FROM events") == []


def test_sound_that_slipped_away_from_its_stale_steering_is_left_unmeasured(tmp_path):
    tx, rx = Programme(44, rate=10, has_sound=True), Programme(44, True, rate=10, has_sound=True, slips_at=16)
    sound = Outpost(tmp_path, tx, rx, cuts={"rx": (9, 24)}).run().seconds("audio")
    assert set(range(8, 15)) <= set(sound) and not set(range(18, 23)) & set(sound) and 35 in sound
    assert [second for second, (_, mse, *_) in sound.items() if mse > 2 * HISS_MSE] == []


class SlowLine:
    """57,600 baud each way, and one packet in twenty is lost."""

    def __init__(self, outpost):
        self._outpost, self._free_at, self._random = outpost, [0.0, 0.0], random.Random(1)

    def __call__(self, packet):
        now, way = self._outpost.simulation.now, packet[2] & FROM_HOST
        self._free_at[way] = max(self._free_at[way], now) + len(frame(packet)) / 5760
        is_lossy = 50 < now < 100
        return [] if is_lossy and self._random.random() < 0.05 else [(self._free_at[way] - now, packet)]


def test_at_57600_baud_the_backlog_comes_and_live_readings_stay_fresh(tmp_path):
    sources = (Programme(120, is_rx, has_sound=True) for is_rx in (False, True))
    outpost = Outpost(tmp_path, *sources, {"rx": (20, 30)}, address=SerialAddress("", 57600), line=SlowLine).run()
    assert_whole(outpost, 15, 45)
    assert [second for second in range(36, 118) if outpost.polls[second]["video"]["state"] != "locked"] == []


def test_a_second_restart_in_mid_recovery_loses_and_repeats_nothing(tmp_path):
    sources = (Programme(190, is_rx, rate=10) for is_rx in (False, True))
    assert_whole(Outpost(tmp_path, *sources, downs=[(15, 135), (155, 158)]).run(), 10, 185)


def test_probes_that_start_before_the_monitor_are_scored_from_their_start(tmp_path):
    sources = (Programme(60, is_rx, rate=10) for is_rx in (False, True))
    assert_whole(Outpost(tmp_path, *sources, downs=[(0, 30)]).run(), 1, 57)


def test_if_the_picture_moved_during_the_outage_no_low_reading_is_made_up(tmp_path):
    rx = Programme(55, True, shift=lambda at: 4 * (at > 15))
    outpost = Outpost(tmp_path, Programme(55), rx, cuts={"rx": (10, 20)}).run()
    seconds = outpost.seconds()
    assert set(range(35, 50)) <= set(seconds)
    assert [second for second, (_, mse, *_) in seconds.items() if mse > 2 * true_mse(second)] == []


def test_shed_frames_are_unmeasured_time_and_no_fault(tmp_path):
    def sheds(number):
        return (250 <= number < 400 and number % 3) or 450 <= number < 490 or (number >= 550 and number % 7 == 0)

    outpost = Outpost(tmp_path, Programme(30), Programme(30, True, sheds=sheds)).run()
    scored = [reading for _, reading in outpost.live]
    assert len(scored) > 450 and all(reading.rx == reading.tx and not sheds(reading.rx) for reading in scored)
    assert outpost.rows("SELECT * FROM events") == []


def test_recovered_findings_fill_gaps_and_are_never_added_twice(tmp_path):
    def findings(start, stop, mse):
        readings = [Reading(Stream.VIDEO, n / 10, 0.1, mse, 0.0, n, n) for n in range(start, stop)]
        return Findings(readings, [Event("freeze", Stream.VIDEO, 0.2 + mse / 100, 0.6)])

    outpost = Outpost(tmp_path, Programme(0), Programme(0))
    store = Store(open_database(outpost.database))
    [path_id] = store.register([Entry(*PATH)])
    store.add(path_id, findings(0, 13, 1.0), UNIX_START)
    for _ in range(2):
        for start, stop in ((5, 17), (17, 25), (25, 30)):
            store.add_recovered(path_id, findings(start, stop, 2.0), UNIX_START)
    store.close()
    assert {second: row[:2] for second, row in outpost.seconds().items()} == {
        second: pytest.approx((1.0, mse)) for second, mse in enumerate((1.0, 2.0, 2.0))
    }
    assert len(outpost.rows("SELECT * FROM events")) == 1
