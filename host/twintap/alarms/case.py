"""One alarm, with the suspicions that it stands for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from twintap.alarms.alarm import Alarm
from twintap.alarms.kinds import Kind
from twintap.alarms.plant import Plant, Source
from twintap.alarms.rules import Rule
from twintap.alarms.signs import Subject
from twintap.alarms.suspicion import Suspicion

RuleOf = Callable[[Subject], Rule]

_ORDER = {kind: place for place, kind in enumerate(Kind)}
_MOST_REASONS = 3
_AT_PROBE = "probe "


@dataclass(eq=False)
class Case:
    alarm: Alarm
    source: Source | None  # None for the monitor's own.
    first: Suspicion  # Those that come later are set beside it.
    members: dict[Subject, Suspicion] = field(default_factory=dict)
    touched: set[int] = field(default_factory=set)

    def add(self, suspicion: Suspicion) -> None:
        self.members[suspicion.subject] = suspicion
        if suspicion.subject.path_id is not None:
            self.touched.add(suspicion.subject.path_id)

    def described(self, plant: Plant, rule_of: RuleOf) -> Alarm:
        """The alarm as its members now make it. It is named and placed by those nearest the source."""
        if self.source is None:
            return replace(self.alarm, place=self.first.subject.part, why=self.first.sign.why)
        path_ids = {subject.path_id for subject in self.members if subject.path_id is not None}
        heads = {path_id for path_id in path_ids if path_ids.isdisjoint(plant.upstream(path_id))}
        leading = sorted(
            (it for it in self.members.values() if it.subject.path_id in heads or it.sign.probe),
            key=lambda it: (_ORDER[it.subject.kind], it.since),
        )
        probes = {it.sign.probe for it in leading}
        place = f"{_AT_PROBE}{next(iter(probes))}" if len(probes) == 1 and None not in probes else None
        return replace(
            self.alarm,
            kind=leading[0].subject.kind,
            severity=min((rule_of(subject).severity for subject in self.members), key=lambda it: it.rank),
            place=place or plant.place(heads),
            path_ids=tuple(sorted(path_ids)),
            why=_why(leading),
        )


def probe_at(place: str) -> str | None:
    return place.removeprefix(_AT_PROBE) if place.startswith(_AT_PROBE) else None


def _why(leading: list[Suspicion]) -> str:
    reasons: dict[tuple[Kind, str, str | None], str] = {}
    for it in leading:
        reasons.setdefault((it.subject.kind, it.subject.part, it.sign.probe), it.sign.why)
    return " ".join(list(dict.fromkeys(reasons.values()))[:_MOST_REASONS])
