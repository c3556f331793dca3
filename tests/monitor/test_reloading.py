"""A real monitor whose file changes under it, and `twintap status` beside it."""

import signal

import pytest

from support import strict_json
from support.live import Rig, wait_for
from twintap.cli import main
from twintap.history.database import open_database


@pytest.fixture
def status(tmp_path, capsys):
    """In this process, as it is asked again and again."""

    def run(*flags):
        assert main(["status", "--db", str(tmp_path / "monitor.db"), *flags]) == 0
        text = capsys.readouterr().out
        return strict_json(text) if flags else text

    return run


def test_a_reload_keeps_the_lock_and_a_dead_monitor_shows_no_figure(tmp_path, live_clips, status):
    def kinds_of_alarms():
        return [alarm["kind"] for alarm in status("--json")["alarms"]]

    with Rig(tmp_path) as rig:
        file = tmp_path / "monitor.toml"
        links = [relay.monitor_link for relay in rig.relays.values()]
        quiet = "".join(f"alarms.{kind}.enabled = false\n" for kind in ("probe_silent", "sound_quality"))
        path = '[[path]]\ntx = "tx"\nrx = "rx"\nalarms.picture_quality = { least_db = 10, hold_s = 1 }\n'
        file.write_text(text := f"listen = {links}\n{quiet}{path}")
        monitor = rig.monitor(config=file)
        rig.probe("tx", live_clips[0]), rig.probe("rx", live_clips[1])
        wait_for(rig.locked)

        file.write_text(text + "nmae = 1")
        monitor.says("Not reloaded.*Did you mean name")
        wait_for(lambda: "configuration" in kinds_of_alarms())

        file.write_text(text.replace("= 10,", "= 99,") + 'name = "[b]One\\u009b"\n[[path]]\ntx = "tx"\nrx = "car"')
        monitor.says("Reloaded. Paths: 2")
        assert wait_for(lambda: (path := rig.path())["name"] and path)["video"]["state"] == "locked"
        wait_for(lambda: "picture_quality" in kinds_of_alarms())
        assert "picture quality at" in (shown := status()) and "[b]One" in shown and "\x9b" not in shown

        monitor.popen.send_signal(signal.SIGHUP)
        monitor.says("(?s)Reloaded.*Reloaded")
        wait_for(lambda: status("--json")["paths"][0]["video"]["psnr_db"])
        monitor.kill()
    wait_for(lambda: not status("--json")["running"])
    path = status("--json")["paths"][0]
    assert (path["stale"], path["video"]["state"], path["video"]["psnr_db"]) == (True, "no data", None)
    assert "It has died, or it cannot write" in status()


def test_status_makes_no_database_and_tells_of_one_that_is_not_in_use(tmp_path, capsys, status):
    assert main(["status", "--db", str(tmp_path / "monitor.db")]) == 1
    assert "There is no database" in capsys.readouterr().err and list(tmp_path.iterdir()) == []
    open_database(tmp_path / "monitor.db").dispose()
    assert "No monitor is running" in status()
