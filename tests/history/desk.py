"""A store on a clock that the test sets, and findings to give it. Times are seconds after `START`."""

from contextlib import AbstractContextManager

import sqlalchemy as sa

from twintap.history import export, report, series
from twintap.history.database import open_database
from twintap.history.registry import Entry
from twintap.history.store import Store
from twintap.measure.results import Findings, Reading, Stream

VIDEO, AUDIO = Stream
START = 1_767_225_600  # 2026-01-01, at midnight.
DAY = 86_400
COUNTS = "good_s", "errored_s", "severely_errored_s", "unavailable_s", "unmeasured_s"


def readings(start, stop, db=40.0, streams=Stream, delay_s=0.5, **terms):
    """Four a second of each stream."""
    return [
        Reading(stream, n / 4, 0.25, (255 if stream is VIDEO else 32767) ** 2 / 10 ** (db / 10), delay_s, n, n, **terms)
        for stream in streams
        for n in range(round(start * 4), round(stop * 4))
    ]


class Desk(AbstractContextManager):
    def __init__(self, location, settings=None, entry=None):
        self.location, self.now = location, 0
        self.store = Store(open_database(location), settings, lambda: START + self.now)
        [self.path] = self.store.register([entry or Entry("tx", "rx")])

    def __exit__(self, *error):
        self.store.close()

    def add(self, readings=(), offset_s=0, streams=Stream, **findings):
        self.store.add(self.path, Findings(list(readings), **findings), START + offset_s, streams)
        self.store.flush()

    def recover(self, readings=(), **findings):
        self.store.add_recovered(self.path, Findings(list(readings), **findings), START)
        self.store.flush()

    def tidy(self, now):
        self.now = now
        self.store.flush()
        self.store.tidy(patience_s=600)

    def ask(self, question, *args):
        with self.store.database.connect() as connection:
            return question(connection, *args)

    def report(self, since, until):
        return self.ask(report.report, [self.path], START + since, START + until)["paths"][0]

    def counts(self, since, until):
        """Good, errored, severely errored, unavailable and unmeasured."""
        found = self.report(since, until)
        assert found["measured_s"] == found["good_s"] + found["errored_s"] == until - since - found["unmeasured_s"]
        return tuple(found[name] for name in COUNTS)

    def rows(self, since, until, step_s=1):
        return self.ask(lambda it: list(export.rows(it, [self.path], START + since, START + until, step_s)))

    def series(self, since, until, points=600):
        return self.ask(series.series, self.path, START + since, START + until, points)

    def sql(self, query):
        return self.ask(lambda connection: [tuple(row) for row in connection.execute(sa.text(query))])
