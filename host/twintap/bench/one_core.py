"""A whole monitor, as it would run on one core that has nothing else to do, however busy this machine is."""

import heapq
import time
from collections import deque
from collections.abc import Callable, Iterable

from twintap.bench.taped_probe import TapedProbe
from twintap.monitor.clock import Clock
from twintap.monitor.service import JUDGE_INTERVAL_S, KEEP_INTERVAL_S, Monitor
from twintap_probe.core.packet import probe_id, unpack
from twintap_probe.links import Link

_SENT_AT_ONCE = 256  # As many as a link takes in at a step. The rest wait here.


class CoreClock(Clock):
    """It runs while the monitor works, by the processor time that this takes, and jumps over the rests."""

    def __init__(self, work_s: Callable[[], float] = time.thread_time) -> None:
        self.worked_s = 0.0
        self._work_s = work_s
        self._at = 0.0
        self._working_since: float | None = None
        self._epoch = time.time()

    def now(self) -> float:
        return self._at + (0.0 if self._working_since is None else self._work_s() - self._working_since)

    def utc(self) -> float:
        return self._epoch + self.now()

    def run(self, job: Callable[[], None]) -> None:
        self._working_since = self._work_s()
        job()
        self.worked_s += (spent_s := self._work_s() - self._working_since)
        self._at, self._working_since = self._at + spent_s, None

    def rest_until(self, at: float) -> None:
        self._at = max(self._at, at)


class OneCore:
    """The monitor's jobs take turns in this thread. The probes' own work costs no time."""

    def __init__(self, monitor: Monitor, clock: CoreClock, probes: Iterable[TapedProbe], link: Link) -> None:
        """`link` leads to the monitor."""
        self._monitor = monitor
        self._clock = clock
        self._link = link
        self._probes = {probe_id(probe.name): probe for probe in probes}
        self._agenda = sorted((probe.due_at, key) for key, probe in self._probes.items())
        self._unsent: deque[bytes] = deque()
        self._jobs = {monitor.judge: JUDGE_INTERVAL_S, monitor.flush_or_keep: KEEP_INTERVAL_S}
        self._due_at = dict.fromkeys(self._jobs, 0.0)

    def run_until(self, stop: float) -> None:
        clock, measuring = self._clock, self._monitor.measuring
        while clock.now() < stop:
            with measuring.pace.resting() as (sleep_s, wait_s):
                packet_at = 0.0 if self._unsent else self._agenda[0][0]
                clock.rest_until(max(clock.now() + sleep_s, min(clock.now() + sleep_s + wait_s, packet_at)))
            self._send()
            clock.run(measuring.step)
            self._take_replies()
            for job, interval_s in self._jobs.items():
                if clock.now() >= self._due_at[job]:
                    self._due_at[job] = clock.now() + interval_s
                    clock.run(job)

    def _send(self) -> None:
        while (due_at := self._agenda[0][0]) <= self._clock.now():
            probe = self._probes[key := self._agenda[0][1]]
            self._unsent += probe.poll(due_at)
            heapq.heapreplace(self._agenda, (probe.due_at, key))
        for _ in range(min(len(self._unsent), _SENT_AT_ONCE)):
            self._link.send(self._unsent.popleft())

    def _take_replies(self) -> None:
        for data, _ in self._link.receive():
            self._unsent += self._probes[unpack(data).probe].receive(data, self._clock.now())
