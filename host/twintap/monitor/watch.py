"""The judge of alarms, joined to the database. Any thread may call it, and only `refresh` waits for the database."""

import logging
import math
import secrets
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from twintap.alarms import Acknowledgement, Action, Alarm, Change, Record, Rules, Trouble, Window
from twintap.alarms.judge import Judge
from twintap.alarms.signs import Snapshot
from twintap.history import alarm_records
from twintap.history.database import FAILURES, cause_of, writing
from twintap.history.store import Store
from twintap.monitor.ledger import Ledger
from twintap_probe.errors import UserError

log = logging.getLogger(__name__)

MOST_WINDOWS = 10_000  # That are open or still to come.

_READ_INTERVAL_S = 0.9
_BEAT_INTERVAL_S = 4.0


class Watch:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._judge = Judge(secrets.token_hex(16))
        self._ledger = Ledger(store)
        self._path_ids: set[int] = set()
        self._orphans: list[Alarm] = []
        self._read_at = self._beaten_at = -math.inf

    def configure(self, defaults: Rules, rules: Mapping[int, Rules]) -> None:
        """`rules` has every path, also those of other workers. The alarms of any other path end."""
        with self._lock:
            self._judge.configure(defaults, dict(rules))
            self._path_ids = set(rules)

    def rules_of(self, path_id: int) -> Rules:
        return self._judge.rules_of(path_id)

    def observe(
        self, paths: Sequence[Snapshot], probes: Iterable[Snapshot], troubles: Iterable[Trouble], now: float
    ) -> list[Change]:
        """Of the paths that this worker follows. Each change comes out once, on one worker."""
        with self._writing():
            changes = self._end_orphans(now)
            docket, stored = self._judge.docket, list(self._ledger.records())
            for alarm, _ in stored:
                if alarm.acknowledgement:
                    changes += docket.acknowledge(alarm.id, alarm.acknowledgement)
            others = [record for record in stored if record.alarm.id not in docket.cases]
            judged, records = self._judge.observe(paths, probes, troubles, now, others, self._muted(now, paths))
            raised = {alarm.id for action, alarm in judged if action is Action.RAISED}
            for record in records:
                self._save(record, is_new=record.alarm.id in raised)
            return changes + judged

    def suspects(self) -> set[int]:
        """The paths that may be about to raise an alarm."""
        with self._lock:
            return self._judge.suspects()

    def active(self) -> list[Alarm]:
        """Of all workers, worst first."""
        with self._lock:
            return sorted((record.alarm for record in self._ledger.records()), key=lambda alarm: alarm.urgency)

    def acknowledge(self, alarm_id: str, by: str, note: str, now: float) -> Alarm | None:
        """None if no such alarm is active. The first acknowledgement stands."""
        acknowledgement = Acknowledgement(round(now * 1000), by, note)
        with self._writing():
            alarm = next((alarm for alarm, _ in self._ledger.records() if alarm.id == alarm_id), None)
            if alarm is None or alarm.acknowledgement:
                return alarm
            self._ledger.acknowledge(alarm_id, acknowledgement)
            return replace(alarm, acknowledgement=acknowledgement)

    def windows(self, now: float) -> list[Window]:
        """Those that are open or still to come, soonest first."""
        with self._lock:
            ahead = [window for window in self._ledger.windows().values() if window.is_ahead(now)]
        return sorted(ahead, key=lambda window: (window.start_ms, window.id))

    def in_maintenance(self, now: float) -> set[int]:
        with self._lock:
            return self._muted(now)

    def add_window(self, path_id: int | None, start_ms: int, end_ms: int, by: str, note: str) -> Window:
        window = Window.checked(secrets.token_hex(8), path_id, start_ms, end_ms, by, note)
        with self._writing():
            if path_id is not None and path_id not in self._path_ids and not self._judge.follows(path_id):
                raise UserError(f"There is no path {path_id}.")
            if len(self._ledger.windows()) >= MOST_WINDOWS:
                raise UserError(f"There are {MOST_WINDOWS} times of maintenance already, which is the limit.")
            self._ledger.save_window(window)
        return window

    def end_window(self, window_id: str, now: float) -> Window | None:
        """None if there is no such window, or it is over."""
        with self._writing():
            if (window := self._ledger.windows().get(window_id)) is None or not window.is_ahead(now):
                return None
            self._ledger.save_window(ended := window.ended(now))
            return ended

    def refresh(self, now: float) -> None:
        """Learn what others have stored. Call it once at the start, then after each flush and in the same thread."""
        if 0 <= now - self._read_at < _READ_INTERVAL_S:
            return
        self._read_at = now
        try:
            with self._store.database.connect() as connection:
                reading = self._ledger.read(connection, now)
            with self._lock:
                self._ledger.take(reading, now, is_writing=self._store.failure is None)
                self._let_go()
                own = list(self._judge.docket.cases)
                orphans = [(alarm, beats) for alarm, beats in self._ledger.abandoned(now) if self._is_orphan(alarm)]
            if self._store.failure is None and (orphans or (own and abs(now - self._beaten_at) > _BEAT_INTERVAL_S)):
                self._attend(own, orphans, now)
        except FAILURES as error:
            log.debug("Cannot read the alarms: %s.", cause_of(error))  # The store has told of it.

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._store.together(), self._lock:  # In the order of a caller that has the store already.
            yield

    def _muted(self, now: float, followed: Iterable[Snapshot] = ()) -> set[int]:
        path_ids = {window.path_id for window in self._ledger.windows().values() if window.is_open(now)}
        everything = self._path_ids.union(state["id"] for state in followed) if None in path_ids else set()
        return everything | {path_id for path_id in path_ids if path_id is not None}

    def _let_go(self) -> None:
        """Of alarms that the database has refused, or that another worker has ended."""
        standing = {record.alarm.id for record in self._ledger.records()}
        for alarm_id in self._judge.docket.cases.keys() - standing:
            self._judge.forget(alarm_id)

    def _is_orphan(self, alarm: Alarm) -> bool:
        """Its paths have been removed, or it is the trouble of a monitor that is no more."""
        return alarm.id not in self._judge.docket.cases and self._path_ids.isdisjoint(alarm.path_ids)

    def _attend(self, own: list[str], orphans: list[tuple[Alarm, int]], now: float) -> None:
        self._beaten_at = now
        with writing(self._store.database) as connection:
            alarm_records.beat(connection, own)
            seized = [alarm for alarm, beats in orphans if alarm_records.seize(connection, alarm.id, beats)]
        with self._lock:
            self._orphans += seized

    def _end_orphans(self, now: float) -> list[Change]:
        ended = [replace(alarm, cleared_ms=max(round(now * 1000), alarm.raised_ms)) for alarm in self._orphans]
        self._orphans = []
        for alarm in ended:
            self._ledger.save(Record(alarm, {}), is_new=False, path_id=None)
        return [Change(Action.CLEARED, alarm) for alarm in ended]

    def _save(self, record: Record, is_new: bool) -> None:
        """No worker holds a path that has been removed, so its last record must pass the fence."""
        held = (it for it in record.alarm.path_ids if it in self._path_ids or self._judge.follows(it))
        self._ledger.save(record, is_new, next(held, None))
