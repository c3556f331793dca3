"""Rules that reject subjects. Each gives the reason by the subject's place."""

import numpy as np

from twintap.votes.ballot import Ballot, Flags, Indices, ratio
from twintap.votes.references import is_middle_anchor
from twintap_probe.errors import UserError

_MOST_OUTLYING = 0.05
_LEAST_ONE_SIDED = 0.3
_TRANSPARENT = 90
_MOST_MISSED = 0.15
_MOST_FOOLED = 0.25


def screen_bt500(ballot: Ballot, as_sureal: bool = False) -> dict[int, str]:
    """Rejects those who are often far from the mean, on both sides of it.

    SUREAL divides the variance by n and not n - 1, counts a unanimous vote as far out on both sides, and takes every
    subject to have seen every presentation.
    """
    stimulus, subjects = ballot.stimulus, len(ballot.subjects)
    off = ballot.vote - ballot.stimulus_means(ballot.vote)[stimulus]
    second, fourth, count = ballot.stimulus_means(off**2), ballot.stimulus_means(off**4), ballot.counts()
    # Whole votes often fall exactly on a limit, and rounding must not decide their side.
    kurtosis = np.round(ratio(fourth, second**2), 9)
    variance = second if as_sureal else ratio(second * count, count - 1)
    limit = np.round(np.sqrt(np.where((kurtosis >= 2) & (kurtosis <= 4), 4, 20) * variance), 9)[stimulus]
    is_far = (np.round(np.abs(off), 9) >= limit) & (as_sureal | (limit > 0))
    above, below = (np.bincount(ballot.subject, is_far & side, subjects) for side in (off > -1e-9, off < 1e-9))

    seen = np.bincount(ballot.subject, minlength=subjects)
    if as_sureal:
        repetitions = np.unique(stimulus * subjects + ballot.subject, return_counts=True)[1].max()
        seen = np.full(subjects, len(ballot.stimuli) * repetitions)
    is_erratic = ratio(np.abs(above - below), above + below) < _LEAST_ONE_SIDED
    is_rejected = (ratio(above + below, seen) > _MOST_OUTLYING) & is_erratic
    if is_rejected[ballot.subject].all():
        return {}
    return {
        place: f"{above[place]:.0f} votes far above the mean and {below[place]:.0f} far below, of {seen[place]}"
        for place in np.flatnonzero(is_rejected).tolist()
    }


def screen_mushra(ballot: Ballot, reference: Indices) -> dict[int, str]:
    """Rejects those who often miss the hidden reference, or take the 7 kHz anchor for it."""
    is_reference = reference[ballot.stimulus] == ballot.stimulus
    if not is_reference.any() or ballot.scale != (0, 100):
        raise UserError("--screen mushra needs votes from 0 to 100 and hidden references. Name them with --references.")
    is_anchor = np.array([is_middle_anchor(stimulus) for stimulus in ballot.stimuli])[ballot.stimulus]
    is_high = ballot.vote > _TRANSPARENT
    is_audible = ballot.stimulus_means(is_high.astype(float))[ballot.stimulus] <= _MOST_FOOLED
    return {
        **_often(ballot, is_anchor, is_high & is_audible, f"the 7 kHz anchor over {_TRANSPARENT}"),
        **_often(ballot, is_reference, ballot.vote < _TRANSPARENT, f"the hidden reference under {_TRANSPARENT}"),
    }


def _often(ballot: Ballot, is_item: Flags, is_fault: Flags, fault: str) -> dict[int, str]:
    items, faults = (
        np.bincount(ballot.subject[each], minlength=len(ballot.subjects)) for each in (is_item, is_item & is_fault)
    )
    places = np.flatnonzero(ratio(faults, items) > _MOST_MISSED).tolist()
    return {place: f"put {fault} in {faults[place]} of {items[place]} items" for place in places}
