"""The store's housekeeping, in transactions so short that writes never wait long."""

import time
from collections.abc import Iterator

import sqlalchemy as sa

from twintap.history import packing, retention, schema
from twintap.history.database import writing
from twintap.history.retention import Chore, Horizons
from twintap.history.settings import HistorySettings

_LOOK_INTERVAL_S = 60


class Tidier:
    def __init__(self, database: sa.Engine) -> None:
        self._database = database
        self._horizons = Horizons(0, 0)
        self._looked: tuple[int, HistorySettings] | None = None
        self._chores: Iterator[Chore] = iter(())
        self._chore: Chore | None = None

    def work(self, settings: HistorySettings, now: float, patience_s: float) -> None:
        """After a failure, the next call takes up the same step."""
        deadline = time.monotonic() + patience_s
        while self._pack(now) | self._expire(settings, now) and time.monotonic() < deadline:
            pass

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
