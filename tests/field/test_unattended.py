"""The probe reports what goes wrong around it, and recovers."""

import errno
import logging
import os
import socket
import threading
import time
from contextlib import closing
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from support import CARPHONE, PROBE, run
from support.live import LOOPBACK, Rig, wait_for
from twintap.measure.engine import Engine
from twintap.monitor import status
from twintap.monitor.notices import notices
from twintap_probe.capture import Picture
from twintap_probe.contact import Contact
from twintap_probe.devices.status import Condition, StreamStatus
from twintap_probe.feeds import Player
from twintap_probe.links import open_link
from twintap_probe.links.address import Endpoint, SerialAddress, UdpAddress
from twintap_probe.probe import Probe
from twintap_probe.spool import Spool
from twintap_probe.vitals import Vitals

BOTH = SimpleNamespace(has_picture=True, has_sound=True)


@pytest.fixture
def pty():
    far, near = os.openpty()
    yield far, os.ttyname(near)
    os.close(far)
    os.close(near)


def listener():
    return closing(open_link(UdpAddress(Endpoint(LOOPBACK, 0)), listen=True))


def reported(vitals, now=0.0):
    """What the monitor's API shows of a Tx with these vitals."""
    engine, probe = Engine([("tx", "rx")]), Probe("tx", BOTH, spool=Spool(1))
    vitals.watch(now)
    probe.examine = vitals.health
    engine.receive(*probe.flush(0.0), 0.0)
    path = status.of_path(engine.paths[0], 0.0)
    return status.of_probes(engine, [], 0.0)["probes"][0]["health"], path, notices(engine, [], 0.0)


def test_a_condition_is_the_reason_for_no_data(tmp_path):
    streams = StreamStatus(Condition.NO_SIGNAL, lost=3), StreamStatus(Condition.NO_AUDIO_CLOCK)
    health, path, notices = reported(Vitals(lambda: streams, tmp_path))
    assert health["picture"] == {"condition": "no signal", "lost": 3, "shed": 0}
    assert (path["video"]["state"], path["video"]["reason"]) == ("no data", "tx has no signal")
    assert path["audio"]["reason"] == "tx has no audio clock"
    assert [health[key] for key in ("temperature_c", "under_voltage", "throttled")] == [None] * 3 and not notices


@pytest.mark.parametrize("code", [*Condition, 200])
def test_every_condition_has_words_even_one_from_a_later_release(tmp_path, code):
    _, path, _ = reported(Vitals(lambda: (StreamStatus(code), None), tmp_path))
    assert ("is heard" in path["video"]["reason"]) == (code == Condition.OK)


def test_heat_power_and_overload_are_reported_and_pass(tmp_path):
    files = {
        "class/thermal/thermal_zone0/temp": "81337",
        "class/hwmon/hwmon1/name": "rpi_volt",
        "class/hwmon/hwmon1/in0_lcrit_alarm": "1",
        "devices/platform/soc/soc:firmware/get_throttled": "50004",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    vitals, troubles = (
        Vitals(lambda: (StreamStatus(shed=9), None), tmp_path),
        ("overloaded", "under_voltage", "throttled"),
    )
    health, _, notices = reported(vitals)
    assert health["temperature_c"] == 81.3 and all(health[key] for key in troubles) and len(notices) == 3
    (tmp_path / "class/hwmon/hwmon1/in0_lcrit_alarm").write_text("0\n")
    (tmp_path / "devices/platform/soc/soc:firmware/get_throttled").write_text("50000\n")  # These only have occurred.
    assert [reported(vitals, 11.0)[0][key] for key in troubles] == [False] * 3


def test_a_player_that_cannot_measure_every_picture_sheds_some_and_keeps_time(monkeypatch):
    wall = SimpleNamespace(now=0.0)
    clock = SimpleNamespace(monotonic=lambda: wall.now, sleep=lambda seconds: setattr(wall, "now", wall.now + seconds))
    monkeypatch.setattr("twintap_probe.feeds.time", clock)

    class Clip:
        has_picture, has_sound = True, False

        def __iter__(self):
            return (Picture(n, n / 25, Fraction(25), np.zeros((16, 16), np.uint8)) for n in range(1500))

    player, measured = Player(Clip()), []
    for picture in player.captures(lambda: wall.now + 0.3):
        measured.append(picture.number)
        assert wall.now - picture.time < 1.5
        clock.sleep(0.1 if 10 < picture.time < 40 else 0.001)
    assert measured[:250] == list(range(250)) and measured[-400:] == list(range(1100, 1500))
    assert 400 < player.statuses()[0].shed == 1500 - len(measured) < 600


def test_a_name_that_is_unknown_slow_or_moved_is_found_without_blocking(monkeypatch, caplog):
    answers, may_answer = [], threading.Event()
    with listener() as first, listener() as second:

        def look_up(*_, **__):
            may_answer.wait()
            if not answers:
                raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")
            return [(socket.AF_INET, (LOOPBACK, answers[-1].address.endpoint.port))]

        monkeypatch.setattr(socket, "getaddrinfo", look_up)
        with closing(open_link(UdpAddress(Endpoint("monitor.invalid", 1)), patient=True)) as link:
            link.send(b"lost")
            link.renew()
            may_answer.set()
            wait_for(lambda: "Cannot find the host" in caplog.text)
            for host in (first, second):
                answers.append(host)
                wait_for(lambda host=host: link.renew() or link.send(b"found") or host.receive())


def test_a_lost_network_is_said_once_and_so_is_its_return(monkeypatch, caplog):
    def unreachable(*_):
        raise OSError(errno.ENETUNREACH, "Network is unreachable")

    caplog.set_level(logging.INFO, "twintap_probe")
    with listener() as host, closing(open_link(host.address)) as link:
        with monkeypatch.context() as patch:
            patch.setattr(socket.socket, "sendto", unreachable)
            link.send(b"lost")
            link.send(b"lost")
        link.send(b"back")
        assert wait_for(host.receive)[0][0] == b"back"
    assert ["unreachable" in caplog.messages[0], *caplog.messages[1:]] == [True, "The network is back."]


def test_an_adapter_that_is_missing_at_the_start_is_waited_for(tmp_path, pty, caplog):
    with closing(open_link(SerialAddress(str(tmp_path / "by-id"), 57600), patient=True)) as link:
        assert "no such device" in caplog.text and link.fileno() is None
        (tmp_path / "by-id").symlink_to(pty[1])
        wait_for(lambda: link.send(b"here") or link.fileno())
        assert b"here" in os.read(pty[0], 100)


@pytest.mark.parametrize(("noise", "words"), [(b"", "No bytes come"), (b"\x80\xf8\0\xfe\0", "no valid frames")])
def test_a_garbled_line_is_told_from_a_silent_one(pty, caplog, noise, words):
    caplog.set_level(logging.INFO, "twintap_probe")
    with closing(open_link(SerialAddress(pty[1], 57600))) as link:
        contact = Contact("tx", link, 0.0)
        os.write(pty[0], noise)
        wait_for(lambda: link.receive() or link.damaged or not noise)
        for now in range(60):
            contact.review(0, now)
        contact.review(1, 60.0)
        assert link.fileno() is not None
    assert words in caplog.messages[0] and caplog.messages[1:] == ["The monitor answers, after 60 s."]


def test_with_no_device_it_feeds_the_watchdog_and_the_monitor_and_the_doctor_say_why(tmp_path):
    config, notify = tmp_path / "probe.toml", f"twintap-test-{os.getpid()}-{time.time_ns()}"
    with Rig(tmp_path) as rig, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{notify}")
        systemd.settimeout(60)
        config.write_text(
            f'name = "tx"\nlink = "{rig.relays["tx"].probe_link}"\n[picture]\ndevice = "{tmp_path}/video"\n'
        )
        probe = rig.start(*PROBE, "run", "--config", config, env={**os.environ, "NOTIFY_SOCKET": f"@{notify}"})
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        rig.monitor()
        wait_for(lambda: rig.path()["video"]["reason"] == "tx has lost its capture device")
        assert probe.stop() == 0
        doctor = run(PROBE, "doctor", "--config", config)
    assert doctor.returncode == 1
    for words in ("MEND  picture  device gone", "is not there. Plug it in", "the monitor answers in", "% of a core"):
        assert words in doctor.stdout


def test_the_doctor_says_when_no_monitor_answers(tmp_path):
    with listener() as mute:
        (tmp_path / "probe.toml").write_text(f'name = "tx"\nlink = "{mute.address}"\ninput = "{CARPHONE}"\n')
        doctor = run(PROBE, "doctor", "--config", tmp_path / "probe.toml")
    assert "has picture" in doctor.stdout and "that a --path names 'tx'" in doctor.stdout and doctor.returncode == 1
