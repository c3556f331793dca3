"""Mean opinion scores, their differences from a reference, and the subjects' part in them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from twintap.votes.ballot import NONE, Ballot, Indices, Values, means_by, numbered, ratio
from twintap_probe.errors import UserError

_MOST_ROUNDS = 1000
_SETTLED = 1e-8
_LEAST_VARIANCE = 1e-8
_COLLAPSED = 1e-3  # Of the scale. No person is so consistent.


@dataclass(frozen=True)
class Estimates:
    """NaN where there are too few votes."""

    value: Values
    error: Values  # The standard error.
    freedom: Indices

    def ci95(self, interval: str) -> Values:
        """Half the width."""
        factor = special.stdtrit(np.maximum(self.freedom, 1), 0.975) if interval == "t" else special.ndtri(0.975)
        return factor * self.error


@dataclass(frozen=True)
class SubjectModel:
    quality: Estimates
    bias: Values
    inconsistency: Values


def group_means(group: Indices, values: Values, groups: int) -> Estimates:
    mean, count = means_by(group, values, groups), np.bincount(group, minlength=groups)
    variance = ratio(np.bincount(group, (values - mean[group]) ** 2, groups), count - 1)
    return Estimates(mean, np.sqrt(ratio(variance, count)), count - 1)


def mean_opinion(ballot: Ballot) -> Estimates:
    return group_means(ballot.stimulus, ballot.vote, len(ballot.stimuli))


def biases(ballot: Ballot, quality: Values | None = None) -> Values:
    """P.913: how far each subject votes above the others, on average."""
    quality = ballot.stimulus_means(ballot.vote) if quality is None else quality
    return ballot.subject_means(ballot.vote - quality[ballot.stimulus])


def without_bias(ballot: Ballot) -> Ballot:
    return replace(ballot, vote=ballot.vote - biases(ballot)[ballot.subject])


def inconsistencies(ballot: Ballot, quality: Values) -> Values:
    residual = ballot.vote - quality[ballot.stimulus] - biases(ballot, quality)[ballot.subject]
    return np.sqrt(ballot.subject_means(residual**2))


def correlations(ballot: Ballot) -> Values:
    """Of each subject's votes with the mean of the other subjects' votes."""
    cell = np.unique(ballot.stimulus * len(ballot.subjects) + ballot.subject, return_inverse=True)[1]
    total = np.bincount(ballot.stimulus, ballot.vote)[ballot.stimulus] - np.bincount(cell, ballot.vote)[cell]
    others = ratio(total, ballot.counts()[ballot.stimulus] - np.bincount(cell)[cell])
    ballot, others = ballot.only(~np.isnan(others)), others[~np.isnan(others)]
    x, y = (each - ballot.subject_means(each)[ballot.subject] for each in (ballot.vote, others))
    spread = np.sqrt(ballot.subject_means(x * x) * ballot.subject_means(y * y))
    return np.clip(ratio(ballot.subject_means(x * y), np.round(spread, 12)), -1, 1)


def subject_model(ballot: Ballot) -> SubjectModel:
    """A vote is quality, plus the subject's bias, plus noise of the subject's own size. Steady subjects weigh more."""
    count = len(ballot.stimuli)
    quality = ballot.stimulus_means(ballot.vote)
    for _ in range(_MOST_ROUNDS):
        inconsistency = inconsistencies(ballot, quality)
        weight = 1 / (inconsistency[ballot.subject] ** 2 + _LEAST_VARIANCE)
        total = np.bincount(ballot.stimulus, weight, count)
        unbiased = ballot.vote - biases(ballot, quality)[ballot.subject]
        before, quality = quality, ratio(np.bincount(ballot.stimulus, weight * unbiased, count), total)
        if np.nansum((quality - before) ** 2) < _SETTLED**2:
            break
    if np.nanmin(inconsistency) < _COLLAPSED * (ballot.scale.highest - ballot.scale.lowest):
        raise UserError(
            f"The subject model took {ballot.subjects[np.nanargmin(inconsistency)]!r} as faultless, and would ignore "
            "everyone else. It needs more subjects, or more votes from each. Use --model p913."
        )
    bias = biases(ballot, quality)
    error = np.sqrt(ratio(np.ones(count), total))
    estimates = Estimates(quality + np.nanmean(bias), error, ballot.counts() - 1)
    return SubjectModel(estimates, bias - np.nanmean(bias), inconsistency)


def differences(ballot: Ballot, means: Estimates, reference: Indices, is_paired: bool) -> Estimates:
    """Reference less stimulus. Where the same subjects rated both, their biases cancel and the interval narrows."""
    if is_paired:
        shape = (len(ballot.stimuli), ballot.subject.max() + 1)
        cells = (ballot.stimulus, ballot.subject)
        raters = np.diff(sparse.csr_array((np.ones(len(ballot.vote)), cells), shape).indptr)
        weight = ratio(np.sqrt(ratio(raters, raters - 1)), ballot.counts())
        pulls = (ballot.vote - means.value[ballot.stimulus]) * weight[ballot.stimulus]
        by_subject = sparse.csr_array((pulls, cells), shape)
        error = np.sqrt(((by_subject - by_subject[reference]) ** 2).sum(axis=1))
        freedom = np.minimum(raters, raters[reference]) - 1
    else:
        error = np.hypot(means.error, means.error[reference]) * (reference != np.arange(len(reference)))
        freedom = np.minimum(means.freedom, means.freedom[reference])
    value = np.where(reference == NONE, np.nan, means.value[reference] - means.value)
    return Estimates(value, np.where(np.isnan(value), np.nan, error), freedom)


def trial_differences(ballot: Ballot, reference: Indices) -> Ballot:
    """DSCQS: each vote becomes the hidden reference's vote in the same trial, less its own."""
    assert ballot.trial is not None
    keys = np.column_stack([ballot.subject, ballot.trial, reference[ballot.stimulus]])
    trial = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    is_reference = reference[ballot.stimulus] == ballot.stimulus
    difference = means_by(trial[is_reference], ballot.vote[is_reference], trial.max() + 1)[trial] - ballot.vote
    return replace(ballot, vote=difference).only(~is_reference & ~np.isnan(difference))


def condition_means(ballot: Ballot) -> tuple[list[str], Estimates]:
    """Over all sources. Each subject counts once, since one person's votes are not independent."""
    names, condition = numbered(stimulus.condition for stimulus in ballot.stimuli)
    cells, cell = np.unique(ballot.subject * len(names) + condition[ballot.stimulus], return_inverse=True)
    return names, group_means(cells % len(names), means_by(cell, ballot.vote, len(cells)), len(names))
