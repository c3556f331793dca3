"""The demo's network, on loopback: a probe's cable that can be pulled, and a programme's stream over RTP."""

import itertools
import math
import queue
import select
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from twintap.bench.demo.switches import Switch
from twintap.bench.stages.transport import Network
from twintap_probe.core.limits import MAX_PACKET_BYTES
from twintap_probe.links.address import Endpoint, UdpAddress

LOOPBACK = "127.0.0.1"
_IDLE_S = 0.2
_RTP_HEADER = struct.Struct(">BBHII")  # RFC 3550: version 2, payload type, sequence, timestamp, source.
_MP2T, _RTP_CLOCK_HZ = 33, 90000
_BUFFER_S = (1.0, 2.0)  # At first, and at most. The chain works this far ahead of the viewer, and in bursts.


def free_endpoint() -> Endpoint:
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind((LOOPBACK, 0))
        return Endpoint(*sock.getsockname())


@contextmanager
def _working(job: Callable[[socket.socket], None]) -> Iterator[socket.socket]:
    """Repeats a job on a socket of its own, in a thread."""
    stopping = threading.Event()

    def work() -> None:
        while not stopping.is_set():
            job(sock)

    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind((LOOPBACK, 0))
        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        try:
            yield sock
        finally:
            stopping.set()
            thread.join()


@contextmanager
def cable(monitor: UdpAddress, pulled: Switch) -> Iterator[UdpAddress]:
    """Yields a link for one probe, which carries nothing either way while the switch is on."""
    host = probe = monitor.endpoint.resolve()[1]

    def carry(sock: socket.socket) -> None:
        nonlocal probe
        if select.select([sock], [], [], _IDLE_S)[0]:
            data, sender = sock.recvfrom(MAX_PACKET_BYTES)
            probe = probe if sender == host else sender
            if not pulled.on:
                sock.sendto(data, probe if sender == host else host)

    with _working(carry) as sock:
        yield UdpAddress(Endpoint(*sock.getsockname()))


@contextmanager
def tapped(network: Network, tap: Endpoint) -> Iterator[Network]:
    """Yields the same network, with a copy of all that arrives sent to `tap` at the programme's own pace."""
    waiting: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
    numbers, offset_s = itertools.count(), math.nan

    def carry(datagram: bytes, sent_s: float) -> bool:
        nonlocal offset_s
        header = _RTP_HEADER.pack(0x80, _MP2T, next(numbers) % 2**16, int(sent_s * _RTP_CLOCK_HZ) % 2**32, 1)
        least_s = time.monotonic() - sent_s
        offset_s = least_s + _BUFFER_S[0] if math.isnan(offset_s) else offset_s
        offset_s = min(max(offset_s, least_s), least_s + _BUFFER_S[1])
        if arrives := network(datagram, sent_s):
            waiting.put((sent_s + offset_s, header + datagram))
        return arrives

    def send(sock: socket.socket) -> None:
        try:
            due_at, packet = waiting.get(timeout=_IDLE_S)
        except queue.Empty:
            return
        time.sleep(max(0.0, due_at - time.monotonic()))
        sock.sendto(packet, (tap.host, tap.port))

    with _working(send):
        yield carry
