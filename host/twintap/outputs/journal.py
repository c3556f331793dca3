"""Every worker's messages in one order, and this worker's while they wait to be stored."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import sqlalchemy as sa

from twintap.alarms import Action, Alarm, Change, Record
from twintap.history import alarm_log, alarm_records, outbox
from twintap.history.store import Store
from twintap.outputs.message import Message

log = logging.getLogger(__name__)

RECENT_MESSAGES = 10_000
_RECALLED_AT_START = 1000


@dataclass
class Unstored:
    change: Change
    message: Message
    receivers: frozenset[str]
    sent_to: frozenset[str] = frozenset()  # From memory.
    is_shown: bool = False


class Entry(NamedTuple):
    message: Message
    number: int  # Its own if it is stored; if not, that of the last that was.
    is_stored: bool
    seen_at: float  # On the monotonic clock.


class Journal:
    """A place counts the entries that this process has seen. A number is the same on every worker."""

    def __init__(self, store: Store) -> None:
        self.database = store.database
        self._store = store
        self._lock = threading.Lock()
        self._unstored: dict[str, Unstored] = {}
        self._entries: deque[Entry] = deque(maxlen=RECENT_MESSAGES)
        self.end = 0  # The place of the next entry.
        self.last_number: int | None = None

    def post(self, changes: Sequence[Change], receivers: frozenset[str]) -> None:
        for change in changes:
            unstored = Unstored(change, Message.of(change, time.time()), receivers)
            with self._lock:
                self._unstored[unstored.message.id] = unstored
            self._store.queue(partial(self._write, unstored))
        if changes:
            self._store.queue(_prune)

    def stranded(self) -> list[Unstored]:
        with self._lock:
            return list(filter(self.is_stranded, self._unstored.values()))

    def is_stranded(self, unstored: Unstored) -> bool:
        """Whether it must go without the database. Until that fails, only a commit shows that a change stands."""
        return self._store.failure is not None and unstored.message.id in self._unstored

    def show_stranded(self) -> bool:
        """Enters them as they are. Returns whether there was any that is new."""
        with self._lock:
            news = [each for each in self._unstored.values() if self.is_stranded(each) and not each.is_shown]
            for unstored in news:
                unstored.is_shown = True
                self._append(Entry(unstored.message, self.last_number or 0, False, time.monotonic()))
        return bool(news)

    def take_back(self) -> None:
        """At a stop. No later run will know of an alarm that was never stored, so none would clear it."""
        stranded = self.stranded()
        latest = {each.message.alarm_id: each.change.alarm for each in stranded}
        for each in stranded:
            if each.change.action is Action.RAISED and (alarm := latest[each.message.alarm_id]).is_active:
                ending = _withdrawal(alarm, "the monitor stopped before it could store it")
                with self._store.together():  # The database may yet return for the last flush.
                    self._store.queue(partial(alarm_records.amend, record=Record(ending.alarm, {})))
                    self.post([ending], each.receivers)

    def catch_up(self) -> bool:
        """Takes in what has been stored since. Returns whether there was any."""
        with self.database.connect() as connection:
            newest = outbox.last_number(connection)
            if self.last_number is None:
                last, seen_at = max(newest - _RECALLED_AT_START, 0), -math.inf
            else:
                last, seen_at = min(self.last_number, newest), time.monotonic()  # A standby may have had fewer.
            rows = outbox.after(connection, last) if newest > last else []
        news = [(number, Message.read(body)) for number, body in rows]
        with self._lock:
            for number, message in news:
                own = self._unstored.pop(message.id, None)
                if own is None or not own.is_shown:
                    self._append(Entry(message, number, True, seen_at))
            self.last_number = news[-1][0] if news else last
        return bool(news)

    def entries_from(self, place: int) -> list[Entry] | None:
        """None if some have been forgotten."""
        with self._lock:
            count = self.end - place
            return list(islice(reversed(self._entries), count))[::-1] if count <= len(self._entries) else None

    def place_after(self, number: int) -> int | None:
        """Where a reader that had got so far goes on, or None if it would miss something."""
        with self._lock:
            if self.last_number is None or number > self.last_number:
                return None
            oldest = self._entries[0] if self._entries else None
            if number < (oldest.number - oldest.is_stored if oldest else self.last_number):
                return None
            return self.end - sum(entry.number - entry.is_stored >= number for entry in self._entries)

    def latest(self, seconds: float) -> tuple[int, int | None, list[Entry]]:
        """The end, the last number unless the database fails, and the entries of so long before now."""
        with self._lock:
            since, number = time.monotonic() - seconds, None if self._store.failure else self.last_number
            return self.end, number, [entry for entry in self._entries if entry.seen_at >= since]

    def _append(self, entry: Entry) -> None:
        self._entries.append(entry)
        self.end += 1

    def _write(self, unstored: Unstored, connection: sa.Connection) -> None:
        message = unstored.message
        if alarm_log.stands(connection, unstored.change):
            if outbox.post(connection, message.id, message.body, unstored.receivers - unstored.sent_to):
                return
        elif unstored.change.action is Action.RAISED and (unstored.sent_to or unstored.is_shown):
            # This worker was cut off, and another has the path now. Nobody else would end what it told from memory.
            ending = Message.of(_withdrawal(unstored.change.alarm, "another worker reports on this"), time.time())
            outbox.post(connection, ending.id, ending.body, unstored.sent_to)
        with self._lock:  # It is another worker's to tell.
            self._unstored.pop(message.id, None)


def _withdrawal(alarm: Alarm, reason: str) -> Change:
    why = f"Withdrawn, as {reason}. The fault may remain. {alarm.why}"
    return Change(Action.CLEARED, replace(alarm, why=why, cleared_ms=max(round(time.time() * 1000), alarm.raised_ms)))


def _prune(connection: sa.Connection) -> None:
    if given_up := outbox.prune(connection):
        log.warning("Gave up %d webhooks or traps that had waited too long for their receivers.", given_up)
