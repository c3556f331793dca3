"""The engine on real links and a real clock."""

import logging
import select
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path as FilePath
from typing import Any, cast

from twintap.history.database import open_database
from twintap.history.registry import Entry
from twintap.history.store import Store
from twintap.measure.engine import Engine, Progress
from twintap.measure.path import Path
from twintap.measure.results import Findings, Stream
from twintap.measure.settings import Settings
from twintap.monitor import status
from twintap_probe.errors import UserError
from twintap_probe.links import Link, open_link
from twintap_probe.links.address import LiveAddress, SerialAddress

log = logging.getLogger(__name__)

_IDLE_S = 0.1
_FLUSH_INTERVAL_S = 0.5
_NOTICE_INTERVAL_S = 60.0
_MOST_NOTICES = 20  # In that time, whatever strangers send.


class Monitor:
    def __init__(self, engine: Engine, links: Sequence[Link], store: Store) -> None:
        self.links = links
        self.store = store
        self.on_findings: Callable[[Path, Findings], None] = lambda path, findings: None
        self.engine = engine  # While it is running, only `on_findings` may look at this.
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._failure: Exception | None = None
        self._noticed: set[str] = set()
        self._notices_since = time.monotonic()
        entries = [Entry(*path.hop.ends, least_psnr_db=path.settings.least_psnr_db) for path in engine.paths]
        self._ids = dict(zip(engine.paths, store.register(entries), strict=True))
        for path, backfill in engine.backfills.items():
            backfill.unstored = store.unstored(self._ids[path], time.monotonic(), time.time() - time.monotonic())

    def step(self, clock: Callable[[], float] = time.monotonic) -> None:
        """Take in what has arrived, score it and answer it."""
        with self._lock:
            for link in self.links:
                packets, now = link.receive(), clock()
                for data, sender in packets:
                    self.engine.receive(data, now, (link, sender))
            progress = self.engine.advance(clock())
        self._deliver(progress, clock())

    def paths(self) -> list[dict[str, Any]]:
        with self._lock:
            return [status.of_path(path, time.monotonic()) for path in self.engine.paths]

    def probes(self) -> dict[str, Any]:
        with self._lock:
            return status.of_probes(self.engine, self.links, time.monotonic())

    @contextmanager
    def running(self) -> Iterator[None]:
        """Measure and store in threads of their own, so that a stalled terminal or disk stops nothing else."""
        threads = [threading.Thread(target=self._guarded, args=(job,)) for job in (self._measure, self._keep)]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            self._stopping.set()
            for thread in threads:
                thread.join()
        self._deliver(self.engine.finish(), time.monotonic())

    def wait(self, seconds: float) -> None:
        """Sleep, but raise whatever stops the measuring: a monitor must not live on with stale figures."""
        self._stopping.wait(seconds)
        if self._failure is not None:
            raise self._failure

    def _guarded(self, job: Callable[[], None]) -> None:
        try:
            job()
        except Exception as error:
            self._failure = error
            self._stopping.set()

    def _measure(self) -> None:
        while not self._stopping.is_set():
            descriptors = [descriptor for link in self.links if (descriptor := link.fileno()) is not None]
            select.select(descriptors, [], [], _IDLE_S)
            self.step()

    def _keep(self) -> None:
        while not self._stopping.wait(_FLUSH_INTERVAL_S):
            self.store.flush()
            self.store.tidy()
            self._give_notices()

    def _deliver(self, progress: Progress, now: float) -> None:
        for origin, data in progress.replies:
            link, sender = cast(tuple[Link, object], origin)
            link.send(data, sender)
        utc_offset_s = time.time() - now
        for path, findings in progress.findings:
            if findings:
                self.store.add(self._ids[path], findings, utc_offset_s, _streams(path))
                self.on_findings(path, findings)
        for path, findings in progress.recovered:
            self.store.add_recovered(self._ids[path], findings, utc_offset_s, _streams(path))

    def _give_notices(self) -> None:
        if time.monotonic() - self._notices_since > _NOTICE_INTERVAL_S:
            self._noticed, self._notices_since = set(), time.monotonic()
        with self._lock:
            notices = status.notices(self.engine, self.links, time.monotonic())
        for notice in notices:
            if notice not in self._noticed and len(self._noticed) < _MOST_NOTICES:
                self._noticed.add(notice)
                log.warning("%s", notice)


def _streams(path: Path) -> list[Stream]:
    return [stream for stream in Stream if path.has(stream)]


@contextmanager
def open_monitor(
    addresses: Sequence[LiveAddress],
    paths: Sequence[tuple[str, str]],
    database: FilePath,
    keys: Mapping[str, bytes] | None = None,
    settings: Mapping[str, Settings] | None = None,
) -> Iterator[Monitor]:
    engine = Engine(paths, keys, settings)
    for address in addresses:
        if not keys and not isinstance(address, SerialAddress) and not address.endpoint.is_loopback():
            raise UserError(
                f"Refusing to listen on {address} without keys: anyone could send false readings. "
                "Make them with `twintap keys FOLDER NAME...`, then pass --keys FOLDER/monitor.keys."
            )
    with ExitStack() as stack:
        links = [stack.enter_context(closing(open_link(address, listen=True))) for address in addresses]
        yield Monitor(engine, links, stack.enter_context(closing(Store(open_database(database)))))
