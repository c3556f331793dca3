import os
import tty
from contextlib import closing
from types import SimpleNamespace

from brokered import A, B, packet, packets_until

from support import TWINTAP
from support.live import LOOPBACK, Process
from twintap.monitor import gateway as gateway_module
from twintap_probe.core.framing import Deframer, frame
from twintap_probe.core.packet import FROM_HOST, Packet, probe_id
from twintap_probe.links import open_link
from twintap_probe.links.address import Endpoint, parse_link
from twintap_probe.links.mqtt import MqttLink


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


def test_an_exposed_gateway_drops_unsigned_packets_and_made_up_probes_cannot_keep_real_ones_out(plant, monkeypatch):
    monkeypatch.setattr(Endpoint, "is_loopback", lambda self: False)
    monkeypatch.setattr(gateway_module, "MAX_PROBES", 3)
    monkeypatch.setattr(gateway_module, "_ERA_S", 0.5)
    inward = plant.enter_context(closing(open_link(parse_link(f"udp://{LOOPBACK}:0"), listen=True)))
    onward = MqttLink(parse_link(f"{plant.link}login=gateway.login", plant.folder), listen=False)
    gateway = SimpleNamespace(receive=gateway_module.Gateway([inward], plant.enter_context(closing(onward))).step)
    monitor, udp = plant.monitor(A, B), plant.enter_context(closing(open_link(inward.address)))
    packets_until(packet(A), monitor, udp, gateway)
    udp.send(unsigned := Packet(0, probe_id(A), 2, 0, 0, b"").seal(b""))
    for number in range(50):
        udp.send(packet(f"made up {number}"))
    assert unsigned not in packets_until(packet(B), monitor, udp, gateway)
