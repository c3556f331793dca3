"""Watches on one real database, which see made-up states."""

from room import STEP_S

from twintap.alarms import Rules
from twintap.history import alarm_log
from twintap.history.database import open_database
from twintap.history.registry import Entry
from twintap.history.store import Store
from twintap.monitor.watch import Watch


class Worker:
    def __init__(self, location, scene):
        self.scene, self.follows, self.sent = scene, True, []
        self.store = Store(open_database(location))
        ids = self.store.register([Entry(it["tx"], rx) for rx, it in scene.paths.items()])
        self.watch = Watch(self.store)
        self.watch.configure(Rules(), dict.fromkeys(ids, Rules()))
        self.watch.refresh(scene.now)

    def observe(self, paths, probes, troubles, now):
        changes = self.watch.observe(*((paths, probes, troubles) if self.follows else ([], [], [])), now)
        for change in changes:  # As the outbox does.
            self.store.queue(lambda connection, it=change: alarm_log.stands(connection, it) and self.sent.append(it))
        return [(action.value, alarm.kind.value) for action, alarm in changes]

    def keep(self):
        self.store.flush()
        self.watch.refresh(self.scene.now)

    def log(self, **wanted):
        with self.store.database.connect() as connection:
            return alarm_log.page(connection, alarm_log.Filter(**wanted)).alarms


def run(seconds, *workers, keeping=True):
    told = []
    for step in range(round(seconds / STEP_S)):
        states = workers[0].scene.tick()
        for worker in workers:
            told += worker.observe(*states)
        for worker in workers if keeping and step % 4 == 3 else ():
            worker.keep()
    return told
