"""The MQTT link, on a real broker."""

import signal
import time
from contextlib import closing

import httpx
import pytest
from brokered import A, B, Plant, packet, packets_until
from paho.mqtt import publish

from support import CARPHONE, PROBE, TWINTAP, refusal, run
from support.clips import make_pair
from support.live import LOOPBACK, Process, wait_for
from twintap.bench.fleet.rig import is_locked
from twintap.bench.fleet.servers import self_signed
from twintap.monitor.enrolment import enrol, revoke
from twintap.monitor.roster import Row
from twintap_probe.core.packet import FROM_HOST, probe_id
from twintap_probe.errors import UserError
from twintap_probe.links import broker as broker_module
from twintap_probe.links import open_probe_link
from twintap_probe.links.address import parse_link
from twintap_probe.links.broker import Broker
from twintap_probe.links.login import login_of
from twintap_probe.links.mqtt import FEATURES, FEEDBACK


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("tls"))


def test_features_and_feedback_cross_tls_and_only_for_the_probes_followed(tmp_path, certificate):
    with Plant(tmp_path, certificate) as plant:
        monitor, a, b = plant.monitor(A), plant.probe(A), plant.probe(B)
        packets_until(packet(A), monitor, a)
        packets_until(packet(A, FROM_HOST), a, monitor)
        b.send(unwanted := packet(B))
        packets_until(packet(B, FROM_HOST), b, monitor)
        monitor.follow([B])
        assert unwanted not in packets_until(packet(B), monitor, b)


def test_a_broker_that_cannot_prove_its_name_gets_no_password(tmp_path, certificate):
    with Plant(tmp_path, certificate) as plant:
        for link, words in {
            plant.broker.link: "not to be trusted: self.signed",
            plant.link.replace(LOOPBACK, "localhost"): "not to be trusted: Hostname mismatch",
            f"{plant.broker.link}?ca={tmp_path}/monitor.login": "no certificate",
        }.items():
            with pytest.raises(UserError, match=words):
                open_probe_link(parse_link(link), A, plant.keys[A])
        assert "New client" not in plant.broker.process.output


def test_a_probe_may_publish_only_its_features_and_read_only_its_feedback(plant):
    monitor, a, b = plant.monitor(A, B), plant.probe(A), plant.probe(B)
    packets_until(packet(B), monitor, b)
    packets_until(packet(B, FROM_HOST), b, monitor)
    curious = plant.enter_context(closing(Broker(parse_link(plant.link), login_of(A, plant.keys[A]))))
    curious.topics, own, others = frozenset(["#"]), probe_id(A).hex(), probe_id(B).hex()
    curious.publish(FEATURES + others, forged := packet(B))
    curious.publish(FEATURES + own, forged)
    curious.publish(FEEDBACK + others, false_feedback := packet(B, FROM_HOST))
    curious.publish(FEATURES + own, genuine := packet(A))
    got = []
    wait_for(lambda: got.extend(data for data, _ in monitor.receive()) or genuine in got)
    assert forged not in got + packets_until(packet(B), monitor, b)
    assert false_feedback not in packets_until(packet(B, FROM_HOST), b, monitor)
    packets_until(packet(A, FROM_HOST), a, monitor)
    assert {topic for topic, _ in wait_for(curious.receive)} == {FEEDBACK + own}


def test_probes_are_enrolled_and_revoked_while_the_broker_runs(plant, caplog):
    monitor, a, b = plant.monitor(A, B, "new"), plant.probe(A), plant.probe(B)
    plant.keys = enrol(plant.folder, [Row("new")]).ring.keys
    new = plant.probe("new", patient=True)
    wait_for(lambda: "refuses this login" in new.trouble)
    revoke(plant.folder, [Row(A)])
    plant.broker.reload()
    wait_for(lambda: a.receive() or b.receive() or monitor.receive() or "refuses this login" in (a.trouble or ""))
    packets_until(packet("new"), monitor, new, b)
    packets_until(packet(B), monitor, b)
    assert login_of(A, plant.keys[A]).password not in caplog.text + plant.broker.process.output


def test_a_monitor_takes_its_new_password_without_a_restart(plant):
    monitor, a = plant.monitor(*(f"probe {number}" for number in range(500)), A), plant.probe(A)
    (plant.folder / "monitor.login").unlink()
    enrol(plant.folder, [])
    plant.broker.reload()
    wait_for(lambda: monitor.receive() or monitor.trouble)
    packets_until(packet(A), monitor, a)


def test_it_comes_back_by_itself_with_nothing_from_before(plant):
    plant.broker.stop()
    monitor, a = plant.monitor(A), plant.probe(A)
    for _ in range(2):
        plant.broker.stop()
        wait_for(lambda: a.receive() or monitor.receive() or (a.trouble and monitor.trouble))
        a.send(old := packet(A))
        plant.broker.start()
        assert old not in packets_until(packet(A), monitor, a) and not (a.trouble or monitor.trouble)


@pytest.mark.parametrize("paused", ["monitor", "broker"])
def test_what_queues_behind_a_pause_is_dropped_and_sending_never_blocks(plant, monkeypatch, paused):
    monkeypatch.setattr(broker_module, "STALE_S", 1.5)
    monitor, a = plant.monitor(A), plant.probe(A)
    packets_until(packet(A), monitor, a)
    if paused == "broker":
        plant.broker.process.signal(signal.SIGSTOP)
    old = packet(A) + bytes(1300)
    for _ in range(5000):  # More than the sockets hold.
        a.send(old)
    time.sleep(1.6)
    assert not monitor.receive() and monitor.trouble
    a.receive()
    plant.broker.process.signal(signal.SIGCONT)
    assert old not in packets_until(packet(A), monitor, a)


def test_a_message_that_the_broker_retained_is_not_fresh(plant):
    login = login_of(A, plant.keys[A])
    where = {
        "hostname": LOOPBACK,
        "port": plant.broker.port,
        "auth": {"username": login.user, "password": login.password},
    }
    publish.single(FEATURES + login.user, old := packet(A), qos=1, retain=True, **where)
    assert old not in packets_until(packet(A), plant.monitor(A), plant.probe(A))


def test_real_probes_and_a_monitor_lock_through_the_broker(tmp_path, certificate):
    with Plant(tmp_path, certificate) as plant:

        def start(name, *command):
            plant.callback((process := Process(command, tmp_path / f"{name}.log", cwd=tmp_path)).kill)
            return process

        keys = ("--keys", "monitor.keys")
        listen = ("--listen", f"{plant.link}login=monitor.login", "--http", f"{LOOPBACK}:0")
        url = start("monitor", *TWINTAP, "monitor", *keys, *listen, "--path", f"{A}:{B}").says(r"http://[\d.:]+")[0]
        for name, clip in zip((A, B), make_pair(tmp_path), strict=True):
            start(clip.stem, *PROBE, "run", "--name", name, *keys, "--input", clip, "--link", plant.link)
        wait_for(lambda: is_locked(httpx.get(f"{url}/api/paths", trust_env=False).json()["paths"][0]))


def test_the_probe_and_its_doctor_say_what_is_wrong_with_the_broker(plant, tmp_path):
    assert "refuses guests" in refusal(PROBE, "run", "--name", A, "--input", CARPHONE, "--link", plant.broker.link)
    settings = f'name = "{A}"\nkeys = "monitor.keys"\ninput = "{CARPHONE}"\nlink = "{plant.broker.link}"'
    (file := tmp_path / "probe.toml").write_text(settings)
    assert (
        "The broker answers. Check its access list, then the monitor" in run(PROBE, "doctor", "--config", file).stdout
    )
