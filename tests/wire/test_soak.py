import numpy as np
import pytest

from twintap.bench.soak.audit import Audit
from twintap.bench.soak.chain import HOST_START, SOUND_DELAY_S, slip_times
from twintap.bench.soak.day import soak
from twintap.measure.engine import Progress
from twintap.measure.results import Event, Findings, Reading, Stream


def test_a_short_soak_finds_every_slip_and_nothing_else():
    result = soak(0.05)
    assert result["slips_found"] == result["slips_made"] > 0 and result["restarts"] == 2
    assert result["false_events"] == []
    for stream in Stream:
        found = result[stream]
        assert found["measured_share"] > 0.8 and found["false_readings"] == 0
        assert found["psnr_db"] == pytest.approx(found["true_psnr_db"], abs=0.5)
        assert found["worst_delay_error_ms"] < 60


def test_the_synchronizer_slips_as_often_as_its_clocks_part():
    times = np.arange(3600.0)
    ppm = 20 + 50 * np.cos(2 * np.pi * times / 2900) + 30 + 80 * np.cos(2 * np.pi * times / 6700)
    assert len(slip_times(3600)) == pytest.approx(np.abs(ppm).sum() / 1e6 * 25, abs=2)


def test_the_audit_catches_what_is_false():
    def event(kind, at):
        return Event(kind, Stream.VIDEO, HOST_START + at, 0.04)

    events = [event("frame_slip", 10.0), event("frame_slip", 10.0), event("frame_slip", 15.0), event("freeze", 20.0)]
    readings = [Reading(Stream.AUDIO, HOST_START + 1, 0.17, mse, SOUND_DELAY_S + 0.1, 0, 0) for mse in (0, 1600, 9000)]
    audit = Audit([10.04, 20.0])
    audit.add(Progress([(None, Findings(readings, events))]))
    assert (audit.missed_slips, audit.false_events) == ([20.0], events[2:])
    totals = audit.totals[Stream.AUDIO]
    assert (totals.false_readings, totals.measured_s, totals.worst_delay_error_s) == pytest.approx((2, 0.17, 0.1))
