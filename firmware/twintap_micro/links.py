"""The two links to the monitor. Neither waits or fails: what cannot be sent is lost, and the host counts the gap."""

import socket

import machine

from twintap_probe.core.framing import Deframer, frame
from twintap_probe.core.limits import MAX_PACKET_BYTES

_LOWEST_BAUD = 19200
_ROOMY_BAUD = 28800  # At the lowest, the features alone fill 97% of the line.
_UART_BUFFER_BYTES = 2048
_MOST_AT_ONCE = 4  # A flood must not keep the probe from its sound.


class UartLink:
    def __init__(self, port: int, *, baud: int = 57600, tx: int | str, rx: int | str) -> None:
        if baud < _LOWEST_BAUD:
            raise ValueError(f"{baud} baud cannot carry the sound's features. Use {_LOWEST_BAUD} or more.")
        self.has_room = baud >= _ROOMY_BAUD  # For loudness.
        buffers = {"txbuf": _UART_BUFFER_BYTES, "rxbuf": _UART_BUFFER_BYTES}
        self._uart = machine.UART(port, baudrate=baud, tx=machine.Pin(tx), rx=machine.Pin(rx), timeout=0, **buffers)
        self._deframer = Deframer()

    def send(self, packet: bytes) -> None:
        self._uart.write(frame(packet))  # The CRC catches a frame that did not all fit.

    def receive(self) -> list[bytes]:
        waiting = self._uart.any()
        return self._deframer.feed(self._uart.read(waiting) or b"") if waiting else []

    def mend(self) -> None:
        """A wire needs nothing done: the next frame starts afresh."""


class UdpLink:
    has_room = True

    def __init__(self, host: str, port: int, *, wifi: tuple[str, str] | None = None) -> None:
        """`wifi` is a network's name and password. Without it, the caller brings the network up."""
        if not (isinstance(port, int) and 0 < port < 65536):
            raise ValueError(f"{port!r} cannot be a port. Give the number on which the monitor listens.")
        self._endpoint = (host, port)
        self._wifi = wifi
        self._socket: socket.socket | None = None
        self._address: tuple[object, ...] = ()

    def send(self, packet: bytes) -> None:
        try:
            if self._socket:
                self._socket.sendto(packet, self._address)
        except OSError:
            pass

    def receive(self) -> list[bytes]:
        packets: list[bytes] = []
        try:
            while self._socket and len(packets) < _MOST_AT_ONCE:
                packets.append(self._socket.recv(MAX_PACKET_BYTES + 1))
        except OSError:
            pass
        return packets

    def mend(self) -> None:
        """Join the network if it is lost, and look the monitor up again, since its address may have changed."""
        try:
            if self._wifi and not _is_joined(*self._wifi):
                return
            family, _, _, _, self._address = socket.getaddrinfo(*self._endpoint)[0]
            if self._socket:
                self._socket.close()
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._socket.setblocking(False)
        except OSError as error:
            print(f"twintap: cannot reach {self._endpoint[0]} ({error}). Trying again.")


def _is_joined(name: str, password: str) -> bool:
    """If not, it starts to join, which goes on in the background."""
    import network  # Boards without a network lack it.

    station = network.WLAN(network.STA_IF)
    station.active(True)
    if station.isconnected():
        return True
    print(f"twintap: joining the network {name}.")
    if station.status() != network.STAT_CONNECTING:
        station.connect(name, password)
    return False
