"""The CPU time that the store takes for a path and a second: gathering, writing, packing and rolling up."""

import math
import random
import time
from collections.abc import Iterator
from contextlib import closing

from twintap.history.database import Location, open_database
from twintap.history.packing import SETTLING_S
from twintap.history.registry import Entry
from twintap.history.sheet import MINUTE_S
from twintap.history.store import Store
from twintap.measure.results import Findings, LipSyncReading, LoudnessReading, OpinionReading, Reading, Stream
from twintap_probe.core.limits import SEGMENT_S
from twintap_probe.errors import UserError

_STEP_S = 0.25  # Between one path's findings.
_PHASE_S = 0.1  # So that seconds are cut in the middle, as live ones are.


def programme(seconds: int) -> Iterator[Findings]:
    """Of a path with 25 frames a second, sound, lip sync, loudness and opinions."""
    rng = random.Random(1)
    for step in range(round(seconds / _STEP_S)):
        span = max(step * _STEP_S - _PHASE_S, 0), (step + 1) * _STEP_S - _PHASE_S
        readings = [
            Reading(stream, at, period_s, mse * rng.uniform(0.5, 2), rng.gauss(1.2, 0.0003), 0, 0)
            for stream, period_s, mse in ((Stream.VIDEO, 0.04, 5), (Stream.AUDIO, SEGMENT_S, 7000))
            for at in _instants(*span, period_s)
        ]
        lip_sync = [LipSyncReading(at, rng.gauss(0.01, 0.0003)) for at in _instants(*span, 2 * SEGMENT_S)]
        loudness = [
            LoudnessReading(at, rng.gauss(-23, 2), rng.gauss(-23, 2), rng.random()) for at in _instants(*span, 0.9)
        ]
        opinions = [OpinionReading(at, rng.gauss(85, 3), rng.gauss(4, 0.2), 4, 4, None) for at in _instants(*span, 1)]
        yield Findings(readings, lip_sync=lip_sync, loudness=loudness, opinions=opinions)


def cost_ms(location: Location, paths: int) -> float:
    """In this process, so without a server's share. All that is written is packed too."""
    start = now = time.time() // MINUTE_S * MINUTE_S
    steps = list(programme(2 * MINUTE_S))
    with closing(Store(open_database(location), clock=lambda: now)) as store:
        ids = store.register([Entry("store", f"cost{number}") for number in range(paths)])
        cpu_s = time.process_time()
        for step, findings in enumerate(steps):
            for path_id in ids:
                store.add(path_id, findings, start)
            if step % 2:
                now = start + step * _STEP_S
                store.flush()
                store.tidy()
        now += SETTLING_S + 1
        store.tidy(math.inf)
        if store.failure:
            raise UserError(f"The database failed: {store.failure}.")
        return 1000 * (time.process_time() - cpu_s) / (paths * len(steps) * _STEP_S)


def _instants(since: float, until: float, period_s: float) -> list[float]:
    return [number * period_s for number in range(math.ceil(since / period_s), math.ceil(until / period_s))]
