"""The open alarms: which suspicion belongs to which, and what has changed in them."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

from twintap.alarms import kinship
from twintap.alarms.alarm import Acknowledgement, Action, Alarm, Change, Record
from twintap.alarms.case import Case, RuleOf
from twintap.alarms.plant import Plant, Source
from twintap.alarms.rules import Rule
from twintap.alarms.signs import Subject
from twintap.alarms.steady import SteadyClock
from twintap.alarms.suspicion import Suspicion


class Docket:
    def __init__(self, run: str) -> None:
        """No other run of a monitor may have the same name, since the alarms' ids come from it."""
        self.cases: dict[str, Case] = {}
        self.case_of: dict[Subject, Case] = {}
        self._run = run
        self._count = 0
        self._on_path: dict[int | None, dict[Subject, Suspicion]] = defaultdict(dict)
        self._of_source: dict[Source | None, dict[Case, None]] = defaultdict(dict)  # Ordered sets.
        self._changed: dict[Case, Action] = {}

    def kin_of(self, suspicion: Suspicion, plant: Plant) -> Case | None:
        """The alarm that already stands for this fault."""
        if (path_id := suspicion.subject.path_id) is None:
            return None
        for other in self._on_path[path_id].values():
            if kinship.succeeds(suspicion, other):
                return self.case_of[other.subject]
        for other in chain.from_iterable(self._on_path[before].values() for before in plant.upstream(path_id)):
            if kinship.explains(other, suspicion):
                return self.case_of[other.subject]
        firsts = (case.first for case in self._of_source[plant.source(path_id)])
        for other in chain(self._on_path[path_id].values(), firsts):
            if kinship.are_one(other, suspicion, plant):
                return self.case_of[other.subject]
        return None

    def open(self, suspicion: Suspicion, source: Source | None, rule: Rule, clock: SteadyClock) -> Case:
        self._count += 1
        alarm_id = hashlib.blake2b(f"{self._run}/{self._count}".encode(), digest_size=8).hexdigest()
        since_ms, raised_ms = clock.unix_ms(min(suspicion.since, clock.now)), clock.unix_ms(clock.now)
        alarm = Alarm(alarm_id, suspicion.subject.kind, rule.severity, "", (), "", since_ms, raised_ms)
        case = self.take_up(alarm, source, [suspicion])
        self._changed[case] = Action.RAISED
        return case

    def take_up(self, alarm: Alarm, source: Source | None, suspicions: list[Suspicion]) -> Case:
        self.cases[alarm.id] = case = Case(alarm, source, min(suspicions, key=lambda it: it.since))
        self._of_source[source][case] = None
        case.touched.update(alarm.path_ids)
        for suspicion in suspicions:
            self._enter(case, suspicion)
        return case

    def review(self, cases: Iterable[Case]) -> None:
        """Describe these afresh."""
        for case in cases:
            self._changed.setdefault(case, Action.UPDATED)

    def join(self, case: Case, suspicion: Suspicion) -> list[Subject]:
        """Returns those that it takes the place of."""
        on_path = self._on_path[suspicion.subject.path_id]
        succeeded = [it for it in on_path if it in case.members and kinship.succeeds(suspicion, on_path[it])]
        self._enter(case, suspicion)
        self.review([case])
        for subject in succeeded:
            self.release(subject)
        return succeeded

    def release(self, subject: Subject) -> None:
        """With its last subject, the alarm clears."""
        case = self.case_of.pop(subject)
        del case.members[subject], self._on_path[subject.path_id][subject]
        if not case.members:
            del self._of_source[case.source][case]
        elif case.first.subject == subject:
            case.first = next(iter(case.members.values()))
        self.review([case])

    def forget(self, case: Case) -> None:
        """It is another worker's now."""
        for subject in list(case.members):
            self.release(subject)
        del self.cases[case.alarm.id], self._changed[case]

    def acknowledge(self, alarm_id: str, acknowledgement: Acknowledgement) -> Iterable[Change]:
        if (case := self.cases.get(alarm_id)) is None or case.alarm.acknowledgement:
            return []
        case.alarm = replace(case.alarm, acknowledgement=acknowledgement)
        return [Change(Action.ACKNOWLEDGED, case.alarm)]

    def settle(self, plant: Plant, rule_of: RuleOf, clock: SteadyClock) -> tuple[list[Change], list[Record]]:
        """What to tell, and what to store, since the last time."""
        changes, records = [], []
        for case, action in self._changed.items():
            before = case.alarm
            if case.members:
                case.alarm = alarm = case.described(plant, rule_of)
            else:
                cleared_ms = max(clock.unix_ms(clock.now), before.raised_ms)
                action, alarm = (
                    Action.CLEARED,
                    replace(before, cleared_ms=cleared_ms, path_ids=tuple(sorted(case.touched))),
                )
                del self.cases[alarm.id]
            if action is not Action.UPDATED or _headline(alarm) != _headline(before):
                changes.append(Change(action, alarm))
            records.append(Record(alarm, {subject: clock.unix_ms(it.since) for subject, it in case.members.items()}))
        self._changed.clear()
        return changes, records

    def _enter(self, case: Case, suspicion: Suspicion) -> None:
        case.add(suspicion)
        self.case_of[suspicion.subject] = case
        self._on_path[suspicion.subject.path_id][suspicion.subject] = suspicion


def _headline(alarm: Alarm) -> tuple[str, str, str]:
    return alarm.kind, alarm.severity, alarm.place
