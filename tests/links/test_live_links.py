import os
import select
import time
from contextlib import closing

import pytest

from support.live import wait_for
from twintap_probe.core.framing import Deframer, frame
from twintap_probe.errors import UserError
from twintap_probe.links import open_link
from twintap_probe.links.address import Endpoint, SerialAddress, UdpAddress

EVERY_BYTE = bytes(range(256))


@pytest.fixture
def adapter(tmp_path):
    """Plugs a new pty in under one name, as udev does. Gives the far end."""

    def plug_in():
        far, near = os.openpty()
        (tmp_path / "port").unlink(missing_ok=True)
        (tmp_path / "port").symlink_to(os.ttyname(near))
        os.close(near)
        return os.fdopen(far, "r+b", buffering=0)

    return plug_in, SerialAddress(str(tmp_path / "port"), 57600)


def test_udp_replies_go_to_where_the_packet_came_from():
    with (
        closing(open_link(UdpAddress(Endpoint("127.0.0.1", 0)), listen=True)) as host,
        closing(open_link(host.address)) as probe,
    ):
        assert host.receive() == probe.receive() == []
        probe.send(EVERY_BYTE)
        [(data, origin)] = wait_for(host.receive)
        host.send(data[::-1], origin)
        assert wait_for(probe.receive)[0][0] == EVERY_BYTE[::-1]
        probe.send(bytes(5000))
        assert len(wait_for(host.receive)[0][0]) > 1400  # So it cannot pass for a whole packet.


def test_a_serial_line_carries_every_byte_and_counts_noise(adapter):
    plug_in, address = adapter
    with plug_in() as far, closing(open_link(address)) as link:
        far.write(b"login: " + frame(EVERY_BYTE))
        assert wait_for(link.receive) == [(EVERY_BYTE, None)] and link.damaged == 1
        link.send(EVERY_BYTE)
        deframer = Deframer()
        assert wait_for(lambda: deframer.feed(far.read(1000))) == [EVERY_BYTE]


def test_a_serial_line_that_nobody_reads_loses_packets_and_does_not_block(adapter):
    plug_in, address = adapter
    with plug_in() as far, closing(open_link(address)) as link:
        for _ in range(2000):
            link.send(EVERY_BYTE)
        deframer, arrived = Deframer(), []
        while select.select([far], [], [], 0.2)[0]:
            arrived += deframer.feed(far.read(4096))
        assert set(arrived) == {EVERY_BYTE} and len(arrived) < 2000


def test_an_adapter_that_is_unplugged_is_opened_again(adapter):
    plug_in, address = adapter
    with plug_in() as far, closing(open_link(address)) as link:
        far.close()
        wait_for(lambda: not link.receive() and link.fileno() is None)
        time.sleep(1.1)  # It is still away at the first try.
        link.send(b"lost")
        with plug_in() as far:
            wait_for(lambda: not link.receive() and link.fileno())
            far.write(frame(b"back"))
            assert wait_for(link.receive) == [(b"back", None)]


def test_a_port_that_is_missing_busy_or_no_port_is_explained(adapter, tmp_path):
    plug_in, address = adapter
    with pytest.raises(UserError, match="no such device"):
        open_link(address)
    with plug_in(), closing(open_link(address)), pytest.raises(UserError, match="busy"):
        open_link(address)
    (tmp_path / "file").touch()
    with pytest.raises(UserError, match="does not work as a serial port"):
        open_link(SerialAddress(str(tmp_path / "file"), 57600))
