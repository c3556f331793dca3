"""The MicroPython probe, the NumPy probe and the host, on real sound through a real codec, in simulated time."""

import random

import numpy as np
import pytest
from boards import RATE, SEGMENT, Board, against_truth, delayed, drifted, filtered, measure

from twintap.measure.results import Stream

DELAY, FAST_HZ = 12345, 5
DRIFT_PPM = FAST_HZ / RATE * 1e6


@pytest.fixture(scope="module")
def heard(coded):
    return delayed(drifted(coded, FAST_HZ), DELAY)


def assert_true(report, sent, received, least_s, first=0):
    errors_db, pooled_db = against_truth(report, sent, received, first)
    assert report.summary()["audio"]["measured_s"] >= least_s
    assert abs(pooled_db) < 1 and np.abs(errors_db).mean() < 1 and np.abs(errors_db).max() < 3
    assert not report.events


@pytest.mark.parametrize("ends", [["tx"], ["rx"], ["tx", "rx"]], ids="+".join)
def test_a_board_at_either_end_is_scored_truly(soundtrack, coded, heard, tmp_path, ends):
    boards = {end: Board(tmp_path, heap="520k", baud=19200) for end in ends}
    report = measure(soundtrack, heard, **boards)
    assert_true(report, soundtrack, coded, least_s=11)
    result = report.summary()["audio"]
    assert result["delay_ms"] == pytest.approx(DELAY / 48, abs=10)
    assert result["drift_ppm"] == pytest.approx(DRIFT_PPM, abs=2)
    for board in boards.values():
        assert board.console[1:] == ["twintap: the monitor answers."]
        assert board.bytes_sent * 10 / 15 < 19200


@pytest.mark.parametrize(("baud", "has_loudness"), [(19200, False), (28800, True)])
def test_loudness_is_sent_only_where_the_line_has_room(soundtrack, tmp_path, baud, has_loudness):
    sent = soundtrack[: 4 * RATE]
    loudness = measure(sent, sent, rx=Board(tmp_path, baud=baud)).summary()["loudness"]
    assert (loudness["rx"]["integrated_lufs"] is not None) == has_loudness


def test_an_exact_chain_reads_as_perfect(soundtrack, tmp_path):
    sent = soundtrack[: 6 * RATE]
    assert measure(sent, delayed(sent, 777), rx=Board(tmp_path)).summary()["audio"]["psnr_db"] >= 90


def test_a_board_undoes_a_high_pass(soundtrack, coded, heard, tmp_path):
    report = measure(soundtrack, filtered(heard, "highpass=20:precision=f64"), rx=Board(tmp_path))
    assert report.summary()["audio"]["high_pass_hz"] == pytest.approx(20, abs=1)
    assert_true(report, soundtrack, coded, least_s=9)


def test_a_slow_board_sheds_segments_and_says_so(soundtrack, coded, heard, tmp_path):
    board = Board(tmp_path, peaks_ms=110, segment_ms=180)
    report = measure(soundtrack, heard, rx=board)
    assert_true(report, soundtrack, coded, least_s=2)
    assert report.summary()["audio"]["measured_s"] < 6
    assert any("for want of time" in line for line in board.console)
    assert not any("afresh" in line for line in board.console)


def test_a_board_too_slow_for_peaks_gives_no_score(soundtrack, heard, tmp_path):
    board = Board(tmp_path, peaks_ms=400)
    assert measure(soundtrack[: 6 * RATE], heard[: 6 * RATE], rx=board).summary()["audio"]["psnr_db"] is None
    assert any("too slow" in line for line in board.console)


def test_the_shortest_ring_will_do(soundtrack, coded, heard, tmp_path):
    assert_true(measure(soundtrack, heard, rx=Board(tmp_path, ring_blocks=48)), soundtrack, coded, least_s=9)


def test_a_year_of_samples_overflows_nothing(soundtrack, coded, heard, tmp_path):
    assert_true(measure(soundtrack, heard, rx=Board(tmp_path, uptime_days=365)), soundtrack, coded, least_s=9)


def test_a_board_far_ahead_of_tx_gives_the_delay_but_no_score(soundtrack, coded, tmp_path):
    board = Board(tmp_path)
    result = measure(soundtrack, coded[3 * RATE :], rx=board).summary()["audio"]
    assert (result["state"], result["psnr_db"]) == ("unsure", None)
    assert result["delay_ms"] == pytest.approx(-3000, abs=10)
    assert any("too little sound is kept" in line for line in board.console)


def test_samples_that_the_driver_drops_never_pass_for_damage(soundtrack, coded, heard, tmp_path):
    board = Board(tmp_path, stalls=[(3000, 100), (6000, 262)])
    report = measure(soundtrack, heard, rx=board)
    assert sum("sound was lost" in line for line in board.console) == 1
    assert_true(report, soundtrack, coded, least_s=7)
    assert report.series[Stream.AUDIO].column("at").max() > 13


def test_a_slow_line_that_is_damaged_and_cut_gives_no_wrong_reading(soundtrack, coded, heard, tmp_path):
    board, chance = Board(tmp_path), random.Random(1)

    def line(packet):
        if 5 < board.due_at < 8:
            return []
        if chance.random() < 0.05:
            at = chance.randrange(len(packet))
            packet = packet[:at] + bytes([packet[at] ^ 1]) + packet[at + 1 :]
        return [(len(packet) * 10 / 57600, packet)]

    report = measure(soundtrack, heard, line, rx=board)
    assert_true(report, soundtrack, coded, least_s=6)
    assert report.series[Stream.AUDIO].column("at").max() > 13


def test_a_dropout_is_scored(soundtrack, coded, tmp_path):
    received = coded[: 8 * RATE].copy()
    received[25 * SEGMENT + 1000 :][:2400] = 0
    report = measure(soundtrack[: 8 * RATE], delayed(drifted(received, -FAST_HZ), DELAY), rx=Board(tmp_path))
    assert_true(report, soundtrack, received, least_s=5)
    series = report.series[Stream.AUDIO]
    assert series.column("tx")[series.column("mse").argmax()] == 25 * SEGMENT


def test_another_programme_gets_no_score(soundtrack, tmp_path):
    report = measure(soundtrack[: 5 * RATE], soundtrack[6 * RATE : 11 * RATE], rx=Board(tmp_path))
    assert report.summary()["audio"]["psnr_db"] is None
