"""Sound against picture, in service."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from plant import Signal, Watch

from support import BIKES, ffmpeg, twintap, twintap_json, twintap_probe
from twintap.history.database import open_database
from twintap.history.store import Store
from twintap.measure.engine import Engine
from twintap.measure.lipsync import Sync
from twintap.offline.simulation import Simulation, Station


def figures(entries):
    return [entry["sound_late_ms"] for entry in entries if entry["sound_late_ms"] is not None]


@pytest.mark.parametrize(
    ("late_ms", "verdict"), [(-40.2, "early"), (-40.00001, "ok"), (60, "ok"), (60.2, "late"), (None, "unsure")]
)
def test_the_limits_are_those_of_ebu_r37(late_ms, verdict):
    assert Sync.of(late_ms) == verdict


def test_a_lasting_breach_is_shown_stored_and_over_when_it_ends(tmp_path):
    source = Signal.source(24)
    rx = source.snow(40).hiss(55).sound_later(100, at=5).sound_later(-110, at=16)
    with closing(Store(open_database(tmp_path / "db"))) as store:
        watch = Watch("tx:rx", store=store, tx=(source, 0), rx=(rx, 2.0))
    assert {round(ms) for ms in figures(watch.during("rx"))} == {0, 100, -10}
    before, during, after = (watch.at("rx", now) for now in (6.5, 17.5, 25.5))
    assert [entry["lip_sync"] for entry in (before, during, after)] == ["ok", "late", "ok"]
    assert [fault["kind"] for fault in during["audio"]["faults"]] == ["lip_sync"]
    assert (during["hop"]["verdict"], after["hop"]["verdict"], after["audio"]["faults"]) == ("bad", "good", [])
    [event] = watch.events("rx", "lip_sync")
    assert (event["rx_time_s"], event["rx_time_s"] + event["duration_s"]) == pytest.approx((7, 18), abs=1.5)
    with closing(sqlite3.connect(tmp_path / "db")) as database:
        stored = dict(database.execute("SELECT second, round(sound_late_ms) FROM lip_sync"))
        events = database.execute("SELECT detail FROM events WHERE kind = 'lip_sync'").fetchall()
    assert (stored[5], stored[15], stored[24], events) == (0, 100, -10, [("sound is 100.0 ms late",)])


def test_a_jump_in_both_delays_is_no_error_of_lip_sync():
    source = Signal.source(20)
    rx = source.snow(40).hiss(55).sound_later(2000, at=9).picture_later(50, at=9)
    watch = Watch("tx:rx", tx=(source, 0), rx=(rx, 0.3))
    assert watch.at("rx", 18)["video"]["delay_ms"] == pytest.approx(2300, abs=1)
    assert max(map(abs, figures(watch.during("rx")))) < 1
    assert watch.at("rx", 18)["lip_sync"] == "ok"
    assert not watch.events("rx", "lip_sync")


@pytest.mark.parametrize("stalled", ["tx", "rx"])
@pytest.mark.parametrize("stall_s", [0.3, 0.9, 2.1])
def test_a_stall_that_sets_a_probes_clock_back_is_no_error_of_lip_sync(stalled, stall_s):
    source = Signal.source(20)
    stations = {"tx": Station("tx", source, lingers_s=1.0), "rx": Station("rx", source, started_at=0.3, lingers_s=1.0)}
    simulation, readings = Simulation(Engine([("tx", "rx")]), stations.values()), []
    for progress in simulation.run():
        if simulation.now > 8 and stall_s:
            stations[stalled].started_at, stall_s = stations[stalled].started_at + stall_s, 0
        readings += [reading for _, findings in progress.findings for reading in findings.lip_sync]
    assert readings[0].at < 8 and readings[-1].at > 16
    assert max(abs(reading.late_s) for reading in readings) < 0.01


def test_the_figure_pairs_delays_of_the_same_instant():
    """The sound is there only before the slips, so the difference of the two usual delays would be 80 ms out."""
    source = Signal.source(20)
    rx = replace(source, samples=source.samples[: 6 * 48000]).sound_later(30).picture_later(-1, 7).picture_later(-1, 8)
    result = Watch("tx:rx", tx=(source, 0), rx=(rx, 1.0)).reports["rx"].summary()
    assert result["audio"]["delay_ms"] - result["video"]["delay_ms"] == pytest.approx(110, abs=1)
    assert (result["sound_late_ms"], result["lip_sync"]) == (pytest.approx(30, abs=1), "ok")


@pytest.mark.parametrize("loss", ["still picture", "no sound"])
def test_there_is_no_figure_without_two_sure_and_current_delays(loss):
    source = Signal.source(15)
    if loss == "still picture":
        source = replace(source, pictures=source.pictures[:175] + source.pictures[175:176] * 200)
    else:
        source = replace(source, samples=source.samples[: 7 * 48000])
    watch = Watch("tx:rx", tx=(source, 0), rx=(source.snow(40), 0.5))
    assert watch.at("rx", 7)["lip_sync"] == "ok"
    assert {(entry["sound_late_ms"], entry["lip_sync"]) for entry in watch.during("rx", 11.5)} == {(None, "unsure")}


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    path = tmp_path_factory.mktemp("lips") / "tx.mkv"
    noise = "anoisesrc=d=10:c=pink:seed=1[l];anoisesrc=d=10:c=pink:seed=2[r];[l][r]amerge"
    ffmpeg("-i", BIKES, "-filter_complex", noise, "-s", "320x136", "-c:v", "ffv1", "-c:a", "pcm_s16le", path)
    return path


@pytest.mark.parametrize(("late_ms", "verdict"), [(0, "ok"), (120, "late")])
def test_the_start_up_samples_of_aac_are_not_a_delay(master, tmp_path, late_ms, verdict):
    ffmpeg("-i", master, "-af", f"adelay={late_ms}:all=1", "-c:a", "aac", "-preset", "ultrafast", tmp_path / "rx.mp4")
    result = twintap_json("compare", master, tmp_path / "rx.mp4")
    assert (result["sound_late_ms"], result["lip_sync"]) == (pytest.approx(late_ms, abs=1), verdict)
    assert [event["kind"] for event in result["events"]] == ["lip_sync"] * (verdict == "late")


def test_recordings_give_lip_sync_though_their_sound_has_no_score(master, tmp_path):
    ffmpeg(
        "-i",
        master,
        "-af",
        "atrim=start_sample=3360,asetpts=N/SR/TB",
        "-c:v",
        "copy",
        "-c:a",
        "flac",
        tmp_path / "rx.mkv",
    )
    for name, media in (("tx", master), ("rx", tmp_path / "rx.mkv")):
        twintap_probe("run", "--name", name, "--input", media, "--link", f"file:{tmp_path / name}.tap")
    summary = twintap("replay", tmp_path / "tx.tap", tmp_path / "rx.tap")
    assert "Sound: no score" in summary
    assert "Lip sync: sound is 70.0 ms early, OUT OF LIMITS" in summary
