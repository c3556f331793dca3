"""Readings and events on their way to the database. Measuring never waits for the disk."""

import logging
import math
import threading
import time
import uuid
from collections.abc import Callable, Collection, Container, Iterator, Sequence
from contextlib import contextmanager
from itertools import count

import sqlalchemy as sa

from twintap.history import gaps, registry
from twintap.history.database import FAILURES, cause_of, name_of, refusing, writing
from twintap.history.gathering import Gatherer
from twintap.history.grades import Grade, mse_of
from twintap.history.registry import Entry
from twintap.history.settings import HistorySettings
from twintap.history.tidying import Tidier
from twintap.history.waiting import Queued, Waiting, Write
from twintap.measure.peer import Span
from twintap.measure.results import Findings, Stream
from twintap_probe.core.limits import SPOOL_S

log = logging.getLogger(__name__)

_BOTH = tuple(Stream)
_STALLED_S = 10.0


class Store:
    """Any thread may add and queue. One at a time flushes and tidies."""

    def __init__(
        self, database: sa.Engine, settings: HistorySettings | None = None, clock: Callable[[], float] = time.time
    ) -> None:
        self.database = database
        self.settings = settings or HistorySettings()
        # Called first in each flush. It gives the paths that are still this worker's, and the rest are not written.
        self.fence: Callable[[sa.Connection], Container[int]] | None = None
        self._clock = clock
        self._most_mse: dict[int, dict[Stream, float]] = {}
        self._lock = threading.RLock()
        self._live, self._recovered = Gatherer(self._most_mse), Gatherer(self._most_mse, repeats=True)
        self._writes: list[Queued] = []
        self._numbers = count(1)
        self._waiting = Waiting(uuid.uuid4().hex)
        self._tidier = Tidier(database)
        self._failure: str | None = None
        self._flushing_since = math.inf

    @property
    def failure(self) -> str | None:
        """Why nothing is being written."""
        is_stalled = time.monotonic() - self._flushing_since > _STALLED_S
        return self._failure or ("the database does not answer" if is_stalled else None)

    def register(self, entries: Sequence[Entry]) -> list[int]:
        """The paths' ids. Do it again when the paths, their names or their thresholds change."""
        with refusing(f"Cannot write to {name_of(self.database)}"), writing(self.database) as connection:
            ids = registry.register(connection, entries, int(self._clock()))
        for path_id, entry in zip(ids, entries, strict=True):
            self._most_mse[path_id] = {stream: mse_of(stream, entry.least_psnr_db[stream]) for stream in Stream}
        return ids

    def add(self, path_id: int, findings: Findings, utc_offset_s: float, streams: Collection[Stream] = _BOTH) -> None:
        """`utc_offset_s` turns the engine's time into Unix time. `streams` are those that the path has."""
        with self._lock:
            self._live.add(path_id, findings, utc_offset_s, streams)

    def add_recovered(
        self, path_id: int, findings: Findings, utc_offset_s: float, streams: Collection[Stream] = _BOTH
    ) -> None:
        """From an outage, and perhaps partly stored already. A second is replaced by a fuller one, never added to."""
        with self._lock:
            self._recovered.add(path_id, findings, utc_offset_s, streams)

    def add_transport(self, path_id: int, second: int, grade: Grade) -> None:
        """What the transport checks make of a second of a stream's programme. The worst that is said of it stands."""
        with self._lock:
            self._live.add_transport(path_id, second, grade)

    def queue(self, write: Write, path_id: int | None = None, may_shed: bool = False) -> None:
        """It is committed once, in its turn, however long it must wait. It runs again after each failure.

        It is dropped if it is about a path that is fenced off, or if it `may_shed` and too many such are waiting.
        """
        with self._lock:
            self._writes.append(Queued(next(self._numbers), write, path_id, may_shed))

    @contextmanager
    def together(self) -> Iterator[None]:
        """What is queued inside goes into one transaction. Be quick, since measuring waits."""
        with self._lock:
            yield

    def unstored(self, path_ids: Sequence[int], now: float, utc_offset_s: float) -> dict[int, list[Span]]:
        """The times without readings, as far back as a spool goes. They are on the engine's clock."""
        until = int(now + utc_offset_s) + 1
        with refusing(f"Cannot read {name_of(self.database)}"), self.database.connect() as connection:
            found = gaps.unstored(connection, path_ids, until - SPOOL_S, until)
        return {it: [(last - utc_offset_s, following - utc_offset_s) for last, following in found[it]] for it in found}

    def flush(self, patience_s: float = 0.5) -> bool:
        """Write what waits. False if that fails or a backlog takes too long: the rest then waits for the next."""
        waiting, deadline = self._collect(), time.monotonic() + patience_s
        try:
            while True:
                self._flushing_since = time.monotonic()
                with writing(self.database) as connection:
                    written = waiting.write(
                        connection, self.fence(connection) if self.fence else None, int(self._clock())
                    )
                waiting.forget(written)
                if not waiting.batches or time.monotonic() > deadline:
                    break
        except FAILURES as error:
            waiting.shed()
            self._note(cause_of(error))
        else:
            self._note(None)
        finally:
            self._flushing_since = math.inf
        return not (self._failure or waiting.batches)

    def tidy(self, patience_s: float = 0.2) -> None:
        """A short slice of packing and of deleting what is too old. Call it after each flush."""
        if not self._failure:
            self._tidier.work(self.settings, self._clock(), patience_s)

    def close(self) -> None:
        self.flush(math.inf)
        self.database.dispose()

    def _collect(self) -> Waiting:
        waiting = self._waiting
        with self._lock:
            for gatherer, events in ((self._live, waiting.events), (self._recovered, waiting.recovered_events)):
                waiting.batches.append(gatherer.take())
                events.update(gatherer.events)
                gatherer.events.clear()
            waiting.writes += self._writes
            self._writes = []
        return waiting

    def _note(self, failure: str | None) -> None:
        if failure and not self._failure:
            log.error("Cannot write to the database: %s. Measuring goes on.", failure)
        elif self._failure and not failure:
            lost = " Its oldest readings were dropped, and count as unmeasured." if self._waiting.shed_rows else ""
            log.warning("The database can be written again.%s", lost)
            self._waiting.shed_rows = 0
        self._failure = failure
