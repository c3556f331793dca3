"""A real monitor and real probes, and the `twintap alarms` command beside them."""

from datetime import datetime

import pytest

from support.commands import TWINTAP, refusal, twintap, twintap_json
from support.footage import BIKES
from support.live import Rig, wait_for
from support.oracle import ffmpeg
from twintap.alarms import Rules
from twintap.history.database import open_database
from twintap.history.registry import Entry
from twintap.history.store import Store

BLACK_AT_S = 5


def seconds(iso):
    return datetime.fromisoformat(iso).timestamp()


def test_a_fault_is_raised_acknowledged_recorded_and_outlasts_a_restart(tmp_path):
    tx, rx = tmp_path / "tx.nut", tmp_path / "rx.nut"
    ffmpeg("-stream_loop", 11, "-i", BIKES, "-vf", "scale=128:54", "-c:v", "ffvhuff", tx)
    ffmpeg("-i", tx, "-vf", f"drawbox=t=fill:c=black:enable='gte(t,{BLACK_AT_S})'", "-c:v", "ffvhuff", rx)
    with Rig(tmp_path) as rig:
        database = ("--db", rig.database)
        monitor = rig.monitor()
        rig.probe("tx", tx)
        rig.probe("rx", rx)
        (alarm,) = wait_for(lambda: [it for it in rig.get("/api/alarms")["alarms"] if it["kind"] == "black"])
        assert (alarm["place"], alarm["severity"]) == ("tx:rx", "critical")
        assert seconds(alarm["raised"]) - seconds(alarm["since"]) >= Rules().black.hold_s

        said = twintap("alarms", "acknowledge", alarm["id"][:6], "--by", "ann", "--note", "on it", *database)
        assert "Acknowledged by ann: on it" in " ".join(said.split())
        wait_for(lambda: any(it["acknowledgement"] for it in rig.get("/api/alarms")["alarms"]))
        assert monitor.stop() == 0

        rig.monitor()
        wait_for(lambda: rig.path()["video"]["state"] != "no data")
        listed = twintap_json("alarms", *database)
        assert len(rig.get(f"/api/alarms/{alarm['id']}/recordings")["recordings"]) == 2
        (kept,) = [it for it in listed["alarms"] if it["kind"] == "black"]
        assert (kept["id"], kept["since"], kept["acknowledgement"]["by"]) == (alarm["id"], alarm["since"], "ann")
    files = twintap_json("alarms", "save", alarm["id"], tmp_path / "kept", *database)["files"]
    (black,) = [event for event in twintap_json("replay", *files)["events"] if event["kind"] == "black"]
    assert black["duration_s"] > 3


@pytest.fixture
def database(tmp_path):
    store = Store(open_database(tmp_path / "twintap.db"))
    store.register([Entry("studio", "home", name="[b]News\x1b"), Entry("studio", "north")])
    store.close()
    return "--db", tmp_path / "twintap.db"


def test_maintenance_is_set_listed_and_ended_by_command(database):
    (window,) = twintap_json("alarms", "maintenance", "studio:home", "--for", "1h30m", "--note", "=é", *database)[
        "maintenance"
    ]
    assert (window["path_id"], window["note"], seconds(window["end"]) - seconds(window["start"])) == (1, "=é", 5400)
    twintap("alarms", *database, "maintenance", "all", "--from", "2190-01-01", "--until", "2190-01-02")
    listed = twintap("alarms", *database)
    assert all(
        words in listed for words in ("No monitor is running", "No alarm", "[b]News  (studio:home)", "all paths")
    )
    twintap("alarms", "end-maintenance", window["id"], *database)
    assert [it["start"] for it in twintap_json("alarms", "list", *database)["maintenance"]] == [
        "2190-01-01T00:00:00.000Z"
    ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("maintenance nowhere --for 1h", "no path 'nowhere'"),
        ("maintenance all --for 2026-01-01", "length of time"),
        ("maintenance all --until 2h", "give --for"),
        ("acknowledge abc", "No active alarm"),
    ],
)
def test_the_command_refuses_with_a_cause(database, words, cause):
    assert cause in refusal(TWINTAP, "alarms", *words.split(), *database)


def test_the_command_makes_no_database(tmp_path):
    assert "no database" in refusal(TWINTAP, "alarms", "acknowledge", "all", "--db", tmp_path / "typo.db")
    assert not list(tmp_path.iterdir())
