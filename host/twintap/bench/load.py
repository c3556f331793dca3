"""How many paths one core of the host can follow: real packets, sockets and storage, on a simulated clock."""

import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from twintap.bench.playout import play_out
from twintap.bench.programme import Programme
from twintap.bench.stages.codec import Codec
from twintap.measure.engine import Engine
from twintap.monitor.service import open_monitor
from twintap.offline.simulation import Simulation, Station
from twintap_probe.core.packet import FROM_HOST, NO_KEY, Packet, probe_id, unpack
from twintap_probe.links import open_link
from twintap_probe.links.address import Endpoint, UdpAddress

_STEP_S = 0.02
_DELAY_S = 1.15


def host_load(paths: int, seconds: float) -> dict[str, float]:
    """Each path has a Tx of its own. The time includes finding the lock."""
    names = [(f"tx{index}", f"rx{index}") for index in range(paths)]
    agenda = defaultdict(list)
    for at, role, packet in _record_path(seconds):
        for index in range(paths):
            packet.probe = probe_id(f"{role}{index}")
            agenda[int((at + index / paths) / _STEP_S)].append(packet.seal(NO_KEY))
    cpu_s, measured = 0.0, []
    with (
        tempfile.TemporaryDirectory() as folder,
        open_monitor([UdpAddress(Endpoint("127.0.0.1", 0))], names, Path(folder) / "db") as monitor,
        closing(open_link(monitor.links[0].address)) as probes,
    ):
        monitor.on_findings = lambda path, findings: measured.append(sum(r.duration_s for r in findings.readings))
        for step in range(max(agenda) + 1):
            for data in agenda.pop(step, []):
                probes.send(data)
            start = time.process_time()
            monitor.step(lambda: step * _STEP_S)  # noqa: B023 - it is called at once.
            if step % round(1 / _STEP_S) == 0:
                monitor.store.flush()
            cpu_s += time.process_time() - start
    return {
        "paths": paths,
        "paths_per_core": paths * seconds / cpu_s,
        "scored_share": sum(measured) / (2 * paths * seconds),
    }


def _record_path(seconds: float) -> list[tuple[float, str, Packet]]:
    """What two probes send across a lossy chain, with Rx steered by a host."""
    sent, carried = play_out(Programme(seconds), seconds).split()
    recorded = []

    def station(role: str, started_at: float) -> Station:
        def channel(data: bytes) -> Iterable[tuple[float, bytes]]:
            if not (packet := unpack(data)).flags & FROM_HOST:
                recorded.append((started_at + packet.sent_us / 1e6, role, packet))
            return [(0.0, data)]

        feed = sent if role == "tx" else Codec(rate=1.5e6, loss=0.002)(carried)
        return Station(role, feed, started_at=started_at, channel=channel, lingers_s=1.0)

    for _ in Simulation(Engine([("tx", "rx")]), [station("tx", 0.0), station("rx", _DELAY_S)]).run():
        pass
    return recorded
