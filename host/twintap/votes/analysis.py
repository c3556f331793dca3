"""A ballot into the result, as it stands in the JSON."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from twintap.votes import means
from twintap.votes.ballot import NONE, Ballot, Indices, Values
from twintap.votes.cells import listed
from twintap.votes.choices import PAIR_MODELS, RATING_MODELS, Analysis
from twintap.votes.pairs import scale_pairs
from twintap.votes.references import find_references
from twintap.votes.screening import screen_bt500, screen_mushra
from twintap_probe.errors import UserError

Json = dict[str, Any]

_ENOUGH_SUBJECTS = 15  # BT.500 asks for so many.
_ENOUGH_STIMULI = 10
_LEAST_CORRELATION = 0.5


def analyse(ballot: Ballot, choice: Analysis) -> Json:
    models = PAIR_MODELS if ballot.method == "pair" else RATING_MODELS
    if (model := choice.model or models[0]) not in models:
        raise UserError(f"--model {model} does not suit the method {ballot.method}. Choose {' or '.join(models)}.")
    if ballot.method == "pair" and (choice.screen or choice.references):
        raise UserError("Pair comparisons have no screening and no references. Leave out --screen and --references.")
    if not ballot.subjects and (choice.screen or model in RATING_MODELS[1:]):
        raise UserError("The table does not say who gave each vote. Add a column headed 'subject'.")
    return {
        "method": ballot.method,
        "scale": list(ballot.scale),
        "model": model,
        "screen": choice.screen,
        "interval": choice.interval,
        "votes": len(ballot.vote),
        **(_pairs if ballot.method == "pair" else _ratings)(ballot, model, choice),
    }


def known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _records(**columns: Iterable[Any]) -> list[Json]:
    cells = (column.tolist() if isinstance(column, np.ndarray) else column for column in columns.values())
    rows = zip(*cells, strict=True)
    return [{key: known(it) if type(it) is float else it for key, it in zip(columns, row, strict=True)} for row in rows]


def _ratings(ballot: Ballot, model: str, choice: Analysis) -> Json:
    reference = find_references(ballot.stimuli, choice.references)
    if ballot.method in ("acr-hr", "dscqs") and ballot.trial is None and (reference == NONE).all():
        raise UserError(f"The method {ballot.method} needs hidden references. Name them with --references.")
    gaps = means.trial_differences(ballot, reference) if ballot.method == "dscqs" and ballot.trial is not None else None
    if gaps and not len(gaps.vote):
        raise UserError("No trial has both a test and its hidden reference. Name the references with --references.")
    rejected = _rejected(ballot, gaps or ballot, reference, model, choice.screen)
    kept = _kept(ballot, model, rejected)
    fitted = means.subject_model(kept) if model == "subject" else None
    mos = fitted.quality if fitted else means.mean_opinion(kept)
    if gaps:
        gaps = _kept(gaps, model, rejected)
        difference = means.subject_model(gaps).quality if fitted else means.mean_opinion(gaps)
    else:
        difference = means.differences(kept, mos, reference, is_paired=not fitted)
    stimuli = _records(
        name=[it.name for it in ballot.stimuli],
        mos=mos.value,
        ci95=mos.ci95(choice.interval),
        votes=kept.counts(),
        source=[it.source or None for it in ballot.stimuli],
        condition=[it.condition or None for it in ballot.stimuli],
        reference=[None if place == NONE else ballot.stimuli[place].name for place in reference],
        dmos=ballot.scale.highest - difference.value,
        difference=difference.value,
        dmos_ci95=difference.ci95(choice.interval),
    )
    names, by_condition = means.condition_means(kept)
    conditions = _records(name=names, mos=by_condition.value, ci95=by_condition.ci95(choice.interval))
    subjects = _subjects(ballot, fitted, rejected) if ballot.subjects else []
    return {
        "stimuli": stimuli,
        "conditions": [it for it in conditions if it["name"]] if len(names) < len(stimuli) else [],
        "subjects": subjects,
        "rejected": [ballot.subjects[place] for place in sorted(rejected)],
        "notes": _rating_notes(kept, subjects, choice),
    }


def _rejected(ballot: Ballot, judged: Ballot, reference: Indices, model: str, screen: str | None) -> dict[int, str]:
    if screen == "mushra":
        return screen_mushra(ballot, reference)
    if screen:
        return screen_bt500(means.without_bias(judged) if model == "p913" else judged, as_sureal=screen == "sureal")
    return {}


def _kept(ballot: Ballot, model: str, rejected: dict[int, str]) -> Ballot:
    """Biases are measured before anyone is rejected, as SUREAL does."""
    kept = (means.without_bias(ballot) if model == "p913" else ballot).only(~np.isin(ballot.subject, list(rejected)))
    if not len(kept.vote):
        raise UserError("Screening rejects every subject. Check the references, or leave out --screen.")
    return kept


def _subjects(ballot: Ballot, fitted: means.SubjectModel | None, rejected: dict[int, str]) -> list[Json]:
    plain: Values = ballot.stimulus_means(ballot.vote)
    return _records(
        name=ballot.subjects,
        votes=np.bincount(ballot.subject, minlength=len(ballot.subjects)),
        bias=fitted.bias if fitted else means.biases(ballot),
        inconsistency=fitted.inconsistency if fitted else means.inconsistencies(ballot, plain),
        correlation=means.correlations(ballot),
        rejected_for=[rejected.get(place) for place in range(len(ballot.subjects))],
    )


def _rating_notes(kept: Ballot, subjects: list[Json], choice: Analysis) -> list[str]:
    notes = []
    counts = kept.counts()
    if choice.interval == "normal" and ((counts > 1) & (counts < _ENOUGH_SUBJECTS)).any():
        notes.append(f"With under {_ENOUGH_SUBJECTS} votes, these intervals are too narrow. Use --interval t.")
    if len(np.unique(kept.subject * len(kept.stimuli) + kept.stimulus)) < len(kept.vote):
        notes.append("Some subjects rated a stimulus more than once. Its interval takes those votes as independent.")
    astray = [
        it["name"]
        for it in subjects
        if it["votes"] >= _ENOUGH_STIMULI and not it["rejected_for"] and (it["correlation"] or 0) < _LEAST_CORRELATION
    ]
    if astray and len(subjects) > 2 and choice.model != "subject":
        notes.append(
            f"The votes of {listed(astray)} count in full, but correlate under {_LEAST_CORRELATION} with the "
            "others'. --model subject gives such votes less weight."
        )
    return notes


def _pairs(ballot: Ballot, model: str, choice: Analysis) -> Json:
    scaling = scale_pairs(ballot, model)
    stimuli = _records(
        name=[it.name for it in ballot.stimuli],
        mos=scaling.won,
        ci95=[None] * len(ballot.stimuli),  # A share of wins depends on the rivals.
        votes=scaling.comparisons,
        strength=scaling.strength.value,
        strength_ci95=scaling.strength.ci95(choice.interval),
        group=scaling.group + 1,
        prior=scaling.has_prior,
    )
    notes = []
    if groups := scaling.group.max():
        notes.append(f"The stimuli fall into {groups + 1} groups that never met. Compare strengths only within one.")
    if scaling.has_prior.any():
        notes.append("Some stimuli never lost to the rest of their group, so a weak prior keeps its strengths finite.")
    if unbounded := [it["name"] for it in stimuli if it["mos"] in (0, 1)]:
        notes.append(f"{listed(unbounded)} never lost or never won, and may lie any distance further out.")
    votes = np.bincount(ballot.subject, minlength=len(ballot.subjects))[: len(ballot.subjects)]
    subjects = _records(name=ballot.subjects, votes=votes)
    return {"stimuli": stimuli, "conditions": [], "subjects": subjects, "rejected": [], "notes": notes}
