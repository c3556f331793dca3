"""Many paths on a host whose work is counted, not timed: each step and each search costs a set time."""

from collections import Counter
from functools import cache

import pytest

from twintap.bench.load import Trial, crowd, loaded_monitor, run_trial
from twintap.bench.one_core import CoreClock
from twintap.bench.tape import record
from twintap.bench.taped_probe import TapedProbe
from twintap.measure import turns
from twintap.measure.path import Path
from twintap.measure.picture import finder
from twintap.measure.settings import Settings
from twintap.measure.sound import aligner

STREAMS = ("video", "audio")


@cache
def tapes(seed=1):
    return record(seed=seed, lines=90)


class Work:
    def __init__(self, monkeypatch):
        self.costs_s, self.counts, self.spent_s = {"step": 0.0, "search": 0.0}, Counter(), 0.0
        for kind, owner, name in (
            ("step", Path, "step"),
            ("search", finder, "candidates"),
            ("search", aligner, "vote"),
        ):
            monkeypatch.setattr(owner, name, self._counted(kind, getattr(owner, name)))

    def _counted(self, kind, job):
        def counted(*args, **options):
            self.counts[kind] += 1
            self.spent_s += self.costs_s[kind]
            return job(*args, **options)

        return counted


class Room:
    """Keeps what the monitor says."""

    def __init__(self, monitor, core, clock):
        self.monitor, self._core, self._clock = monitor, core, clock
        self.events, self.readings = [], []
        monitor.measuring.on_findings = self._note

    def _note(self, path, findings):
        self.events += [(path.rx.name, event.kind) for event in findings.events]
        self.readings += findings.readings

    def run(self, seconds):
        """The states of the paths, twice a second."""
        seen, stop = [], self._clock.now() + seconds
        while self._clock.now() < stop:
            self._core.run_until(self._clock.now() + 0.5)
            seen.append({path["rx"]: {path[it]["state"] for it in STREAMS} for path in self.monitor.measuring.paths()})
        return seen

    def alarms(self):
        return {alarm.kind.value for alarm in self.monitor.watch.active()}


@pytest.fixture
def work(monkeypatch):
    return Work(monkeypatch)


def in_state(paths, state):
    return [rx for rx, states in paths.items() if states == {state}]


def test_an_overloaded_host_sheds_whole_paths_openly_and_takes_them_up_again(work):
    clock = CoreClock(lambda: work.spent_s)
    with loaded_monitor(*crowd(tapes(), Trial(10, 0, receivers=2)), Settings(), clock) as (monitor, core):
        room = Room(monitor, core, clock)
        assert len(in_state(room.run(12)[-1], "locked")) == 10
        usual = {stream: [it.mse for it in room.readings if it.stream == stream] for stream in STREAMS}
        work.costs_s["step"] = 0.12  # Five paths fill the host.
        seen = room.run(20)
        settled = room.run(10)
        kept, shed = in_state(settled[0], "locked"), in_state(settled[0], "shed")
        assert all(paths == settled[0] for paths in settled)
        assert kept + shed == [f"rx{index}" for index in range(10)]
        assert 3 <= len(kept) <= 5
        assert room.alarms() == {"overload"}
        assert monitor.measuring.paths()[-1]["video"]["reason"] == "the monitor is overloaded"
        assert max(probe["silent_s"] for probe in monitor.measuring.probes()["probes"]) < 1

        work.costs_s["step"] = 0.01
        seen += room.run(25)
        assert len(in_state(seen[-1], "locked")) == 10
        assert {state for paths in seen for states in paths.values() for state in states} == {"locked", "shed"}
        assert not monitor.measuring.engine.shed
        assert {kind for _, kind in room.events} <= {"frame_slip"}  # The chain loses a few datagrams.
        assert max(it.mse for it in room.readings if it.stream == "audio") < 10 * max(usual["audio"])


def test_one_stall_sheds_nothing(work):
    clock = CoreClock(lambda: work.spent_s)
    with loaded_monitor(*crowd(tapes(), Trial(3, 0)), Settings(), clock) as (monitor, core):
        room = Room(monitor, core, clock)
        room.run(8)
        clock.rest_until(clock.now() + 1.5)
        assert all(len(in_state(paths, "locked")) == 3 for paths in room.run(5)[2:])
        assert not room.alarms()


def test_paths_that_can_never_lock_do_not_starve_those_that_have(work, monkeypatch):
    monkeypatch.setattr(turns, "SEARCHES_PER_S", 3.0)  # So 12 lost paths stand for 200.
    ends, keys = crowd(tapes(), Trial(15, 0))
    ends[:12] = [(tx, TapedProbe(rx.name, tapes(2)[1], keys[rx.name], started_at=10.0)) for tx, rx in ends[:12]]
    late = ends[-1][1].name
    ends[-1] = (ends[-1][0], TapedProbe(late, tapes()[1], keys[late], 25.0, place_s=ends[-1][0].place_s + 23))
    work.costs_s.update(step=0.01, search=0.03)  # At will, they would search for more time than there is.
    clock = CoreClock(lambda: work.spent_s)
    with loaded_monitor(ends, keys, Settings(), clock) as (monitor, core):
        room = Room(monitor, core, clock)
        room.run(9)
        seen = room.run(21)
        work.counts.clear()
        seen += room.run(20)
        assert all({"rx12", "rx13"} <= set(in_state(paths, "locked")) for paths in seen)
        assert in_state(seen[-1], "locked") == ["rx12", "rx13", late]
        assert work.counts["search"] < 20 * (2 * 3.0 + 2)  # A turn has two votes at most, and locks are rechecked.
        assert not monitor.measuring.engine.shed
        assert not any(kind == "wrong_programme" for rx, kind in room.events if rx in ("rx12", "rx13", late))


def test_the_load_bench_scores_all_that_its_probes_send():
    figures = run_trial(tapes(), Trial(4, 10, receivers=2))
    assert figures["scored_share"] == pytest.approx(1, abs=0.07)
    assert figures["locked_after_s"] < 60
    assert figures["shed_paths"] == 0
