"""The ways that packets travel: UDP, a serial line, an MQTT broker, or into a recording."""

from collections.abc import Iterable
from typing import Protocol

from twintap_probe.links.address import LiveAddress, MqttAddress, UdpAddress


class Link(Protocol):
    """A live, two-way link. It never blocks, and it loses packets rather than fail."""

    @property
    def address(self) -> LiveAddress: ...

    @property
    def damaged(self) -> int:
        """How many frames the line has spoiled."""

    @property
    def trouble(self) -> str | None:
        """Why nothing can pass, while the broker is away."""

    def follow(self, names: Iterable[str]) -> None:
        """The probes whose packets are wanted: a broker sends no others. Any thread may call this."""

    def fileno(self) -> int | None:
        """What to wait on for input; None while the device is away."""

    def receive(self) -> list[tuple[bytes, object]]:
        """The packets that have come, each with where it came from."""

    def send(self, packet: bytes, to: object = None) -> None:
        """A listening link needs `to`: the origin of a packet that it received."""

    def renew(self) -> None:
        """The other end has long been silent, and may have moved."""

    def close(self) -> None: ...


def open_link(address: LiveAddress, listen: bool = False, patient: bool = False) -> Link:
    """A patient link waits for a device or a name that is not there yet."""
    if isinstance(address, MqttAddress):
        from twintap_probe.links.mqtt import MqttLink

        return MqttLink(address, listen, patient=patient)
    if isinstance(address, UdpAddress):
        from twintap_probe.links.udp import UdpLink

        return UdpLink(address, listen, patient)
    from twintap_probe.links.serial_line import SerialLink

    return SerialLink(address, patient)


def open_probe_link(address: LiveAddress, name: str, key: bytes, patient: bool = False) -> Link:
    """For a probe, whose key is also its login at a broker."""
    if not isinstance(address, MqttAddress):
        return open_link(address, patient=patient)
    from twintap_probe.links.login import login_of
    from twintap_probe.links.mqtt import MqttLink

    link = MqttLink(address, False, login_of(name, key) if key else None, patient)
    link.follow([name])
    return link
