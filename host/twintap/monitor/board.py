"""All that the web and the terminal see of the monitor. Any thread may read it, and measuring never waits for them."""

import math
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress

import sqlalchemy as sa

from twintap.alarms import Kind, Trouble
from twintap.history import presence
from twintap.history.database import FAILURES, writing
from twintap.history.presence import Present
from twintap.history.store import Store
from twintap.monitor.clock import Clock
from twintap.monitor.overview import STALE_S, Json, Overview, overview
from twintap.monitor.watch import Watch
from twintap.outputs.notifier import Notifier

_OTHERS_HOLD_S = 0.5
_OVERVIEW_HOLDS_S = 0.2


class Board:
    def __init__(self, worker: str, store: Store, watch: Watch, notifier: Notifier, clock: Clock) -> None:
        self.worker = worker
        self.watch = watch
        self.notifier = notifier
        self.planned: Mapping[int, Json] = {}
        self._store = store
        self._clock = clock
        self._id = uuid.uuid4().hex
        self._started_at = clock.now()
        self._colleagues: list[Present] = []  # Without their states.
        self._own: tuple[Json | None, float] = (None, 0.0)  # These three with the time at which they were taken.
        self._others: tuple[list[Present], float] = ([], -math.inf)
        self._overview: tuple[Overview, float] | None = None
        self._fetching = threading.Lock()

    @property
    def database(self) -> sa.Engine:
        return self._store.database

    def paths(self) -> list[Json]:
        return self.overview().paths

    def probes(self) -> Json:
        return self.overview().probes

    def workers(self) -> list[Json]:
        return self.overview().workers

    def overview(self) -> Overview:
        """It is shared between callers, who must not change it."""
        if (known := self._overview) and self._clock.now() - known[1] < _OVERVIEW_HOLDS_S:
            return known[0]
        self._fetch_others()
        (others, fetched_at), now = self._others, self._clock.now()
        workers = [other._replace(age_s=other.age_s + now - fetched_at) for other in others]
        found = overview([*workers, self._present()], self._clock.utc(), self.planned)
        self._overview = (found, now)
        return found

    def post(self, state: Json, taken_at: float) -> None:
        """This worker's own."""
        self._own, self._overview = (state, taken_at), None

    def publish(self) -> None:
        """For the other workers."""
        colleagues = []
        with suppress(*FAILURES), writing(self.database) as connection:
            presence.publish(connection, self._present(), self._clock.now() - self._started_at)
            presence.forget_the_dead(connection)
            colleagues = presence.listed(connection, self._id, with_states=False)
        self._colleagues = colleagues

    def troubles(self) -> Iterator[Trouble]:
        """With the other workers. Only the first by name tells of one that is lost."""
        colleagues = [] if self._store.failure else self._colleagues
        alive = {other.worker for other in colleagues if other.age_s <= STALE_S}
        if self.worker in alive:
            why = "Two monitors on this database have this name. Give each its own with --worker."
            yield Trouble(Kind.CONFIGURATION, f"the name {self.worker}", why)
        if self.worker == min(alive := alive | {self.worker}):
            for name in {other.worker for other in colleagues} - alive:
                yield Trouble(Kind.WORKER_LOST, name, "It has stopped reporting, and did not sign off.")

    def withdraw(self) -> None:
        with suppress(*FAILURES), writing(self.database) as connection:
            presence.withdraw(connection, self._id)

    def _present(self) -> Present:
        state, taken_at = self._own
        return Present(self._id, self.worker, self._clock.now() - taken_at, state)

    def _fetch_others(self) -> None:
        """One caller does it. While the database fails, what is known of them grows stale."""
        if self._clock.now() - self._others[1] < _OTHERS_HOLD_S or self._store.failure:
            return
        if self._fetching.acquire(timeout=_OTHERS_HOLD_S):
            try:
                if (now := self._clock.now()) - self._others[1] >= _OTHERS_HOLD_S:
                    with suppress(*FAILURES), self.database.connect() as connection:
                        self._others = (presence.listed(connection, self._id), now)
            finally:
                self._fetching.release()
