"""A real store and notifier, with the alarms given by the test."""

import secrets
import sqlite3
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial

from twintap.alarms import Action, Alarm, Change, Kind, Record, Severity
from twintap.history import alarm_records
from twintap.history.database import open_database
from twintap.history.store import Store
from twintap.outputs.notifier import Notifier


def alarm_at(place, kind=Kind.BLACK, **more):
    now_ms = round(time.time() * 1000)
    fields = {"severity": Severity.CRITICAL, "path_ids": (), "why": "black for 3 s", "since_ms": now_ms - 3000, **more}
    return Alarm(secrets.token_hex(8), kind, place=place, raised_ms=now_ms, **fields)


class Station(ExitStack):
    def __init__(self, location, webhooks=(), traps=()):
        super().__init__()
        self.store = self.enter_context(closing(Store(open_database(location))))
        self.notifier = Notifier(self.store, webhooks, traps)
        self.enter_context(self.notifier.running())
        self.repeat(self.store.flush)

    def repeat(self, job):
        def run():
            while not stopping.wait(0.05):
                job()

        stopping, thread = threading.Event(), threading.Thread(target=run, daemon=True)
        thread.start()
        self.callback(thread.join)
        self.callback(stopping.set)

    def change_to(self, webhooks):
        with self.notifier.changing_to(webhooks, []):
            pass

    def tell(self, *changes):
        with self.store.together():
            for action, alarm in changes:
                save = alarm_records.add if action is Action.RAISED else alarm_records.amend
                self.store.queue(partial(save, record=Record(alarm, {})), next(iter(alarm.path_ids), None))
            self.notifier.send(changes)

    def raise_at(self, *places, **more):
        alarms = [alarm_at(place, **more) for place in places]
        self.tell(*(Change(Action.RAISED, alarm) for alarm in alarms))
        return alarms[-1]

    def clear(self, alarm):
        self.tell(Change(Action.CLEARED, replace(alarm, cleared_ms=round(time.time() * 1000))))


@contextmanager
def locked(file):
    """As by someone who has left a transaction open in the sqlite3 shell."""
    with closing(sqlite3.connect(file, timeout=60, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield
