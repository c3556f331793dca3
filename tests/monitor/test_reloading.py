"""A real monitor whose file changes under it, and `twintap status` beside it."""

import signal

import pytest

from support import TWINTAP, refusal, twintap, twintap_json
from support.clips import make_pair
from support.live import Rig, wait_for


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    return make_pair(tmp_path_factory.mktemp("clips"))


def kinds_of_alarms(rig):
    return [alarm["kind"] for alarm in twintap_json("status", "--db", rig.database)["alarms"]]


def test_a_reload_keeps_the_lock_and_a_bad_file_changes_nothing(tmp_path, clips):
    with Rig(tmp_path) as rig:
        file = tmp_path / "monitor.toml"
        links = [relay.monitor_link for relay in rig.relays.values()]
        quiet = "".join(f"alarms.{kind}.enabled = false\n" for kind in ("probe_silent", "sound_quality"))
        text = f'listen = {links}\n{quiet}[[path]]\ntx = "tx"\nrx = "rx"\nalarms.picture_quality.least_db = 10\n'
        file.write_text(text)
        monitor = rig.monitor(config=file)
        rig.probe("tx", clips[0]), rig.probe("rx", clips[1])
        wait_for(rig.locked)

        file.write_text(text + "nmae = 1")
        monitor.says("Not reloaded.*Did you mean name")
        wait_for(lambda: "configuration" in kinds_of_alarms(rig))

        file.write_text(text.replace("= 10", "= 99") + 'name = "[b]One"\n[[path]]\ntx = "tx"\nrx = "car"')
        monitor.says("Reloaded. Paths: 2")
        assert wait_for(lambda: (path := rig.path())["name"] and path)["video"]["state"] == "locked"
        wait_for(lambda: "picture_quality" in kinds_of_alarms(rig))
        assert "picture quality at" in (shown := twintap("status", "--db", rig.database)) and "[b]One" in shown

        monitor.popen.send_signal(signal.SIGHUP)
        monitor.says("(?s)Reloaded.*Reloaded")
        assert monitor.stop() == 0
        assert "No monitor is running" in twintap("status", "--db", rig.database)


def test_status_shows_no_figure_of_a_monitor_that_was_killed(tmp_path, clips):
    def status():
        return twintap_json("status", "--db", rig.database)

    with Rig(tmp_path) as rig:
        monitor = rig.monitor()
        rig.probe("tx", clips[0]), rig.probe("rx", clips[1])
        wait_for(lambda: any(path["video"]["psnr_db"] for path in status()["paths"]))
        monitor.kill()
        wait_for(lambda: not status()["running"])
        (path,) = status()["paths"]
        assert (path["stale"], path["video"]["state"], path["video"]["psnr_db"]) == (True, "no data", None)
        rig.monitor()
        wait_for(lambda: [worker["stale"] for worker in status()["workers"]] == [False])


def test_status_makes_no_database(tmp_path):
    assert "There is no database" in refusal(TWINTAP, "status", "--db", tmp_path / "none.db")
    assert list(tmp_path.iterdir()) == []
