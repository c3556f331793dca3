"""Events, and what the report and the database keep when readings are withdrawn."""

import sqlite3
from collections import Counter
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from twintap.history.database import open_database
from twintap.history.registry import Entry
from twintap.history.store import Store
from twintap.measure.engine import Engine
from twintap.measure.faults import Faults
from twintap.measure.results import Event, Findings, LipSyncReading, Reading, Stream
from twintap.offline.report import Report
from twintap.offline.series import Histories

VIDEO, AUDIO = Stream


def frames(start, stop, mse, **terms):
    return [Reading(VIDEO, n / 25, 0.04, mse, 0.5, n, n, **terms) for n in range(start * 25, stop * 25)]


def issued(*spans):
    faults, kept = Faults(), {}
    for stream, start, end in spans:
        findings = Findings(events=[Event("wrong_programme", stream, start, end - start)])
        faults.observe(findings, end)
        kept.update({event.at: (event.stream_name, event.at, event.end) for event in findings.events})
        for event in findings.retracted:
            del kept[event.at]
    return list(kept.values())


def test_a_wrong_picture_and_a_wrong_sound_that_overlap_are_one_event():
    spans = (AUDIO, 10.5, 12), (VIDEO, 10, 12.5), (AUDIO, 10.5, 14), (VIDEO, 10, 18), (AUDIO, 16, 20), (VIDEO, 10, 19)
    assert issued(*spans) == [("both", 10.5, 20)]


def test_a_long_wrong_sound_that_is_declared_late_takes_in_the_pictures_events():
    assert issued((VIDEO, 10, 14), (VIDEO, 20, 25), (AUDIO, 2, 35), (AUDIO, 2, 40)) == [("both", 2, 40)]


@given(st.lists(st.tuples(st.sampled_from(Stream), st.integers(0, 15), st.integers(1, 5)), max_size=12))
def test_in_any_order_the_events_cover_the_faults_and_never_overlap(faults):
    events = issued(*[(stream, 2 * start, 2 * (start + length)) for stream, start, length in faults])
    covered = [second for _, start, end in events for second in range(start, end + 1)]
    assert sorted(covered) == sorted({t for _, at, length in faults for t in range(2 * at, 2 * (at + length) + 1)})


def test_wrong_programmes_at_different_times_stay_apart():
    assert issued((VIDEO, 1, 3), (VIDEO, 1, 5), (AUDIO, 9, 12)) == [("video", 1, 5), ("audio", 9, 12)]


def test_a_fault_is_in_force_until_it_stops_growing_or_readings_resume():
    faults, freeze = Faults(), Event("freeze", VIDEO, 3, 2)
    faults.observe(Findings(events=[freeze, Event("frame_slip", VIDEO, 3, 0.04)]), now=5.5)
    assert (faults.in_force(since=4), faults.in_force(since=6)) == ([freeze], [])
    faults.observe(Findings(frames(5, 7, 1.0)), now=7.4)
    assert faults.in_force(since=5.4) == []


@given(st.lists(st.tuples(st.sampled_from([None, -1.5, 0.0, 2.25]), st.integers(1, 9)) | st.integers(0, 40)))
def test_a_history_agrees_with_a_plain_list(steps):
    histories, plain = Histories(["number", "word"]), []
    for step in steps:
        if isinstance(step, int):
            del plain[step:]
            histories.keep(len(plain))
        else:
            plain += [step[0]] * step[1]
            histories.note({"number": step[0], "word": str(step[0])}, step[1])
    known = sorted(value for value in plain if value is not None)
    assert histories["number"].typical() == (known[len(known) // 2] if known else None)
    words = Counter(map(str, plain))
    assert words[histories["word"].typical()] == max(words.values(), default=0)
    assert histories["word"].share("0.0") == pytest.approx(words["0.0"] / max(len(plain), 1))


def test_the_corrections_are_those_of_the_readings_that_remain(monkeypatch):
    report = Report(Engine([("tx", "rx")]).paths[0])

    def add(findings, **corrections):
        monkeypatch.setattr(report.path, "corrections", lambda stream: corrections)
        report.add(findings)

    add(Findings(frames(0, 2, 6.5025)), calibrated=False, shift_x=0.0)
    add(Findings(frames(2, 20, 650.0)), calibrated=False, shift_x=9.0)
    add(Findings(frames(20, 23, 6.5025), withdrawn={VIDEO: 2.0}), calibrated=True, shift_x=4.0)
    video = report.summary()["video"]
    assert (video["psnr_db"], video["measured_s"], video["shift_x"], video["calibrated"]) == (40, 5, 4, True)


def test_the_database_pools_seconds_and_forgets_what_is_withdrawn(tmp_path):
    with closing(Store(open_database(tmp_path / "db"))) as store:
        _, hop = store.register([Entry("a", "b"), Entry("b", "c")])
        events = [Event("lip_sync", AUDIO, 2.5, 3), Event("wrong_programme", None, 2.5, 1)]
        readings = frames(0, 1, 2.0, calibrated=False)[:10]
        store.add(hop, Findings(readings, events, lip_sync=[LipSyncReading(n, 0.1) for n in (0.5, 3)]), 1000)
        store.flush()
        store.add(hop, Findings(frames(0, 4, 7.0)[10:], [Event("wrong_programme", None, 2.5, 6)]), 1000)
        store.add(hop, Findings(withdrawn={VIDEO: 2.0}, retracted=events[:1]), 1000)
    with closing(sqlite3.connect(tmp_path / "db")) as database:
        assert database.execute(
            "SELECT tx, rx, source, second, round(mse, 6), worst_mse, calibrated "
            "FROM readings JOIN paths ON id = path_id"
        ).fetchall() == [("b", "c", "a", 1000, 5, 7, False), ("b", "c", "a", 1001, 7, 7, True)]
        assert database.execute("SELECT second, sound_late_ms FROM lip_sync").fetchall() == [(1000, 100)]
        assert database.execute("SELECT start_ms, stream, duration_s FROM events").fetchall() == [(1002500, "both", 6)]
