"""The monitor's parts, joined: it measures, judges and keeps."""

import itertools
import logging
import math
import socket
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager

from twintap import __version__
from twintap.alarms import Kind, Trouble
from twintap.history.database import Location, open_database
from twintap.history.store import Store
from twintap.monitor import status
from twintap.monitor.board import Board
from twintap.monitor.clock import Clock
from twintap.monitor.jobs import Job, Jobs
from twintap.monitor.measuring import Measuring
from twintap.monitor.notices import NoticeLog
from twintap.monitor.plan import Plan
from twintap.monitor.register import Register
from twintap.monitor.shift import Shift
from twintap.monitor.streams import Streams, with_carriers
from twintap.monitor.watch import Watch
from twintap.outputs.notifier import Notifier
from twintap_probe.links.address import MqttAddress

log = logging.getLogger(__name__)

JUDGE_INTERVAL_S, KEEP_INTERVAL_S = 0.25, 0.25
_JUDGED_A_SECOND = 200  # With more paths than this allows, they are judged less often, down to once a second.
_PUBLISH_INTERVAL_S = 0.9


class Monitor:
    def __init__(self, store: Store, worker: str, clock: Clock) -> None:
        self.store = store
        self.measuring = Measuring(store, clock)
        self.streams = Streams(store)
        self.watch = Watch(store)
        self.notifier = Notifier(store)
        self.board = Board(worker, store, self.watch, self.notifier, clock)
        self.refusal: str | None = None  # Why the newest configuration is not in force.
        self._clock = clock
        self._jobs = Jobs()
        self._chores: Iterator[Callable[[], object]] = itertools.cycle((self.keep, store.flush))
        self._notices = NoticeLog()
        self._changing = threading.Lock()  # Of the next four.
        self._plan = Plan()
        self._register = Register(store)
        self._sources: Collection[str] = ()  # Those that this worker follows.
        self._programmes: Collection[int] = ()  # The ids of the streams' paths, which come and go.
        self._shift: Shift | None = None  # On SQLite, there is nobody to share the work with.
        self._judged_at = self._published_at = -math.inf

    def configure(self, plan: Plan) -> None:
        """Paths that it leaves as they were keep their lock. After a UserError, the old plan is still in force."""
        with self._changing:
            with self.notifier.changing_to(plan.webhooks, plan.traps), self.measuring.moving_to(plan.listen):
                self._register.enter(plan)  # Last, as it cannot be undone.
            self._plan = plan
            self.store.settings = plan.history
            if self.store.database.dialect.name == "postgresql":
                self._shift = self._shift or self._start_shift()
                self._shift.use_brokers([address for address in plan.listen if isinstance(address, MqttAddress)])
            self._follow(self._sources if self._shift else plan.weights)
            self._expect()

    @contextmanager
    def running(self, *more: Job) -> Iterator[None]:
        jobs = ((self._measure, 0.0), (self.judge, JUDGE_INTERVAL_S), (self.flush_or_keep, KEEP_INTERVAL_S), *more)
        beats = [(self._shift.beat, 2 * KEEP_INTERVAL_S)] if self._shift else []
        with self.notifier.running():
            try:
                with self._jobs.running(*jobs, *beats, *self.streams.jobs):
                    yield
            finally:
                self.measuring.finish()
                self.store.flush(math.inf)
                self.measuring.recorder.flush(is_last=True)
                self.board.withdraw()
                if self._shift:
                    self._shift.leave()

    def wait(self, seconds: float) -> None:
        self._jobs.wait(seconds)

    def judge(self) -> None:
        """It never touches the database, so it can tell that the database has failed."""
        now, count = self._clock.now(), len(self.measuring.engine.paths)
        if now - self._judged_at < min(count / _JUDGED_A_SECOND, 1.0) - JUDGE_INTERVAL_S / 2:
            return
        self._judged_at = now
        paths, probes = self.measuring.paths() + self.streams.paths(), self.measuring.probes()
        if self.streams.expected().keys() != self._programmes and self._changing.acquire(blocking=False):
            try:
                self._expect()
            finally:
                self._changing.release()
        own = {"version": __version__, "paths": len(paths), "storage_failure": self.store.failure}
        own |= {"load": round(self.measuring.pace.load, 3), "shed_paths": len(self.measuring.engine.shed)}
        self.board.post({"worker": own, "paths": paths, "probes": probes}, now)
        troubles = list(self._troubles())
        with self.store.together():
            changes = self.watch.observe(with_carriers(paths), probes["probes"], troubles, self._clock.utc())
            self.notifier.send(changes)
        self.measuring.record(changes, self.watch.suspects())

    def flush_or_keep(self) -> None:
        """In turn. A kill loses the readings that wait, so they are written more often than the rest is seen to."""
        next(self._chores)()

    def keep(self) -> None:
        is_flushed = self.store.flush()
        if self._shift:
            self._take_turn(self._shift, is_flushed)
        is_due = self._clock.now() - self._published_at >= _PUBLISH_INTERVAL_S
        if is_due:
            self._published_at = self._clock.now()
            self._notices.give(self.measuring.notices(), self._clock.now())
        if self.store.failure:
            return
        self.watch.refresh(self._clock.utc())
        if is_due:
            self.board.publish()
        self.measuring.recorder.flush()
        self.store.tidy()

    def _measure(self) -> None:
        self.measuring.wait_for_packets()
        self.measuring.step()

    def _expect(self) -> None:
        """Tell the alarms and the board of every path that should be there."""
        plan, programmes = self._plan, self.streams.expected()
        ends = {self._register.ids[it]: it for it in plan.paths}
        rules = {path_id: plan.rules_of(rx) for path_id, (_, rx) in ends.items()}
        rules |= {path_id: plan.rules_of_stream(path["tx"]) for path_id, path in programmes.items()}
        self.watch.configure(plan.default_rules, rules)
        self.board.planned = {n: status.of_unfollowed(it, n, plan) for n, it in ends.items()} | programmes
        self._programmes = programmes.keys()

    def _start_shift(self) -> Shift:
        shift = Shift(self.store.database, self.board.worker)
        self.store.fence = lambda connection: self._ids_from(shift.fence(connection))
        return shift

    def _take_turn(self, shift: Shift, is_flushed: bool) -> None:
        hears = not any(link.trouble for link in self.measuring.links)
        sources = shift.turn(self._plan.weights, is_flushed, hears)
        with self._changing:
            if sources != self._sources:
                self._follow(sources)

    def _ids_from(self, sources: Collection[str]) -> set[int]:
        return self.streams.ids_from(sources) | self._register.ids_from(sources)

    def _follow(self, sources: Collection[str]) -> None:
        self._sources = sources
        self.measuring.follow(self._plan, self._register.ids, sources)
        self.streams.follow(self._plan, sources)

    def _troubles(self) -> Iterator[Trouble]:
        worker = self.board.worker
        if failure := self.store.failure:
            yield Trouble(Kind.STORAGE, worker, f"The database cannot be written: {failure}. Measuring goes on.")
        if shed := len(self.measuring.engine.shed):
            count = len(self.measuring.engine.paths)
            yield Trouble(Kind.OVERLOAD, worker, f"It cannot keep up, so {shed} of its {count} paths are not measured.")
        if self.refusal:
            yield Trouble(Kind.CONFIGURATION, worker, f"The configuration was not reloaded. {self.refusal}")
        for link in self.measuring.links:
            if link.trouble:
                yield Trouble(Kind.LINK, f"{worker}, {link.address}", link.trouble)
        yield from self.notifier.troubles()
        yield from self.streams.troubles(worker)
        yield from self.board.troubles()


@contextmanager
def open_monitor(
    plan: Plan, database: Location, worker: str | None = None, clock: Clock | None = None
) -> Iterator[Monitor]:
    clock = clock or Clock()
    with ExitStack() as stack:
        store = Store(open_database(database), plan.history, clock.utc)
        stack.callback(_close, store)
        monitor = Monitor(store, worker or socket.gethostname(), clock)
        stack.callback(monitor.measuring.close)
        stack.callback(monitor.streams.close)
        monitor.configure(plan)
        monitor.watch.refresh(clock.utc())  # Before anything is served, or the alarms in force would seem to be gone.
        yield monitor


def _close(store: Store) -> None:
    store.close()
    if store.failure:
        log.error("Stopped while the database fails. What could not be written is lost, and counts as unmeasured.")
