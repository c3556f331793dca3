"""Which trials a test has, and the order in which each subject gets them."""

import itertools
import random
from collections.abc import Iterable, Mapping, Sequence

from twintap.viewing.manifest import REFERENCE, Manifest, Stimulus, Trial
from twintap.viewing.methods import Method

LONGEST_SITTING_MIN = 30  # Ref: ITU-R BT.500.
LEAD_IN_S = 1.0
_VOTE_S = 5.0
_HEARINGS = 2  # Of each version, where the subject switches freely. It is a guess.


def trials_of(method: Method, stimuli: Iterable[Stimulus]) -> list[Trial]:
    """Each source's stimuli must stand together, with the reference first."""
    trials: list[Trial] = []
    for _, group in itertools.groupby(stimuli, lambda stimulus: stimulus.source):
        names = [stimulus.name for stimulus in group]
        reference, *versions = names
        match method:
            case Method.ACR:
                trials += [(name,) for name in versions]
            case Method.ACR_HR:
                trials += [(name,) for name in names]
            case Method.DCR:  # The reference against itself shows who finds faults where there are none.
                trials += [(reference, name) for name in names]
            case Method.DSCQS:
                trials += [(reference, name) for name in versions]
            case Method.PAIR:
                trials += itertools.combinations(names, 2)
            case Method.MUSHRA:
                trials.append((reference, *names))
    return trials


def training_from(trials: Sequence[Trial], quality: Mapping[str, float], count: int) -> list[Trial]:
    """From the best trial to the worst in even steps, so that subjects know the range before they count."""
    ranked = sorted(trials, key=lambda trial: -min(quality[name] for name in trial))
    count = min(count, len(ranked))
    return [ranked[round(step * (len(ranked) - 1) / max(count - 1, 1))] for step in range(count)]


def minutes(manifest: Manifest) -> float:
    """About how long one subject needs."""
    stimuli, shown, total_s = manifest.by_name, len(manifest.procedure.shown), 0.0
    for trial in manifest.training + manifest.trials:
        clip_s = stimuli[trial[0]].seconds
        if shown:
            total_s += min(LEAD_IN_S, manifest.pause_s) + shown * clip_s + (shown - 1) * manifest.pause_s + _VOTE_S
        else:
            total_s += len(trial) * (_HEARINGS * clip_s + _VOTE_S)
    return total_s / 60


def order_for(manifest: Manifest, subject: int) -> list[Trial]:
    """The training and then the test, for the subject who came as this number."""
    chance, stimuli = random.Random(f"{manifest.seed} {subject}"), manifest.by_name
    places = _places(manifest.stimuli)

    def arranged(trial: Trial) -> Trial:
        if manifest.method is Method.MUSHRA:
            return (trial[0], *chance.sample(trial[1:], len(trial) - 1))
        if manifest.method in (Method.DSCQS, Method.PAIR):
            # As on a chessboard, the side changes with each condition, each source and each subject.
            (source, first), (_, second) = (places[name] for name in trial)
            return trial[::-1] if (source + first + second + subject) % 2 else trial
        return trial

    order: list[Trial] = []
    for trials in (manifest.training, manifest.trials):
        piles: dict[str, list[Trial]] = {}
        for trial in chance.sample(trials, len(trials)):
            piles.setdefault(stimuli[trial[0]].source, []).append(arranged(trial))
        order += _dealt(piles, stimuli[order[-1][0]].source if order else None, chance)
    return order


def references(manifest: Manifest) -> dict[str, str]:
    """By source. Plain ACR never shows them, so it has none."""
    shown = () if manifest.method is Method.ACR else manifest.stimuli
    return {stimulus.source: stimulus.name for stimulus in shown if stimulus.condition == REFERENCE}


def _places(stimuli: Iterable[Stimulus]) -> dict[str, tuple[int, int]]:
    """Each stimulus's source and condition, as numbers."""
    groups = itertools.groupby(stimuli, lambda stimulus: stimulus.source)
    return {it.name: (row, column) for row, (_, group) in enumerate(groups) for column, it in enumerate(group)}


def _dealt(piles: dict[str, list[Trial]], last: str | None, chance: random.Random) -> list[Trial]:
    """Takes from the piles at random, and never twice in a row from one while that can be avoided."""
    dealt = []
    for left in range(sum(map(len, piles.values())), 0, -1):
        others = [source for source, pile in piles.items() if pile and source != last]
        pressing = [source for source in others if 2 * len(piles[source]) > left]
        choices = pressing or others or [source for source, pile in piles.items() if pile]
        [last] = chance.choices(choices, [len(piles[source]) for source in choices])
        dealt.append(piles[last].pop())
    return dealt
