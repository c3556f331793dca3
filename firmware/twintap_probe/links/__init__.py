"""The ways that packets travel: UDP, a serial line, or into a recording."""

from typing import Protocol

from twintap_probe.links.address import SerialAddress, UdpAddress


class Link(Protocol):
    """A live, two-way link. It never blocks, and it loses packets rather than fail."""

    @property
    def address(self) -> UdpAddress | SerialAddress: ...

    @property
    def damaged(self) -> int:
        """How many frames the line has spoiled."""

    def fileno(self) -> int | None:
        """What to wait on for input; None while the device is away."""

    def receive(self) -> list[tuple[bytes, object]]:
        """The packets that have come, each with where it came from."""

    def send(self, packet: bytes, to: object = None) -> None:
        """A listening link needs `to`: the origin of a packet that it received."""

    def renew(self) -> None:
        """The other end has long been silent, and may have moved."""

    def close(self) -> None: ...


def open_link(address: UdpAddress | SerialAddress, listen: bool = False, patient: bool = False) -> Link:
    """A patient link waits for a device or a name that is not there yet."""
    if isinstance(address, UdpAddress):
        from twintap_probe.links.udp import UdpLink

        return UdpLink(address, listen, patient)
    from twintap_probe.links.serial_line import SerialLink

    return SerialLink(address, patient)
