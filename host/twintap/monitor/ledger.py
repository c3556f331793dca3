"""What the database holds of alarms and maintenance, as last read, with this worker's unwritten changes on top."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, TypeVar

import sqlalchemy as sa

from twintap.alarms import Acknowledgement, Alarm, Record, Window
from twintap.history import alarm_records, maintenance
from twintap.history.store import Store
from twintap.history.waiting import Write

Value = TypeVar("Value")

_ABANDONED_S, _OUTAGE_S = 15.0, 5.0


@dataclass(frozen=True)
class Contents:
    tried: int  # This worker's changes up to this number have been in a flush.
    alarms: dict[str, tuple[Record, int]]
    windows: list[Window]


class _Unwritten(Generic[Value]):
    def __init__(self) -> None:
        self.values: dict[str, Value] = {}
        self._numbers: dict[str, int] = {}

    def put(self, key: str, value: Value, number: int) -> None:
        self.values[key], self._numbers[key] = value, number

    def drop_up_to(self, written: int) -> None:
        for key in [key for key, number in self._numbers.items() if number <= written]:
            del self.values[key], self._numbers[key]


class Ledger:
    """Only `read` waits for the database, and only it needs no lock."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._stored: dict[str, Record] = {}
        self._windows: dict[str, Window] = {}
        self._beats: dict[str, tuple[int, float]] = {}  # Each alarm's count, and since when it has stood at that.
        self._new_records = _Unwritten[Record]()
        self._new_acknowledgements = _Unwritten[Acknowledgement]()
        self._new_windows = _Unwritten[Window]()
        self._numbers = itertools.count(1)
        self._tried = 0
        self._taken_at = -math.inf

    def save(self, record: Record, is_new: bool, path_id: int | None) -> None:
        """It is dropped if that path has gone to another worker."""
        write = partial(alarm_records.add if is_new else alarm_records.amend, record=record)
        self._new_records.put(record.alarm.id, record, self._queue(write, path_id))

    def acknowledge(self, alarm_id: str, it: Acknowledgement) -> None:
        number = self._queue(partial(alarm_records.acknowledge, alarm_id=alarm_id, it=it))
        self._new_acknowledgements.put(alarm_id, it, number)

    def save_window(self, window: Window) -> None:
        self._new_windows.put(window.id, window, self._queue(partial(maintenance.save, window=window)))

    def records(self) -> Iterator[Record]:
        """Of all workers' active alarms."""
        for alarm_id, record in (self._stored | self._new_records.values).items():
            if record.alarm.is_active:
                stored = self._stored.get(alarm_id, record).alarm.acknowledgement or record.alarm.acknowledgement
                latest = stored or self._new_acknowledgements.values.get(alarm_id)
                is_same = latest == record.alarm.acknowledgement
                yield record if is_same else record._replace(alarm=replace(record.alarm, acknowledgement=latest))

    def windows(self) -> dict[str, Window]:
        return self._windows | self._new_windows.values

    def abandoned(self, now: float) -> list[tuple[Alarm, int]]:
        """Those that no worker has attended to for some time in which the database worked, with their beats."""
        beats = self._beats.items()
        return [(self._stored[it].alarm, count) for it, (count, since) in beats if now - since > _ABANDONED_S]

    def read(self, connection: sa.Connection, now: float) -> Contents:
        """Call it between flushes."""
        return Contents(self._tried, alarm_records.active(connection), maintenance.windows(connection, now))

    def take(self, contents: Contents, now: float, is_writing: bool) -> None:
        """`is_writing` says that the last flush went in."""
        self._stored = {alarm_id: record for alarm_id, (record, _) in contents.alarms.items()}
        self._windows = {window.id: window for window in contents.windows}
        earlier, self._beats = self._beats, {}
        if not is_writing:
            return
        if abs(now - self._taken_at) > _OUTAGE_S:  # No worker could show that it lives.
            earlier = {}
        self._taken_at = now
        for alarm_id, (_, beats) in contents.alarms.items():
            last_beats, since = earlier.get(alarm_id, (beats, now))
            self._beats[alarm_id] = (beats, since if beats == last_beats and since <= now else now)
        for unwritten in (self._new_records, self._new_acknowledgements, self._new_windows):
            unwritten.drop_up_to(contents.tried)

    def _queue(self, write: Write, path_id: int | None = None) -> int:
        number = next(self._numbers)
        self._store.queue(write, path_id)
        self._store.queue(lambda connection: setattr(self, "_tried", number))  # Also if the other is fenced off.
        return number
