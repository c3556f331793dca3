"""The store's housekeeping, in transactions so short that writes never wait long."""

import logging
import math
import time
from collections.abc import Callable, Iterator

import sqlalchemy as sa

from twintap.history import packing, retention, schema
from twintap.history.database import FAILURES, cause_of, writing
from twintap.history.retention import Chore, Horizons
from twintap.history.settings import HistorySettings

log = logging.getLogger(__name__)

_LOOK_INTERVAL_S = 60
_REST_S = 30  # After a failure, which may have been slow.
_FAILURES_IN_A_ROW = 3  # Fewer are no news: a worker gives way to the others.


class Tidier:
    def __init__(self, database: sa.Engine) -> None:
        self._database = database
        self._horizons = Horizons(0, 0)
        self._looked: tuple[int, HistorySettings] | None = None
        self._chores: Iterator[Chore] = iter(())
        self._chore: Chore | None = None
        self._packing, self._expiring = _Job("pack readings"), _Job("delete what is too old")

    def work(self, settings: HistorySettings, now: float, patience_s: float) -> None:
        deadline = time.monotonic() + patience_s
        while True:
            has_packed = self._packing.step(lambda: self._pack(now), now)
            has_expired = self._expiring.step(lambda: self._expire(settings, now), now)
            if not (has_packed or has_expired) or time.monotonic() > deadline:
                return

    def _pack(self, now: float) -> bool:
        with writing(self._database) as connection:
            return packing.pack_some(connection, now)

    def _expire(self, settings: HistorySettings, now: float) -> bool:
        if (look := (int(now // _LOOK_INTERVAL_S), settings)) != self._looked:
            with self._database.connect() as connection:
                if (horizons := retention.horizons(connection, settings, now)) != self._horizons:
                    self._chores = retention.chores(connection.scalars(sa.select(schema.paths.c.id)).all(), horizons)
                    self._chore, self._horizons = next(self._chores, None), horizons
            self._looked = look
        if self._chore is None:
            return False
        with writing(self._database) as connection:
            is_unfinished = self._chore(connection)
        if not is_unfinished:
            self._chore = next(self._chores, None)
        return True


class _Job:
    """Nothing is lost when it fails, so it rests and tries the same step again."""

    def __init__(self, purpose: str) -> None:
        self._purpose = purpose
        self._failed_at = -math.inf
        self._failures = 0

    def step(self, work: Callable[[], bool], now: float) -> bool:
        if abs(now - self._failed_at) < _REST_S:
            return False
        try:
            is_busy = work()
        except FAILURES as error:
            self._failed_at, self._failures = now, self._failures + 1
            if self._failures == _FAILURES_IN_A_ROW:
                log.error("Cannot %s: %s. The database grows meanwhile.", self._purpose, cause_of(error))
            return False
        self._failures = 0
        return is_busy
