"""Packets as UDP datagrams."""

import errno
import socket
from contextlib import suppress
from typing import Any

from twintap_probe.core.limits import MAX_PACKET_BYTES
from twintap_probe.errors import UserError, cause
from twintap_probe.links.address import Endpoint, UdpAddress

_MOST_AT_ONCE = 256  # A flood must not keep the caller from its other work.
_RECEIVE_BUFFER_BYTES = 4 << 20


def bind(sock: socket.socket, endpoint: Endpoint, what: str) -> None:
    try:
        sock.bind(endpoint.resolve()[1])
    except OSError as error:
        sock.close()
        cure = {
            errno.EADDRINUSE: " Another program has that port: stop it, or choose another.",
            errno.EADDRNOTAVAIL: " That is not an address of this machine.",
            errno.EACCES: " Ports below 1024 need privileges.",
        }.get(error.errno or 0, "")
        raise UserError(f"Cannot listen on {what}: {cause(error)}.{cure}") from error


class UdpLink:
    damaged = 0

    def __init__(self, address: UdpAddress, listen: bool) -> None:
        self.address = address
        family, self._peer = address.endpoint.resolve()
        # Left unconnected, so that it carries on when the route or this machine's address changes.
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        if listen:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
            bind(self._socket, address.endpoint, str(address))
            self.address = UdpAddress(Endpoint(*self._socket.getsockname()[:2]))
        elif not address.endpoint.port:
            raise UserError(f"Cannot send to {address}: give the port on which the monitor listens.")

    def fileno(self) -> int:
        return self._socket.fileno()

    def receive(self) -> list[tuple[bytes, object]]:
        packets: list[tuple[bytes, object]] = []
        with suppress(OSError):
            while len(packets) < _MOST_AT_ONCE:
                packets.append(self._socket.recvfrom(MAX_PACKET_BYTES + 1))
        return packets

    def send(self, packet: bytes, to: Any = None) -> None:
        with suppress(OSError):  # The network is away: the host counts the gap.
            self._socket.sendto(packet, to or self._peer)

    def close(self) -> None:
        self._socket.close()
