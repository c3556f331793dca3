"""Blows to a running fleet, and their cost: the time until every path reads again, and anything lost or doubled."""

import logging
import math
import signal
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from twintap.alarms import Action, Kind
from twintap.bench.fleet import rig
from twintap.bench.fleet.ledger import Ledger, webhook
from twintap.bench.fleet.rig import Fleet, Worker
from twintap.bench.tape import Tape
from twintap.measure.routes import Ends

log = logging.getLogger(__name__)

# No picture is this good, so every path has an alarm that must stand, and be told once, through all the blows.
_STANDING_ALARM = "[alarms.picture_quality]\nleast_db = 99\nhold_s = 1"
_EDGE_S = 1.5  # A packet carries what was captured a moment before it left.


class Blow(NamedTuple):
    struck_at: float
    timed_from: float  # A server's downtime is the drill's choice, so it does not count.
    dark_until: float = 0.0  # Until then, nobody could measure the paths that it hit.
    hit: Sequence[int] = ()


class Drill:
    def __init__(self, fleet: Fleet, down_s: float) -> None:
        self._fleet = fleet
        self._down_s = down_s
        self._ledger = Ledger(fleet.url)
        self._ids: list[int] = []

    def run(self, names: Iterable[str], messages: list[dict[str, Any]]) -> dict[str, Any]:
        self._fleet.wait_until(self._fleet.is_locked, "every path is locked")
        self._fleet.wait_until(lambda: self._is_each_alarmed(messages), "each has its alarm")
        self._ids = [path["id"] for path in self._fleet.wall()]
        struck = []
        for name in names:
            log.info("Blow: %s.", name)
            blow = BLOWS[name](self)
            struck.append((name, blow, self._reads_again_at(max(blow.timed_from, blow.dark_until))))
        for worker in self._fleet.at_work:
            worker.stop()
        raised = [message["alarm"] for message in messages if message["action"] == Action.RAISED]
        return {
            "paths": len(self._fleet.paths),
            "blows": [self._cost(*entry) for entry in struck],
            **self._ledger.audit(),
            "alarms": dict(Counter(alarm["kind"] for alarm in raised)),
            "alarms_twice": _told_twice(messages),
        }

    def kill_worker(self) -> Blow:
        return self._lose_worker(signal.SIGKILL)

    def pause_worker(self) -> Blow:
        """It wakes once its paths are taken, with readings of its own still to store."""
        return self._lose_worker(signal.SIGSTOP)

    def stop_worker(self) -> Blow:
        return self._lose_worker(signal.SIGTERM)

    def restart_broker(self) -> Blow:
        self._ledger.note()
        self._fleet.broker.stop()
        struck_at = time.time()
        time.sleep(self._down_s)
        back_at = time.time()
        self._fleet.broker.start()
        return Blow(struck_at, back_at, back_at, self._ids)

    def restart_database(self) -> Blow:
        self._ledger.note()
        self._fleet.postgres.crash()
        struck_at = time.time()
        time.sleep(self._down_s)
        back_at = time.time()
        self._fleet.postgres.start()
        return Blow(struck_at, back_at)

    def _is_each_alarmed(self, messages: list[dict[str, Any]]) -> bool:
        """No message tells of a receiver that joins several others, so the paths are those that a worker lists."""
        told = {alarm_id for ids in _alarmed(messages).values() for alarm_id in ids}
        standing = [alarm for alarm in self._fleet.at_work[0].alarms() if alarm["id"] in told]
        return len({path_id for alarm in standing for path_id in alarm["path_ids"]}) == len(self._fleet.paths)

    def _lose_worker(self, number: int) -> Blow:
        victim = self._victim()
        hit = [path["id"] for path in victim.paths() if path["worker"] == victim.name]
        self._ledger.note()
        victim.signal(number)
        struck_at = dark_until = time.time()

        def is_replaced() -> bool:
            nonlocal dark_until
            asked_at, holds = time.time(), victim.name in self._ledger.holders()
            dark_until = asked_at if holds else dark_until
            return not holds

        self._fleet.wait_until(is_replaced, f"the leases of {victim.name} have ended")
        if number == signal.SIGSTOP:
            victim.signal(signal.SIGCONT)
        else:
            victim.wait()
        return Blow(struck_at, struck_at, struck_at if number == signal.SIGTERM else dark_until, hit)

    def _victim(self) -> Worker:
        """One of two that share the work. As a service manager would, this starts again one that has ended."""
        fleet = self._fleet
        for name in {worker.name for worker in fleet.workers} - {worker.name for worker in fleet.at_work}:
            fleet.hire(name)
        fleet.wait_until(lambda: len(self._ledger.holders()) > 1, "two workers share the paths")
        self._reads_again_at(time.time())
        return fleet.at_work[0]

    def _reads_again_at(self, after: float) -> float:
        """When every stream has stored a reading from after that, and every worker's wall shows them all locked."""
        streams = 2 * len(self._fleet.paths)
        self._fleet.wait_until(
            lambda: self._ledger.streams_read(after) == streams and self._fleet.is_locked(), "every path reads again"
        )
        return time.time()

    def _cost(self, name: str, blow: Blow, reads_again_at: float) -> dict[str, Any]:
        unmeasured_s = self._ledger.unmeasured_s(self._ids, int(blow.struck_at) - 1, int(reads_again_at) - 1)
        since, until = math.ceil(blow.struck_at), int(blow.dark_until - _EDGE_S)
        in_the_dark = self._ledger.unmeasured_s(blow.hit, since, until) if until > since else []
        return {
            "blow": name,
            "reads_again_s": round(reads_again_at - blow.timed_from, 1),
            "most_unmeasured_s": max(unmeasured_s),
            "dark_s": max(0, until - since) * len(blow.hit),
            "dark_unmeasured_s": sum(in_the_dark),
        }


BLOWS: dict[str, Callable[[Drill], Blow]] = {
    "restart the database": Drill.restart_database,
    "pause a worker": Drill.pause_worker,
    "restart the broker": Drill.restart_broker,
    "kill a worker": Drill.kill_worker,
    "stop a worker": Drill.stop_worker,
}


def drill(
    paths: Sequence[Ends], tapes: tuple[Tape, Tape], down_s: float, names: Iterable[str] = BLOWS
) -> dict[str, Any]:
    with (
        webhook() as (url, messages),
        rig.running(paths, tapes, settings=f'{_STANDING_ALARM}\n[[webhook]]\nurl = "{url}"') as fleet,
    ):
        return Drill(fleet, down_s).run(names, messages)


def _alarmed(messages: list[dict[str, Any]]) -> dict[int, set[str]]:
    """For each path, the ids under which its standing alarm has been told."""
    ids: dict[int, set[str]] = {}
    for alarm in (message["alarm"] for message in list(messages)):
        for path_id in alarm["path_ids"] if alarm["kind"] == Kind.PICTURE_QUALITY else ():
            ids.setdefault(path_id, set()).add(alarm["id"])
    return ids


def _told_twice(messages: list[dict[str, Any]]) -> int:
    """Messages that came again, alarms raised while their like was in force, and standing alarms that began anew."""
    count = len(messages) - len({message["id"] for message in messages})
    in_force: dict[str, set[tuple[str, int | str]]] = {}
    for message in sorted(messages, key=lambda message: message["time"]):
        alarm = message["alarm"]
        in_force.pop(alarm["id"], None)
        # Two groups of one Tx's receivers may go by the same words, so only an alarm of no path goes by its place.
        faults = {(alarm["kind"], where) for where in alarm["path_ids"] or [alarm["place"]]}
        count += message["action"] == Action.RAISED and any(faults & others for others in in_force.values())
        if message["action"] != Action.CLEARED:
            in_force[alarm["id"]] = faults
    return count + sum(len(ids) - 1 for ids in _alarmed(messages).values())
