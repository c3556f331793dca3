"""Carries UDP and serial probes' packets to a broker, and the feedback home. It holds no keys, and alters nothing."""

import select
import time
from collections.abc import Sequence

from twintap_probe.core import PeerError
from twintap_probe.core.packet import FROM_HOST, SIGNED, Packet, unpack
from twintap_probe.links import Link
from twintap_probe.links.address import UdpAddress
from twintap_probe.links.mqtt import MqttLink

MAX_PROBES = 5000

_IDLE_S = 0.25
_ERA_S = 10.0  # What is not heard for one of these is forgotten. Monitors answer more often.
_MOST_ROUTES = 64 * MAX_PROBES  # In one era.

Route = tuple[Link, object]
Question = tuple[bytes, int, int]  # The probe, boot and sequence, which a reply repeats.


class Gateway:
    def __init__(self, links: Sequence[Link], broker: MqttLink) -> None:
        self._links = links
        self._broker = broker
        self._exposed = [
            link for link in links if isinstance(link.address, UdpAddress) and not link.address.endpoint.is_loopback()
        ]
        self._routes: dict[Question, Route] = {}
        self._older_routes: dict[Question, Route] = {}
        self._probes: set[bytes] = set()
        self._answered: set[bytes] = set()
        self._era_ends_at = time.monotonic() + _ERA_S

    def step(self) -> None:
        """Wait a little for packets, and pass them on."""
        descriptors = [descriptor for link in (*self._links, self._broker) if (descriptor := link.fileno()) is not None]
        select.select(descriptors, [], [], _IDLE_S)
        for data, _ in self._broker.receive():
            if (reply := _header(data)) and (route := self._route(reply)):
                self._answered.add(reply.probe)
                route[0].send(data, route[1])
        known = len(self._probes)
        onward = [data for link in self._links for data, sender in link.receive() if self._admit(data, link, sender)]
        if len(self._probes) > known:
            self._broker.follow_ids(self._probes)
        for data in onward:
            self._broker.send(data)
        if time.monotonic() > self._era_ends_at:
            self._forget()

    def _admit(self, data: bytes, link: Link, sender: object) -> bool:
        if not (packet := _header(data)) or packet.flags & FROM_HOST:
            return False
        if link in self._exposed and not packet.flags & SIGNED:  # A monitor with no keys would believe it.
            return False
        if packet.probe not in self._probes and len(self._probes) >= MAX_PROBES:
            return False
        self._probes.add(packet.probe)
        # The first sender stands, so that a copy of a packet cannot draw its feedback away.
        if not self._route(packet) and len(self._routes) < _MOST_ROUTES:
            self._routes[_question(packet)] = (link, sender)
        return True

    def _route(self, packet: Packet) -> Route | None:
        return self._routes.get(question := _question(packet)) or self._older_routes.get(question)

    def _forget(self) -> None:
        """Anyone can make up probes. When there are too many, only those that a monitor answers keep their places."""
        is_full = len(self._probes) >= MAX_PROBES
        self._probes = self._answered if is_full else {probe for probe, *_ in self._routes}
        self._routes, self._older_routes, self._answered = {}, self._routes, set()
        self._broker.follow_ids(self._probes)
        self._era_ends_at = time.monotonic() + _ERA_S


def _header(data: bytes) -> Packet | None:
    try:
        return unpack(data)
    except PeerError:
        return None


def _question(packet: Packet) -> Question:
    return packet.probe, packet.boot, packet.sequence
