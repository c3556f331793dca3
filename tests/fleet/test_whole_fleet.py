"""Worker processes, Mosquitto, PostgreSQL and simulated probes, all at once."""

import re
import tempfile
from pathlib import Path

import pytest

from support import twintap, twintap_json
from twintap.bench.fleet import rig
from twintap.bench.fleet.drill import drill
from twintap.bench.fleet.ledger import Ledger
from twintap.bench.tape import record
from twintap.cli import main


@pytest.fixture(scope="module")
def tapes():
    return record()


def test_no_blow_loses_or_doubles_a_reading_or_an_alarm_and_each_gap_is_unmeasured(tapes):
    blows = ["restart the database", "pause a worker", "restart the broker", "kill a worker"]
    result = drill(rig.channels(2, 2), tapes, 4.0, blows)
    assert result["stored_s"] > 50 and (result["lost_s"], result["doubled_s"]) == (0, 0)
    assert result["alarms"]["picture_quality"] and result["alarms_twice"] == 0
    assert all(blow["dark_unmeasured_s"] == blow["dark_s"] for blow in result["blows"]), result
    assert result["blows"][2]["dark_s"] > 0


def test_running_workers_take_in_enrolment_and_revocation_and_hand_over_when_stopped(tapes):
    with rig.running(rig.channels(2, 1), tapes) as fleet:
        fleet.wait_until(fleet.is_locked, "both paths are locked")
        ledger = Ledger(fleet.url)
        fleet.wait_until(
            lambda: all(it["measured_s"] for it in twintap_json("report", "--db", fleet.url)["paths"]), "stored"
        )
        twintap("keys", fleet.folder, "--revoke", "home-1.1")
        (sheet := fleet.folder / "new.csv").write_text("probe,tx,label\nlate,channel-2,Leeds\n")
        twintap("keys", fleet.folder, "--csv", sheet)
        for worker in fleet.workers:
            fleet.wait_until(lambda it=worker: {path["rx"] for path in it.paths()} == {"home-2.1", "late"}, "reloaded")
        assert "Leeds" in [path["name"] for path in fleet.wall()]
        stored = {path["rx"]: path["measured_s"] for path in twintap_json("report", "--db", fleet.url)["paths"]}
        assert stored["home-1.1"] and not stored["late"]
        for worker in fleet.workers:
            worker.stop()
        assert not ledger.holders()


def test_the_command_names_its_walls_and_leaves_nothing(tapes, monkeypatch, capsys):
    monkeypatch.setattr("twintap.bench.tape.record", lambda: tapes)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)  # The servers may run as another user.
        monkeypatch.setattr(tempfile, "tempdir", folder)
        assert main(["fleet", "--channels", "2", "--receivers", "1", "--seconds", "1"]) == 0
        assert not list(Path(folder).iterdir())
    workers = re.findall(r"Wall +http://127.0.0.1:\d+/ .* process (\d+)", capsys.readouterr().out)
    assert len(workers) == 2 and not any(Path("/proc", number).exists() for number in workers)
