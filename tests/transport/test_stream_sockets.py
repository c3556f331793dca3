"""Real sockets. Multicast stays on the loopback interface."""

import time
from contextlib import closing

import pytest
from senders import sender

from support.live import LOOPBACK, free_udp_port, wait_for
from twintap.stream.address import parse_url
from twintap.stream.receiver import Receiver, steady_time
from twintap_probe.errors import UserError


def receiver(url, **options):
    return closing(Receiver(parse_url(url), **options))


def send(data, host, port, source=LOOPBACK):
    with sender(source) as sock:
        sock.sendto(data, (host, port))


def heard(receiver):
    """Up to the datagram that says "end"."""
    found = []
    wait_for(lambda: found.extend(data for data, _ in receiver.receive().datagrams) or b"end" in found)
    return found


def test_a_datagram_keeps_its_time_however_late_it_is_read():
    with receiver(f"udp://{LOOPBACK}:0") as it:
        time.sleep(0.1)  # The kernel takes a moment to begin stamping.
        before = steady_time()
        send(b"x", LOOPBACK, it.address.endpoint.port)
        after = steady_time()
        time.sleep(0.5)
        [(_, at)] = it.receive().datagrams
    assert before - 0.2 < at < after + 0.2


@pytest.mark.parametrize("interface", ["lo", LOOPBACK])
def test_groups_on_one_port_are_kept_apart(interface):
    port, groups = free_udp_port(), ("239.255.77.1", "239.255.77.2")
    with (
        receiver(f"udp://{groups[0]}:{port}?interface={interface}") as first,
        receiver(f"rtp://{groups[1]}:{port}?interface={interface}") as second,
    ):
        for data in (None, b"end"):
            for group in groups:
                send(data or group.encode(), group, port)
        assert [heard(first), heard(second)] == [[group.encode(), b"end"] for group in groups]


@pytest.mark.parametrize(("host", "options"), [("232.255.77.1", "?interface=lo"), (LOOPBACK, "")])
def test_only_the_named_source_is_heard(host, options):
    with receiver(f"udp://127.0.0.2@{host}:{free_udp_port()}{options}") as it:
        send(b"stranger", host, it.address.endpoint.port, source="127.0.0.3")
        send(b"end", host, it.address.endpoint.port, source="127.0.0.2")
        assert heard(it) == [b"end"]


def test_an_overflow_is_owned_up_to():
    with receiver(f"udp://{LOOPBACK}:0", buffer_bytes=20_000) as it:
        for _ in range(200):
            send(bytes(1316), LOOPBACK, it.address.endpoint.port)
        arrivals = it.receive()
        assert (arrivals.datagrams, arrivals.host_dropped) == ([], 200)
        send(b"end", LOOPBACK, it.address.endpoint.port)
        assert heard(it) == [b"end"]


def test_refusals():
    with pytest.raises(UserError, match=r"no interface 'nowhere0'\. It has lo"):
        receiver("udp://239.255.77.1:5000?interface=nowhere0")
    with receiver(f"udp://{LOOPBACK}:0") as first, pytest.raises(UserError, match="Another program has that port"):
        receiver(str(first.address))
