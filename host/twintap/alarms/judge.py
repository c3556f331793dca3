"""States and the time go in, several times a second, and changes to alarms come out."""

from collections.abc import Container, Iterable, Mapping, Sequence

from twintap.alarms.alarm import Change, Record, Trouble
from twintap.alarms.case import Case, probe_at
from twintap.alarms.docket import Docket
from twintap.alarms.examiner import FIRST_HEARD_S, Examiner
from twintap.alarms.kinds import OF_A_PROBE, Kind
from twintap.alarms.plant import Plant, Source
from twintap.alarms.rules import Rule, Rules
from twintap.alarms.signs import Health, Sign, Signs, Snapshot, Subject
from twintap.alarms.steady import SteadyClock
from twintap.alarms.suspicion import Suspicion

_STRAGGLING_S = 5.0  # A path that has recovered waits so long for the rest, before the alarm goes on without it.
_WITH_THE_LINK_S = 5.0
_PROMPT_S = 0.3  # A monitor with many paths looks less often than this.


class Judge:
    def __init__(self, run: str) -> None:
        self.docket = Docket(run)
        self._defaults = Rules()
        self._rules: Mapping[int, Rules] = {}
        self._removed: set[int] = set()
        self._examiners: dict[int, Examiner] = {}
        self._suspicions: dict[Subject, Suspicion] = {}
        self._clock = SteadyClock()

    def configure(self, defaults: Rules, rules: Mapping[int, Rules]) -> None:
        self._removed = (self._removed | self._rules.keys()) - rules.keys()
        self._defaults, self._rules = defaults, rules
        self.docket.review(self.docket.cases.values())

    def rules_of(self, path_id: int | None) -> Rules:
        return self._defaults if path_id is None else self._rules.get(path_id, self._defaults)

    def follows(self, path_id: int) -> bool:
        return path_id in self._examiners

    def forget(self, alarm_id: str) -> None:
        """It is no longer this worker's, and nothing is told of that."""
        case = self.docket.cases[alarm_id]
        for subject in case.members:
            del self._suspicions[subject]
        self.docket.forget(case)

    def suspects(self) -> set[int]:
        """The paths that may be about to raise an alarm."""
        pending = self._suspicions.keys() - self.docket.case_of.keys()
        return {subject.path_id for subject in pending if subject.path_id is not None}

    def observe(
        self,
        paths: Sequence[Snapshot],
        probes: Iterable[Snapshot],
        troubles: Iterable[Trouble],
        unix_now: float,
        stored: Iterable[Record] = (),
        muted: Container[int] = (),
    ) -> tuple[list[Change], list[Record]]:
        """What to tell, and what to store. Of the `stored` alarms, it takes over those on what it now follows."""
        has_stalled = self._clock.advance(unix_now)
        signs = self._examine(paths, probes, troubles)
        plant = Plant(self._examiners)
        self._let_go(signs)
        for record in stored:
            self._take_over(record, signs, plant)
        self._weigh(signs)
        self._excuse_probes(has_stalled)
        self._clear(plant)
        self._raise(plant, muted)
        return self.docket.settle(plant, self._rule, self._clock)

    def _rule(self, subject: Subject) -> Rule:
        return self.rules_of(subject.path_id).of(subject.kind)

    def _examine(
        self, paths: Sequence[Snapshot], probes: Iterable[Snapshot], troubles: Iterable[Trouble]
    ) -> dict[int | None, Signs]:
        now, by_name = self._clock.now, {probe["name"]: probe for probe in probes}
        signs: dict[int | None, Signs] = {None: {(it.kind, it.place): Sign(now, now, it.why) for it in troubles}}
        earlier, self._examiners = self._examiners, {}
        for state in paths:
            if (path_id := state["id"]) not in self._removed:
                self._examiners[path_id] = examiner = earlier.get(path_id) or Examiner(state, now)
                signs[path_id] = examiner.examine(state, self.rules_of(path_id), by_name, now)
        return signs

    def _let_go(self, signs: Mapping[int | None, Signs]) -> None:
        """An alarm ends with its paths, but is only handed on if they have gone to another worker."""
        for case in list(self.docket.cases.values()):
            if all(self._is_another_workers(it, signs) for it in case.members):
                self.forget(case.alarm.id)
        for subject in [it for it in self._suspicions if it.path_id not in signs or not self._rule(it).enabled]:
            self._drop(subject)

    def _is_another_workers(self, subject: Subject, signs: Mapping[int | None, Signs]) -> bool:
        if subject.kind is Kind.WORKER_LOST:  # Any one worker tells of it. It ends once none does.
            return subject[1:] not in signs[None]
        return subject.path_id not in signs and subject.path_id not in self._removed

    def _take_over(self, record: Record, signs: Mapping[int | None, Signs], plant: Plant) -> None:
        alarm, claims = record
        ours = [it for it in claims if (it.path_id in signs if it.path_id else (it.kind, it.part) in signs[None])]
        if not ours or alarm.id in self.docket.cases:
            return
        for subject in ours:
            if case := self.docket.case_of.get(subject):  # The other run was first.
                self.forget(case.alarm.id)
        for subject in ours:
            since = self._clock.time_of(claims[subject])
            probe = probe_at(alarm.place) if subject.kind in OF_A_PROBE else None
            self._suspicions[subject] = Suspicion(subject, Sign(since, since, alarm.why, probe), since)
        case = self.docket.take_up(alarm, self._source(ours[0], plant), [self._suspicions[it] for it in ours])
        if len(ours) < len(claims):
            self.docket.review([case])

    def _weigh(self, signs: Mapping[int | None, Signs]) -> None:
        now = self._clock.now
        for subject, suspicion in list(self._suspicions.items()):
            unreported = None if subject.path_id else Health.WELL
            if (sign := signs[subject.path_id].pop(subject[1:], unreported)) is not None:
                suspicion.see(sign, now)
            if (case := self.docket.case_of.get(subject)) is None:
                if isinstance(sign, Health) or suspicion.is_forgotten(now):
                    del self._suspicions[subject]
            elif subject.path_id is None and case.alarm.why != suspicion.sign.why:
                self.docket.review([case])
        for path_id, found in signs.items():
            for check, sign in found.items():
                if type(sign) is Sign and self._rule(subject := Subject(path_id, *check)).enabled:
                    self._suspicions[subject] = Suspicion(subject, sign, now)
                    self._suspicions[subject].see(sign, now)

    def _excuse_probes(self, has_stalled: bool) -> None:
        """Probes are not to blame if the monitor could not listen."""
        now = self._clock.now
        links = [it.since for it in self._suspicions.values() if it.subject.kind is Kind.LINK and it.seen_at == now]
        down_at = max([0.0, *links])  # After a restart, a probe is only known to be silent since then.
        for suspicion in self._suspicions.values() if links or has_stalled else ():
            if has_stalled and suspicion.subject.kind in OF_A_PROBE:
                suspicion.excuse(now)
            elif suspicion.subject.kind is Kind.PROBE_SILENT and suspicion.since < down_at + _WITH_THE_LINK_S:
                suspicion.excuse(now + FIRST_HEARD_S)

    def _clear(self, plant: Plant) -> None:
        for case in list(self.docket.cases.values()):
            spare_s = {subject: self._spare_s(it, plant) for subject, it in case.members.items()}
            least_s = 0.0 if min(spare_s.values(), default=0.0) >= 0 else _STRAGGLING_S
            for subject in [subject for subject, it in spare_s.items() if it >= least_s]:
                self._drop(subject)

    def _spare_s(self, suspicion: Suspicion, plant: Plant) -> float:
        """By how much it has been well for long enough. The fault may yet be on its way to slower receivers."""
        if not suspicion.is_recovering:
            return -1.0
        subject = suspicion.subject
        lag_s = plant.lag_s(subject.path_id, subject.part) if subject.path_id and not suspicion.sign.probe else 0.0
        return suspicion.well_s - self._rule(subject).clear_s - lag_s

    def _raise(self, plant: Plant, muted: Container[int]) -> None:
        docket, now = self.docket, self._clock.now
        present = [
            suspicion
            for subject, suspicion in self._suspicions.items()
            if suspicion.is_held(0.0, now)
            and subject not in docket.case_of
            and not (subject.path_id and (subject.path_id in muted or plant.blamed(subject.path_id) in muted))
        ]
        early_s = max(0.0, min(self._clock.step_s, 1.0) - _PROMPT_S)  # The next look would be too late.
        held = [it for it in present if it.is_held(self._rule(it.subject).hold_s - early_s, now)]
        opened = set()
        for suspicion in sorted(held, key=lambda it: it.since):
            if case := docket.kin_of(suspicion, plant):
                self._join(case, suspicion)
            else:
                source, rule = self._source(suspicion.subject, plant), self._rule(suspicion.subject)
                opened.add(docket.open(suspicion, source, rule, self._clock))
        for suspicion in present if opened else ():  # So that a new alarm has its full extent from the start.
            if suspicion.subject not in docket.case_of and (case := docket.kin_of(suspicion, plant)) and case in opened:
                self._join(case, suspicion)

    def _source(self, subject: Subject, plant: Plant) -> Source | None:
        return plant.source(subject.path_id) if subject.path_id else None

    def _join(self, case: Case, suspicion: Suspicion) -> None:
        for succeeded in self.docket.join(case, suspicion):
            del self._suspicions[succeeded]

    def _drop(self, subject: Subject) -> None:
        del self._suspicions[subject]
        if subject in self.docket.case_of:
            self.docket.release(subject)
