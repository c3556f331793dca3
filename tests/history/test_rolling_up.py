"""Roll-ups and grades, as readings come late, are withdrawn, or grow old."""

import numpy as np
import pytest
from desk import AUDIO, DAY, START, VIDEO, Desk, readings
from hypothesis import given
from hypothesis import strategies as st

from twintap.history import codec
from twintap.history.database import DamageError
from twintap.history.registry import Entry
from twintap.history.settings import HistorySettings
from twintap.measure.results import Event, Findings, LipSyncReading, LoudnessReading


@given(st.lists(st.none() | st.integers(-(2**31) + 1, 2**31 - 1), min_size=6, max_size=6))
def test_packing_loses_nothing_of_whole_steps(steps):
    per_unit = np.array([[100.0], [1.0]])
    figures = np.array(steps, float).reshape(2, 3) / per_unit
    np.testing.assert_array_equal(codec.unpack([codec.pack(figures, per_unit)], per_unit, 3)[:, 0], figures)


def test_a_damaged_block_is_named_and_not_misread():
    blob = codec.deflate(bytes(1000))
    for damaged in (blob[:-2], b"\x02" + blob[1:], b""):
        with pytest.raises(DamageError, match="damaged"):
            codec.inflate(damaged)


@pytest.mark.parametrize("points", [1, 3, 200])
def test_one_bad_frame_is_still_the_worst_in_any_bucket(desk, points):
    desk.add(
        readings(3500, 3610) + readings(3610, 3610.25, 10, delay_s=-0.2) + readings(3610.25, 3700),
        lip_sync=[LipSyncReading(3601, -0.02), LipSyncReading(3602, 0.1)],
        loudness=[LoudnessReading(3601, -20, -23, 3), LoudnessReading(3602, -30, None, None)],
    )
    before = desk.series(3600, 7200, points), desk.report(3555, 3677)
    desk.tidy(4000)
    assert (desk.series(3600, 7200, points), desk.report(3555, 3677)) == before
    step_s, first = before[0]["step_s"], before[0]["points"][0]
    measured_s = min(step_s, 100)
    assert (step_s, first["time"]) == ({1: 3600, 3: 1800, 200: 30}[points], "2026-01-01T01:00:00Z")
    for stream in (first["video"], first["audio"]):
        assert (stream["measured_s"], stream["worst_psnr_db"]) == (measured_s, 10)
        mean_error = (0.25 * 1e-1 + (measured_s - 0.25) * 1e-4) / measured_s
        assert stream["psnr_db"] == pytest.approx(-10 * np.log10(mean_error), abs=0.02)
    assert first["sound_late_ms"] == {"mean": 40, "least": -20, "most": 100}
    assert first["rx_lufs"] == {"mean": -22.6, "least": -30, "most": -20}
    assert first["change_lu"] == {"mean": 3, "least": 3, "most": 3}


def test_a_reports_figures_are_of_its_very_seconds(desk):
    desk.add(readings(50, 51, 11) + readings(51, 130) + readings(7200, 7205, 35) + readings(7205, 7206, 12))
    desk.tidy(8000)
    worst = [desk.report(*period)["video"]["worst_psnr_db"] for period in ((51, 7205), (50, 7205), (51, 7206))]
    assert (worst, desk.report(51, 7205)["audio"]["measured_s"]) == ([35, 11, 12], 84)


def test_a_period_of_centuries_is_counted_exactly(file_desk):
    file_desk.add(readings(0, 20), events=[Event("black", VIDEO, 90 * DAY, 12)])
    file_desk.tidy(200)
    since, until = -START, 150 * 365 * DAY
    assert file_desk.counts(since, until) == (20, 12, 12, 12, until - since - 32)
    assert len(file_desk.rows(since, until)) == 32
    assert [it["video"]["measured_s"] for it in file_desk.series(since, until)["points"] if it["video"]] == [20]


def test_a_withdrawal_reaches_what_was_packed(desk):
    desk.add(readings(3500, 3550) + readings(3550, 3800, 12), lip_sync=[LipSyncReading(3560, 0.5)])
    desk.tidy(3800)
    assert desk.counts(3500, 3800) == (50, 250, 250, 250, 0)
    desk.add(readings(3790, 3800), withdrawn={VIDEO: 3550.0, AUDIO: 3550.0})
    for now in (3800, 4000):
        desk.tidy(now)
        assert desk.counts(3500, 3800) == (60, 0, 0, 0, 240)
        whole = desk.report(0, 7200)
        assert (whole["video"]["worst_psnr_db"], whole["sound_late_ms"]) == (40, None)


def test_events_count_when_they_come_late_and_stop_when_retracted(desk):
    desk.add(readings(0, 60))
    desk.tidy(500)
    event = Event("wrong_programme", AUDIO, 10, 30)
    desk.add(events=[event])
    assert (desk.counts(0, 60), desk.report(0, 60)["events"]) == ((30, 30, 30, 30, 0), {"wrong_programme": 1})
    desk.add(retracted=[event])
    assert desk.counts(0, 60) == (60, 0, 0, 0, 0)


def test_the_spool_fills_a_gap_that_was_rolled_up_hours_before(desk):
    desk.add(readings(0, 30.5) + readings(100, 120))
    desk.tidy(4 * 3600)
    assert desk.store.unstored([desk.path], 121, START)[desk.path][1] == (30, 100)
    for _ in range(2):
        desk.recover(readings(27, 103, 38))
        for now in (0, 5 * 3600):
            desk.tidy(now)
            assert desk.counts(0, 120) == (120, 0, 0, 0, 0)
            assert [row["video_psnr_db"] for row in desk.rows(0, 120)] == [40] * 30 + [38] * 70 + [40] * 20
            assert desk.report(0, 3600)["video"]["measured_s"] == 120


def test_paths_on_different_clocks_do_not_disturb_each_other(file_desk):
    [other] = file_desk.store.register([Entry("mux", "programme 1", "stream")])
    for quarter in range(8):
        file_desk.store.add(other, Findings(readings(500 + quarter, 501 + quarter)), START - 500)
        file_desk.add(readings(quarter / 4, (quarter + 1) / 4))
    assert file_desk.counts(0, 2) == (2, 0, 0, 0, 0)
    assert file_desk.store.unstored([other], 9, START) == {other: [(-np.inf, 0), (7, np.inf)]}


def test_when_the_clock_steps_ahead_the_skipped_time_is_unmeasured(desk):
    desk.add(readings(0, 20), events=[Event("freeze", VIDEO, 17, 3)])
    desk.add(readings(20, 30), 1000, events=[Event("freeze", VIDEO, 17, 7)])
    assert desk.counts(0, 1030) == (23, 7, 7, 0, 1000)
    desk.add([], 1000, withdrawn={VIDEO: 15.0}, retracted=[Event("freeze", VIDEO, 17, 7)])
    assert desk.counts(0, 1030) == (15, 0, 0, 0, 1015)


@pytest.mark.parametrize("packed_by", [0, 400])
def test_when_the_clock_steps_back_no_second_counts_twice_and_no_fault_is_hidden(desk, packed_by):
    desk.add(readings(0, 10, 28) + readings(10, 30))
    desk.tidy(packed_by)
    desk.add(readings(30, 50) + readings(50, 55, 28), -30)
    desk.tidy(packed_by)
    assert (desk.counts(0, 30), desk.report(0, 60)["video"]["measured_s"]) == ((15, 15, 0, 0, 0), 30)


@pytest.fixture
def five_days(location):
    with Desk(location, HistorySettings(readings_days=1, summaries_days=3)) as desk:
        for day in range(0, 5 * DAY, DAY):
            desk.add(readings(day, day + 20) + readings(day + 20, day + 23, 20), events=[Event("black", VIDEO, day, 1)])
            desk.tidy(day + 200)
        desk.tidy(4 * DAY + 400)
        yield desk


def test_old_seconds_keep_their_grades_and_worst_values_until_those_expire_too(five_days):
    desk = five_days
    assert [desk.counts(day * DAY + 19, day * DAY + 22)[:2] for day in range(5)] == [(0, 0)] + [(1, 2)] * 4
    assert [desk.series(day * DAY, day * DAY + 30)["step_s"] for day in range(1, 5)] == [60, 60, 1, 1]
    assert desk.report(DAY + 19, DAY + 22)["video"]["worst_psnr_db"] == 20
    row = desk.rows(DAY + 21, DAY + 22)[0]
    assert (row["grade"], row["video_psnr_db"]) == ("severely_errored", None)
    assert desk.sql("SELECT (SELECT count(*) FROM minutes), (SELECT count(*) FROM events)") == [(2, 4)]


def test_a_clock_that_leaps_years_ahead_does_not_wipe_the_history(five_days):
    five_days.add(readings(5 * DAY, 5 * DAY + 5), 3000 * DAY)
    for now in (3005 * DAY + 200, 3005 * DAY + 400):
        five_days.tidy(now)
    assert five_days.counts(0, 5 * DAY)[0] == 3 * 19
    assert five_days.rows(4 * DAY, 5 * DAY)[0]["video_psnr_db"] == 40
