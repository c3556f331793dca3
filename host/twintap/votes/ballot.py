"""The votes of one test, however they were laid out."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from twintap.votes.choices import Scale

Values = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

NONE = -1


@dataclass(frozen=True)
class Stimulus:
    name: str
    source: str = ""
    condition: str = ""
    reference: str = ""  # A stimulus's name, or a mark such as "yes" on the reference itself.


@dataclass(frozen=True)
class Ballot:
    """The arrays have an entry for each vote, so gaps and repetitions need no special care."""

    method: str
    scale: Scale
    stimuli: list[Stimulus]
    subjects: list[str]  # Empty if the table does not tell who voted. Each vote then has a subject of its own.
    stimulus: Indices
    subject: Indices
    vote: Values
    trial: Indices | None = None
    rival: Indices | None = None  # In a pair comparison, where a vote of 1 prefers the stimulus to it.

    def only(self, chosen: Flags) -> "Ballot":
        trial, rival = (None if each is None else each[chosen] for each in (self.trial, self.rival))
        stimulus, subject, vote = self.stimulus[chosen], self.subject[chosen], self.vote[chosen]
        return replace(self, stimulus=stimulus, subject=subject, vote=vote, trial=trial, rival=rival)

    def counts(self) -> Indices:
        return np.bincount(self.stimulus, minlength=len(self.stimuli))

    def stimulus_means(self, values: Values) -> Values:
        return means_by(self.stimulus, values, len(self.stimuli))

    def subject_means(self, values: Values) -> Values:
        return means_by(self.subject, values, len(self.subjects))


def means_by(group: Indices, values: Values, groups: int) -> Values:
    return ratio(np.bincount(group, values, groups), np.bincount(group, minlength=groups))


def ratio(above: NDArray[np.number], below: NDArray[np.number]) -> Values:
    """NaN where there is nothing to divide by."""
    return np.divide(above, below, out=np.full(len(above), np.nan), where=below > 0)


def numbered(names: Iterable[str]) -> tuple[list[str], Indices]:
    """The distinct names in the order of their coming, and the place of each name among them."""
    places: dict[str, int] = {}
    indices = np.array([places.setdefault(name, len(places)) for name in names], np.intp)
    return list(places), indices


def distinct_stimuli(named: list[Stimulus]) -> tuple[list[Stimulus], Indices]:
    """The first mention of a name describes it."""
    names, places = numbered(stimulus.name for stimulus in named)
    first = {stimulus.name: stimulus for stimulus in reversed(named)}
    return [first[name] for name in names], places
