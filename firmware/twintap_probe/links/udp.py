"""Packets as UDP datagrams."""

import errno
import logging
import socket
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from twintap_probe.core.limits import MAX_PACKET_BYTES
from twintap_probe.errors import UserError, cause
from twintap_probe.links.address import Endpoint, UdpAddress

log = logging.getLogger(__name__)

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
    """Its socket is left unconnected, so that it carries on when the route or this machine's address changes."""

    damaged, trouble = 0, None

    def __init__(self, address: UdpAddress, listen: bool, patient: bool = False) -> None:
        if not (listen or address.endpoint.port):
            raise UserError(f"Cannot send to {address}: give the port on which the monitor listens.")
        self.address = address
        self._found: tuple[socket.AddressFamily, Any] | None = None  # One value, as another thread sets it.
        self._finding: threading.Thread | None = None
        self._complaint = ""
        if patient:
            self.renew()
        else:
            self._found = address.endpoint.resolve()
        self._socket = _new_socket(self._found[0] if self._found else socket.AF_INET)
        if listen:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
            bind(self._socket, address.endpoint, str(address))
            self.address = UdpAddress(Endpoint(*self._socket.getsockname()[:2]))

    def follow(self, names: Iterable[str]) -> None:
        """Whatever comes is received."""

    def fileno(self) -> int:
        return self._socket.fileno()

    def receive(self) -> list[tuple[bytes, object]]:
        packets: list[tuple[bytes, object]] = []
        with suppress(OSError):
            while len(packets) < _MOST_AT_ONCE:
                packets.append(self._socket.recvfrom(MAX_PACKET_BYTES + 1))
        return packets

    def send(self, packet: bytes, to: Any = None) -> None:
        if to is not None:
            with suppress(OSError):  # The network is away: the probe will notice.
                self._socket.sendto(packet, to)
        elif (found := self._found) is not None:
            self._send_to_peer(packet, *found)

    def renew(self) -> None:
        """Look the name up again. That can take many seconds, so it has a thread."""
        if not (self._finding and self._finding.is_alive()):
            self._finding = threading.Thread(target=self._find, name="look-up", daemon=True)
            self._finding.start()

    def close(self) -> None:
        self._socket.close()

    def _send_to_peer(self, packet: bytes, family: socket.AddressFamily, peer: Any) -> None:
        try:
            if family != self._socket.family:
                old, self._socket = self._socket, _new_socket(family)
                old.close()
            self._socket.sendto(packet, peer)
        except BlockingIOError:
            pass
        except OSError as error:
            self._complain(f"Cannot send to {self.address}: {cause(error)}.")
        else:
            if self._complaint:
                log.info("The network is back.")
            self._complaint = ""

    def _find(self) -> None:
        try:
            found = self.address.endpoint.resolve()
        except UserError as error:
            if self._found is None:  # Otherwise the last address is still the best guess.
                self._complain(str(error))
            return
        if self._found not in (None, found):
            log.info("%s has moved to %s.", self.address.endpoint.host, found[1][0])
        self._found = found

    def _complain(self, trouble: str) -> None:
        if trouble != self._complaint:
            log.warning("%s The probe keeps trying.", trouble)
        self._complaint = trouble


def _new_socket(family: socket.AddressFamily) -> socket.socket:
    sock = socket.socket(family, socket.SOCK_DGRAM)
    sock.setblocking(False)
    return sock
