"""The features around an alarm replay as the monitor scored them."""

import math
from contextlib import closing

import numpy as np
import pytest
from faulty import vigil

from support.commands import twintap, twintap_json
from twintap.alarms import Rules
from twintap.alarms.excerpt import MARK
from twintap.bench.vigil import states_of
from twintap.history import export, recordings, schema
from twintap.history.database import open_database
from twintap.history.registry import Entry
from twintap.history.settings import HistorySettings
from twintap.history.store import Store
from twintap.history.times import parse_time
from twintap.measure.profile import PictureShare, Profile, SoundShare
from twintap.measure.results import Stream
from twintap.measure.settings import Settings
from twintap.monitor.recorder import Recorder
from twintap.monitor.watch import Watch
from twintap.offline.score import replay
from twintap_probe.core.framing import frame
from twintap_probe.errors import UserError

UTC_OFFSET_S = 1_800_000_000.4
CHAIN = (
    "source:192x128,rate=25 delay:1.3s logo:16x8 analogue-picture:x=4,y=2,gain=0.9,offset=8,noise=2 "
    "analogue-sound:gain=-2,invert=yes,high-pass=20,noise=-55 freeze:22s,for=5s silence:24s,for=1s"
)
PROFILE = Profile(
    None,
    None,
    PictureShare(40, 1, 0.1, "192x128@25 to 192x128@25", 1, 0, 1, 1, 1, 0),
    SoundShare(40, 900, 90, -1, False),
    0,
)


def monitored(file, words, seconds, settings=None, rules=None, history=None, before_flush=lambda store: None):
    """The monitor's parts on a simulated chain. Returns its alarms."""
    simulation = vigil(words, seconds, started_at=0.7, clock_ppm=30).simulation
    engine, alarms, due_at = simulation.engine, [], 0.0
    engine.configure([("tx", "rx")], settings={"rx": settings or Settings()})
    with closing(Store(open_database(file), history)) as store:
        (path_id,) = store.register([Entry("tx", "rx")])
        watch, recorder = Watch(store), Recorder(store)
        watch.configure(Rules.model_validate(rules or {}), {})
        engine.on_accepted = recorder.take
        for progress in simulation.run():
            for _, findings in progress.findings:
                store.add(path_id, findings, UTC_OFFSET_S)
            if due_at <= (now := simulation.now) <= seconds:
                due_at, changes = now + 0.25, watch.observe(*states_of(engine, now), [], now + UTC_OFFSET_S)
                recorder.follow(changes, watch.suspects(), {path_id: engine.paths[0]}, now, UTC_OFFSET_S)
                alarms += [alarm for action, alarm in changes if action == "raised"]
                store.flush()
                before_flush(store)
                recorder.flush()
            if now > seconds:
                break
    return alarms


def sizes(file, alarms):
    database = open_database(file)
    with database.connect() as connection:
        found = [sum(it.size for it in recordings.listed(connection, alarm.id)) for alarm in alarms]
    database.dispose()
    return found


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    (alarm,) = monitored(folder / "twintap.db", CHAIN, 38, Settings(masks=((8, 8, 48, 32),), profile=PROFILE))
    return folder / "twintap.db", twintap_json("alarms", "save", alarm.id, folder, "--db", folder / "twintap.db")[
        "files"
    ]


def test_a_replay_agrees_with_what_the_monitor_stored(saved):
    file, files = saved
    result = twintap_json("replay", *files)
    start = parse_time(result["notes"][0].split("count from ")[1].split(". ")[0], 0)
    database = open_database(file)
    with database.connect() as connection:
        stored = {parse_time(it["time"], 0) - start: it for it in export.rows(connection, None, start, start + 60)}
        events = connection.execute(schema.events.select().order_by("start_ms")).all()
    database.dispose()

    assert [event.kind for event in events] == [event["kind"] for event in result["events"]] == ["freeze", "silence"]
    for event, replayed in zip(events, result["events"], strict=True):
        assert replayed["rx_time_s"] == pytest.approx(event.start_ms / 1000 - start, abs=0.02)
        assert replayed["duration_s"] == pytest.approx(event.duration_s, abs=0.02)

    for stream, rows, tolerance_db in [("video", "frames", 0.02), ("audio", "segments", 0.2)]:
        scores = {}
        for row in result[stream][rows]:
            if row["psnr_db"] is not None:
                scores.setdefault(int(row["rx_time_s"]), []).append(row["psnr_db"])
        whole = sorted(scores)[1:-2]
        assert len(whole) >= 18
        for second in whole:
            pooled_db = -10 * math.log10(np.mean(10 ** (-np.array(scores[second]) / 10)))
            assert pooled_db == pytest.approx(stored[second][f"{stream}_psnr_db"], abs=tolerance_db), (stream, second)
        assert result[stream]["delay_ms"] == pytest.approx(stored[whole[0]][f"{stream}_delay_ms"], abs=1)

    video, audio = result["video"], result["audio"]
    assert (video["calibrated"], video["profile"], audio["profile"], audio["inverted"]) == (True,) * 4
    assert (video["shift_x"], video["shift_y"], video["gain"]) == pytest.approx((3, 2, 0.9), abs=0.05)
    assert (audio["gain_db"], audio["high_pass_hz"]) == pytest.approx((-1, 20), rel=0.1)
    assert len(result["notes"]) == 1


def test_recordings_that_do_not_belong_together_are_refused(saved, tmp_path):
    tx, rx = map(type(tmp_path), saved[1])
    with pytest.raises(UserError, match="Tx recording first"):
        replay(rx, tx)
    head, (_, _, packets) = rx.read_bytes()[:9], rx.read_bytes()[9:].partition(b"\0\0")
    for data, cause in [
        (packets, "alarm|damaged"),
        (frame(MARK + b'{"format": 2}'), "Upgrade"),
        (frame(b"#{"), "damaged"),
    ]:
        (tmp_path / "odd.tap").write_bytes(head + data)
        with pytest.raises(UserError, match=cause):
            replay(tx, tmp_path / "odd.tap")
    (tmp_path / "cut.tap").write_bytes(rx.read_bytes()[: rx.stat().st_size // 2])
    assert "cut off" in replay(tx, tmp_path / "cut.tap").notes[1]


def test_the_start_of_a_fault_is_kept_however_long_the_hold(tmp_path):
    file = tmp_path / "twintap.db"
    (alarm,) = monitored(
        file, "source:128x96,rate=25,only=picture black:8s,for=50s", 44, rules={"black": {"hold_s": 33}}
    )
    report = replay(*map(type(file), twintap("alarms", "--db", file, "save", alarm.id, tmp_path).splitlines()))
    assert [event.kind for event in report.events] == ["black"]
    assert report.summary()["video"]["psnr_db"] is not None and report.series[Stream.VIDEO].column("mse")[25] == 0


BLACK_TWICE = "source:128x96,rate=25,only=picture black:5s,for=4s,every=14s"


def test_the_oldest_recordings_give_way(tmp_path):
    history = HistorySettings().model_copy(update={"recordings_mb": 0.15})
    alarms = monitored(tmp_path / "twintap.db", BLACK_TWICE, 36, history=history)
    older, newer = sizes(tmp_path / "twintap.db", alarms)
    assert older == 0 and 50_000 < newer <= 150_000


def test_a_recording_that_does_not_fit_on_the_disk_holds_up_nothing(tmp_path, caplog):
    def nearly_fill(store):
        with store.database.connect() as connection:
            pages = connection.exec_driver_sql("PRAGMA page_count").scalar()
            connection.exec_driver_sql(f"PRAGMA max_page_count = {pages + 5}")
        assert store.failure is None

    alarms = monitored(tmp_path / "twintap.db", BLACK_TWICE, 36, before_flush=nearly_fill)
    assert sizes(tmp_path / "twintap.db", alarms) == [0, 0]
    assert caplog.text.count("is lost: database or disk is full") == 2
