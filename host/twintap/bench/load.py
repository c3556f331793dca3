"""How many paths one core of the host can follow: real packets, sockets and storage, on a simulated clock."""

import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from twintap.bench.playout import play_out
from twintap.bench.programme import Programme
from twintap.bench.stages.analogue import AnaloguePicture, AnalogueSound
from twintap.bench.stages.codec import Codec
from twintap.bench.stages.fields import SwapFields
from twintap.measure.engine import Engine
from twintap.measure.results import Findings, Reading, Stream
from twintap.measure.settings import Settings
from twintap.monitor.clock import Clock
from twintap.monitor.plan import Plan
from twintap.monitor.service import open_monitor
from twintap.offline.simulation import Simulation, Station
from twintap_probe.core.packet import FROM_HOST, NO_KEY, Packet, probe_id, unpack
from twintap_probe.links import open_link
from twintap_probe.links.address import Endpoint, UdpAddress

_STEP_S = 0.02
_DELAY_S = 1.15

# With these, every correction is at work.
MASK = (40, 20, 100, 60)
CORRECTED = Settings(masks=(MASK,))
ANALOGUE_SOUND = AnalogueSound(drift=120, gain=-6, invert=True, high_pass=20)
_ANALOGUE_PICTURE = AnaloguePicture(x=3.4, y=-1.3, scale=0.98, gain=0.9, offset=8)


class _SetClock(Clock):
    at = 0.0

    def now(self) -> float:
        return self.at

    def utc(self) -> float:
        return 1.8e9 + self.at


class ScoredTime:
    """How much picture and sound has a reading that stands."""

    def __init__(self) -> None:
        self._readings: dict[tuple[object, Stream], list[Reading]] = defaultdict(list)

    @property
    def total_s(self) -> float:
        return sum(reading.duration_s for readings in self._readings.values() for reading in readings)

    def add(self, path: object, findings: Findings) -> None:
        for stream, since in findings.withdrawn.items():
            self._readings[path, stream] = [it for it in self._readings[path, stream] if it.at < since]
        for reading in findings.readings:
            self._readings[path, reading.stream].append(reading)


def host_load(paths: int, seconds: float, corrected: bool = False) -> dict[str, float]:
    """Each path has a Tx of its own. The time includes finding the lock."""
    names = [(f"tx{index}", f"rx{index}") for index in range(paths)]
    agenda = defaultdict(list)
    for at, role, packet in _record_path(seconds, corrected):
        for index in range(paths):
            packet.probe = probe_id(f"{role}{index}")
            agenda[int((at + index / paths) / _STEP_S)].append(packet.seal(NO_KEY))
    cpu_s, scored = 0.0, ScoredTime()
    settings = {rx: CORRECTED for _, rx in names if corrected}
    plan, clock = Plan([UdpAddress(Endpoint("127.0.0.1", 0))], names, settings=settings), _SetClock()
    with (
        tempfile.TemporaryDirectory() as folder,
        open_monitor(plan, Path(folder) / "db", clock=clock) as monitor,
        closing(open_link(monitor.measuring.links[0].address)) as probes,
    ):
        monitor.measuring.on_findings = scored.add
        for step in range(max(agenda) + 1):
            for data in agenda.pop(step, []):
                probes.send(data)
            start = time.process_time()
            clock.at = step * _STEP_S
            monitor.measuring.step()
            if step % round(1 / _STEP_S) == 0:
                monitor.store.flush()
            cpu_s += time.process_time() - start
    return {
        "paths": paths,
        "paths_per_core": paths * seconds / cpu_s,
        "scored_share": scored.total_s / (2 * paths * seconds),
    }


def _record_path(seconds: float, corrected: bool) -> list[tuple[float, str, Packet]]:
    """What two probes send across a lossy chain, with Rx steered by a host."""
    sent, carried = play_out(Programme(seconds), seconds).split()
    carried = Codec(rate=1.5e6, loss=0.002)(carried)
    if corrected:
        carried = ANALOGUE_SOUND(SwapFields()(_ANALOGUE_PICTURE(carried)))
    recorded = []

    def station(role: str, started_at: float) -> Station:
        def channel(data: bytes) -> Iterable[tuple[float, bytes]]:
            if not (packet := unpack(data)).flags & FROM_HOST:
                recorded.append((started_at + packet.sent_us / 1e6, role, packet))
            return [(0.0, data)]

        return Station(role, sent if role == "tx" else carried, started_at=started_at, channel=channel, lingers_s=1.0)

    engine = Engine([("tx", "rx")], settings={"rx": CORRECTED} if corrected else {})
    for _ in Simulation(engine, [station("tx", 0.0), station("rx", _DELAY_S)]).run():
        pass
    return recorded
