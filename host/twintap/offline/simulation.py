"""Probes and a host, joined by links, in simulated time."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

from twintap.measure.engine import Engine, Progress
from twintap_probe.capture import Capture, Source
from twintap_probe.core.limits import MAX_DELAY_S
from twintap_probe.core.packet import NO_KEY
from twintap_probe.probe import Probe

Channel = Callable[[bytes], Iterable[tuple[float, bytes]]]  # What arrives for a packet, and how much later.


def perfect_channel(packet: bytes) -> Iterable[tuple[float, bytes]]:
    return [(0.0, packet)]


@dataclass
class Station:
    """A probe with its input and its link."""

    name: str
    source: Source
    key: bytes = NO_KEY
    started_at: float = 0.0
    channel: Channel = perfect_channel
    lingers_s: float = MAX_DELAY_S + 2  # After its input ends, a steered probe may still hold sound to measure.
    clock_ppm: float = 0.0  # How much faster the probe's clock runs than the host's.
    clock_start: float = 0.0  # What it reads at `started_at`.
    probe: Probe = field(init=False)
    ends_at: float = field(init=False, default=math.inf)

    def __post_init__(self) -> None:
        self.probe = Probe(self.name, self.source, self.key)

    def clock(self, host_time: float) -> float:
        return self.clock_start + (host_time - self.started_at) * (1 + self.clock_ppm / 1e6)

    def host_time(self, clock: float) -> float:
        return self.started_at + max(0.0, clock - self.clock_start) / (1 + self.clock_ppm / 1e6)


class Simulation:
    def __init__(self, engine: Engine, stations: Iterable[Station]) -> None:
        self.engine = engine
        self.now = 0.0
        self._agenda: list[tuple[float, int, Callable[[], Progress | None]]] = []
        self._order = itertools.count()
        for station in stations:
            self.add(station)

    def add(self, station: Station) -> None:
        self._schedule_poll(station)
        self._schedule_capture(station, iter(station.source))

    def run(self) -> Iterator[Progress]:
        while self._agenda:
            self.now, _, action = heapq.heappop(self._agenda)
            if (progress := action()) is not None:
                yield progress
        yield self.engine.finish()

    def _at(self, time: float, action: Callable[[], Progress | None]) -> None:
        heapq.heappush(self._agenda, (max(time, self.now), next(self._order), action))

    def _schedule_capture(self, station: Station, captures: Iterator[Capture]) -> None:
        def deliver(capture: Capture) -> None:
            station.probe.capture(capture)
            self._schedule_capture(station, captures)

        if (capture := next(captures, None)) is None:
            station.probe.end()
            station.ends_at = self.now + station.lingers_s
        else:
            self._at(station.host_time(capture.ready_at), lambda: deliver(capture))

    def _schedule_poll(self, station: Station) -> None:
        def poll() -> None:
            self._send(station, station.probe.flush(station.clock(self.now)))
            if self.now < station.ends_at:
                self._schedule_poll(station)

        self._at(station.host_time(station.probe.due_at), poll)

    def _send(self, station: Station, packets: list[bytes]) -> None:
        for packet in packets:
            for latency_s, data in station.channel(packet):
                self._at(self.now + latency_s, partial(self._reach_host, station, data))

    def _reach_host(self, station: Station, data: bytes) -> Progress:
        self.engine.receive(data, self.now, station)
        progress = self.engine.advance(self.now)
        for origin, reply in progress.replies:
            assert isinstance(origin, Station)
            for latency_s, arrived in origin.channel(reply):
                self._at(self.now + latency_s, partial(self._reach_probe, origin, arrived))
        return progress

    def _reach_probe(self, station: Station, data: bytes) -> None:
        if self.now <= station.ends_at:
            self._send(station, station.probe.receive(data, station.clock(self.now)))
