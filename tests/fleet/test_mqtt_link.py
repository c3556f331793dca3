"""The MQTT link and the gateway, on a real Mosquitto with the files that `twintap keys` writes."""

import os
import signal
import time
import tty
from contextlib import ExitStack, closing
from itertools import count

import pytest
from paho.mqtt import publish

from support import CARPHONE, PROBE, TWINTAP, refusal, run
from support.live import LOOPBACK, Process, wait_for
from twintap.bench.fleet.servers import Mosquitto, self_signed
from twintap.monitor.enrolment import enrol, revoke
from twintap.monitor.roster import Row
from twintap_probe.core.framing import Deframer, frame
from twintap_probe.core.packet import FROM_HOST, Packet, probe_id
from twintap_probe.errors import UserError
from twintap_probe.links import broker as broker_module
from twintap_probe.links import open_link, open_probe_link
from twintap_probe.links.address import parse_link
from twintap_probe.links.broker import Broker
from twintap_probe.links.login import login_of
from twintap_probe.links.mqtt import FEATURES, FEEDBACK

NAMES = A, B = "+/#", "köln $SYS"  # They would be wildcards and levels, if names were part of topics.
_sequence = count()


def packet(name, flags=0, sequence=None):
    return Packet(flags, probe_id(name), 1, next(_sequence) if sequence is None else sequence, 0, b"").seal(b"key")


def packets_until(wanted, link, sender, *others):
    """All that comes before `wanted`. That is sent again and again, as a subscription takes a moment."""
    got = []

    def has_come():
        sender.send(wanted)
        for other in (sender, *others):
            other.receive()
        got.extend(data for data, _ in link.receive())
        return wanted in got

    wait_for(has_come)
    return got[: got.index(wanted)]


class Plant(ExitStack):
    def __init__(self, folder, tls=None):
        super().__init__()
        self.folder = folder
        self.keys = enrol(folder, [Row(name) for name in NAMES], for_broker=True).ring.keys
        self.broker = self.enter_context(Mosquitto(folder / "broker", tls))
        self.link = self.broker.link + (f"?ca={tls[0]}&" if tls else "?")

    def monitor(self, *names):
        link = open_link(parse_link(f"{self.link}login=monitor.login", self.folder), listen=True)
        link.follow(names)
        return self.enter_context(closing(link))

    def probe(self, name, patient=False):
        return self.enter_context(closing(open_probe_link(parse_link(self.link), name, self.keys[name], patient)))


@pytest.fixture
def plant(tmp_path):
    with Plant(tmp_path) as plant:
        yield plant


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


def test_the_gateway_carries_udp_and_serial_probes_both_ways(plant, tmp_path):
    line, port = os.openpty()
    tty.setraw(port)
    os.set_blocking(line, False)
    links = (f"--listen=udp://{LOOPBACK}:0", f"--listen=serial:{os.ttyname(port)}")
    gateway = Process(
        [*TWINTAP, "gateway", *links, f"--broker={plant.link}login={tmp_path}/gateway.login"], tmp_path / "log"
    )
    for close in (lambda: os.close(line), lambda: os.close(port), gateway.kill):
        plant.callback(close)
    address = parse_link(gateway.says(r"udp://[\d.:]+")[0])
    monitor, udp, copier = plant.monitor(A, B), *(plant.enter_context(closing(open_link(address))) for _ in range(2))
    udp.send(b"garbage")
    packets_until(first := packet(A, sequence=7), monitor, udp)
    copier.send(first)
    packets_until(packet(A), monitor, copier)
    packets_until(packet(A, FROM_HOST, 7), udp, monitor)
    assert not copier.receive()

    class Serial:
        deframer = Deframer()

        def send(self, data):
            os.write(line, frame(data))

        def receive(self):
            try:
                return [(data, None) for data in self.deframer.feed(os.read(line, 4096))]
            except BlockingIOError:
                return []

    packets_until(packet(B, sequence=9), monitor, Serial())
    packets_until(packet(B, FROM_HOST, 9), Serial(), monitor)
    assert gateway.stop() == 0


def test_the_probe_and_its_doctor_say_what_is_wrong_with_the_broker(plant, tmp_path):
    assert "refuses guests" in refusal(PROBE, "run", "--name", A, "--input", CARPHONE, "--link", plant.broker.link)
    settings = f'name = "{A}"\nkeys = "monitor.keys"\ninput = "{CARPHONE}"\nlink = "{plant.broker.link}"'
    (file := tmp_path / "probe.toml").write_text(settings)
    assert (
        "The broker answers. Check its access list, then the monitor" in run(PROBE, "doctor", "--config", file).stdout
    )
