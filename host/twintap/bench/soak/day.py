"""The run itself: probes that are killed and started again, links that lose packets, and the figures."""

import itertools
import random
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from twintap.bench.memory import resident_mb
from twintap.bench.soak.audit import TRUE_MSE, Audit, Totals
from twintap.bench.soak.chain import HOST_START, KEYS, RX, TX, Chain, Counters, Run, slip_times
from twintap.bench.soak.loop import FRAME_RATE
from twintap.measure.engine import Engine
from twintap.measure.results import Stream
from twintap.offline.simulation import Simulation
from twintap_probe.core.limits import SAMPLE_RATE, SEGMENT

_RESTART_INTERVAL_S = 3000.0
_DOWN_S = 5.0
_BLIND_S = (2.0, _DOWN_S + 5.0)  # Before and after a probe is killed: what was in flight, and the time to lock.
_LOSS, _LATENCY_S = 0.01, (0.02, 0.04)
_LEAD_S = 20  # How long after a run's start its counters pass these marks.
_MARKS = (
    Counters(clock_s=2**32 / 1e6, frame=2**32, sample=2**32, packet=2**16),
    Counters(clock_s=2**32 / 1e3, frame=2**31, sample=2**31, packet=2**31),
    Counters(clock_s=2**47 / 1e6, frame=2**24, sample=2**30 * SEGMENT, packet=2**24),
    Counters(clock_s=2**31 / 1e6, frame=2**16, sample=2**16 * SEGMENT, packet=2**8),
    Counters(),
)


def soak(hours: float, on_progress: Callable[[float], None] = lambda seconds: None) -> dict[str, Any]:
    seconds, started_cpu_s, rng = hours * 3600, time.process_time(), random.Random(1)

    def link(packet: bytes) -> Iterable[tuple[float, bytes]]:
        return [] if rng.random() < _LOSS else [(rng.uniform(*_LATENCY_S), packet)]

    chain, slips, runs = Chain(), slip_times(seconds), _runs(seconds)
    audit, waiting, early_mb = Audit(slips), deque(runs[2:]), None
    simulation = Simulation(Engine([(TX, RX)], KEYS), [chain.station(run, link) for run in runs[:2]])
    for progress in simulation.run():
        audit.add(progress)
        now = simulation.now - HOST_START
        if waiting and now > waiting[0].start - _DOWN_S:
            simulation.add(chain.station(waiting.popleft(), link))
        if early_mb is None and now > min(seconds / 4, 3600):
            early_mb = resident_mb()
        on_progress(now)
    kills = [run.stop for run in runs]
    unseen = [at for at in audit.missed_slips if any(-_BLIND_S[0] < at - kill < _BLIND_S[1] for kill in kills)]
    return {
        "hours": hours,
        "restarts": len(runs) - 2,
        "slips_made": len(slips),
        "slips_found": len(slips) - len(audit.missed_slips),
        "slips_in_restarts": len(unseen),
        "missed_slips_s": [round(at, 2) for at in audit.missed_slips if at not in unseen],
        "false_events": [
            {"kind": event.kind, "time_s": round(event.at - HOST_START, 2)} for event in audit.false_events
        ],
        **{stream.value: _figures(stream, totals, seconds) for stream, totals in audit.totals.items()},
        "memory_early_mb": early_mb,
        "memory_late_mb": resident_mb(),
        "cpu_s": round(time.process_time() - started_cpu_s, 1),
    }


def _runs(seconds: float) -> list[Run]:
    """By their start. The two ends are killed in turn, at least once each."""
    restarts = max(2, int(seconds / _RESTART_INTERVAL_S))
    kills = [seconds * (index + 1) / (restarts + 1) for index in range(restarts)]
    spans: list[tuple[float, float, str]] = []
    for name, own in ((TX, kills[::2]), (RX, kills[1::2])):
        spans += zip([0.0, *(kill + _DOWN_S for kill in own)], [*own, seconds], itertools.repeat(name))
    return [
        Run(name, start, stop, _short_of(mark))
        for (start, stop, name), mark in zip(sorted(spans), itertools.cycle(_MARKS))
    ]


def _short_of(mark: Counters) -> Counters:
    counts = (value - _LEAD_S * rate for value, rate in zip(mark[1:], (FRAME_RATE, SAMPLE_RATE, 3), strict=True))
    return Counters(max(0.0, mark.clock_s - _LEAD_S), *(max(0, int(count)) for count in counts))


def _figures(stream: Stream, totals: Totals, seconds: float) -> dict[str, Any]:
    return {
        "measured_share": round(totals.measured_s / seconds, 4),
        "psnr_db": round(stream.psnr_db(totals.error_sum / totals.measured_s), 2) if totals.measured_s else None,
        "true_psnr_db": round(stream.psnr_db(TRUE_MSE[stream]), 2),
        "false_readings": totals.false_readings,
        "first_false_readings": [
            {"time_s": round(reading.at - HOST_START, 2), "psnr_db": round(stream.psnr_db(reading.mse), 2)}
            for reading in totals.first_false
        ],
        "worst_delay_error_ms": round(totals.worst_delay_error_s * 1000, 1),
    }
