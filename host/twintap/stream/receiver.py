"""The socket of a live stream. The kernel stamps each datagram, so times hold however late it is read."""

import errno
import fcntl
import ipaddress
import socket
import struct
import sys
import time
from contextlib import suppress
from dataclasses import replace

from twintap.stream.address import StreamAddress
from twintap.stream.reception import Arrivals
from twintap_probe.errors import UserError, cause
from twintap_probe.links.address import Endpoint
from twintap_probe.links.udp import bind

LONGEST_POLL_S = 0.1

# Linux's own, which the socket module does not name.
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _SO_MEMINFO, _MEMINFO_DROPS = 33, 35, 55, 8
_MCAST_JOIN_GROUP, _MCAST_JOIN_SOURCE_GROUP = 42, 46
_MULTICAST_ALL = {socket.AF_INET: 49, socket.AF_INET6: 29}
_SIOCGIFADDR = 0x8915

_TIMESPEC = struct.Struct("ll")
_BUFFER_BYTES = 16 << 20
_BUFFER_BYTES_PER_S = 40e6  # Of it, that 180 Mbps fills. The kernel charges nearly twice a datagram's size.
_LARGEST_DATAGRAM = 1 << 16
_MOST_AT_ONCE, _MOST_DISCARDED = 4096, 65_536  # A flood must not keep the caller from its other streams.
_EPOCH = time.time() - time.monotonic()


def steady_time() -> float:
    """Unix time as it was when the program began, running on without steps."""
    return time.monotonic() + _EPOCH


class Receiver:
    def __init__(self, address: StreamAddress, buffer_bytes: int = _BUFFER_BYTES) -> None:
        if sys.platform != "linux":
            raise UserError("Live streams can be received only on Linux.")
        family = address.endpoint.resolve()[0]
        try:
            self._socket = sock = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        except OSError as error:  # IPv6 is switched off, say.
            raise UserError(f"Cannot listen on {address}: {cause(error)}.") from error
        sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer_bytes)
        with suppress(PermissionError):  # With the privilege, net.core.rmem_max does not limit it.
            sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, buffer_bytes)
        try:
            if address.is_multicast:
                _join(sock, address)
            else:
                bind(sock, address.endpoint, str(address))
        except UserError:
            sock.close()
            raise
        self.address = replace(address, endpoint=Endpoint(address.endpoint.host, sock.getsockname()[1]))
        # How long it may be left. Most systems allow only a small buffer, until net.core.rmem_max is raised.
        self.poll_s = min(LONGEST_POLL_S, sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) / _BUFFER_BYTES_PER_S)
        self._drops, self._until = 0, steady_time()

    def receive(self) -> Arrivals:
        now, datagrams = steady_time(), []
        offset_s = now - time.time()
        with suppress(BlockingIOError):
            for _ in range(_MOST_AT_ONCE):
                data, notes, _, sender = self._socket.recvmsg(_LARGEST_DATAGRAM, socket.CMSG_SPACE(_TIMESPEC.size))
                seconds, nanoseconds = _TIMESPEC.unpack(notes[0][2])
                self._until = max(self._until, min(seconds + nanoseconds / 1e9 + offset_s, steady_time()))
                if self.address.source in (None, sender[0]):
                    datagrams.append((data, self._until))
            now = self._until  # More are waiting.
        if self._count_drops() != self._drops:
            return self._discard(len(datagrams))
        self._until = max(self._until, now)
        return Arrivals(datagrams, self._until)

    def close(self) -> None:
        self._socket.close()

    def _discard(self, count: int) -> Arrivals:
        """The buffer has overflowed. The gap is somewhere in what it held, and would pass for the network's loss."""
        with suppress(BlockingIOError):
            for _ in range(_MOST_DISCARDED):
                drops = self._count_drops()
                self._socket.recv(1)
                count += 1
            drops = self._drops  # The gap may still be in the buffer, so the next call goes on.
        count += (drops - self._drops) % (1 << 32)
        self._drops, self._until = drops, steady_time()
        return Arrivals([], self._until, host_dropped=count)

    def _count_drops(self) -> int:
        return memoryview(self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 64)).cast("I")[_MEMINFO_DROPS]


def _join(sock: socket.socket, address: StreamAddress) -> None:
    """It is bound to the group, so that other groups on the same port stay out."""
    level = socket.IPPROTO_IP if sock.family == socket.AF_INET else socket.IPPROTO_IPV6
    index, group = _interface_index(address.interface) if address.interface else 0, address.endpoint
    request = struct.pack("I0P", index) + b"".join(_storage(it) for it in (group.host, address.source) if it)
    try:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.setsockopt(level, _MULTICAST_ALL[sock.family], 0)  # Or it would hear what other sockets have joined.
        sock.bind((group.host, group.port) if sock.family == socket.AF_INET else (group.host, group.port, 0, index))
        sock.setsockopt(level, _MCAST_JOIN_SOURCE_GROUP if address.source else _MCAST_JOIN_GROUP, request)
    except OSError as error:
        cure = " Name the interface on which it arrives." if error.errno in (errno.ENODEV, errno.EINVAL) else ""
        raise UserError(f"Cannot join {address}: {cause(error)}.{cure}") from error


def _storage(host: str) -> bytes:
    """A sockaddr_storage."""
    address = ipaddress.ip_address(host)
    head = struct.pack("H2x", socket.AF_INET) if address.version == 4 else struct.pack("H6x", socket.AF_INET6)
    return (head + address.packed).ljust(128, b"\0")


def _interface_index(interface: str) -> int:
    """From its name or its IPv4 address."""
    interfaces = socket.if_nameindex()
    for index, name in interfaces:
        if interface in (name, _ipv4_address(name)):
            return index
    raise UserError(f"This machine has no interface {interface!r}. It has {', '.join(name for _, name in interfaces)}.")


def _ipv4_address(name: str) -> str | None:
    with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as sock:
        return socket.inet_ntoa(fcntl.ioctl(sock, _SIOCGIFADDR, struct.pack("256s", name.encode()))[20:24])
    return None
