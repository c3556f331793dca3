"""A real monitor and real probes."""

from datetime import datetime

from support.commands import twintap, twintap_json
from support.footage import BIKES
from support.live import Rig, wait_for
from support.oracle import ffmpeg
from twintap.alarms import Rules

BLACK_AT_S = 5


def seconds(iso):
    return datetime.fromisoformat(iso).timestamp()


def test_a_fault_is_raised_acknowledged_recorded_and_outlasts_a_restart(tmp_path):
    tx, rx = tmp_path / "tx.nut", tmp_path / "rx.nut"
    ffmpeg("-stream_loop", 17, "-i", BIKES, "-vf", "scale=128:54", "-c:v", "ffvhuff", tx)
    ffmpeg("-i", tx, "-vf", f"drawbox=t=fill:c=black:enable='gte(t,{BLACK_AT_S})'", "-c:v", "ffvhuff", rx)
    with Rig(tmp_path) as rig:
        database = ("--db", rig.database)
        monitor = rig.monitor()
        rig.probe("tx", tx)
        rig.probe("rx", rx)
        (alarm,) = wait_for(lambda: [it for it in rig.get("/api/alarms")["alarms"] if it["kind"] == "black"])
        assert (alarm["place"], alarm["severity"]) == ("tx:rx", "critical")
        assert seconds(alarm["raised"]) - seconds(alarm["since"]) >= Rules().black.hold_s

        wait_for(lambda: any(it["id"] == alarm["id"] for it in twintap_json("alarms", *database)["alarms"]))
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
