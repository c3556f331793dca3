"""A scale from pair comparisons: the chance that one stimulus beats another is F(its strength less the other's)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from twintap.votes.ballot import Ballot, Flags, Indices, Values, ratio
from twintap.votes.means import Estimates
from twintap_probe.errors import UserError

MAX_GROUP = 500
_MOST_STEPS = 200
_SETTLED = 1e-9
_LONGEST_STEP = 2.0


@dataclass(frozen=True)
class Scaling:
    """Of each stimulus."""

    strength: Estimates  # The mean of each group is 0.
    group: Indices  # Stimuli that comparisons connect. Strengths mean nothing across groups.
    has_prior: Flags
    comparisons: Indices
    won: Values  # The share. A tie is half a win.


def scale_pairs(ballot: Ballot, model: str) -> Scaling:
    count = len(ballot.stimuli)
    sides = (np.r_[ballot.stimulus, ballot.rival], np.r_[ballot.rival, ballot.stimulus])
    wins = sparse.csr_array((np.r_[ballot.vote, 1 - ballot.vote], sides), (count, count))
    wins.eliminate_zeros()
    group = connected_components(wins, directed=False)[1].astype(np.intp)
    if np.bincount(group).max() > MAX_GROUP:
        raise UserError(f"More than the limit of {MAX_GROUP} stimuli are compared with each other. Split the test.")
    # The likelihood has a peak only if a chain of wins leads from each stimulus to each other.
    circle = connected_components(wins, connection="strong")[1]
    strength, error, has_prior = np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, bool)
    for members in np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1]):
        if len(members) > 1:
            has_prior[members] = needs_prior = len(set(circle[members])) > 1
            strength[members], error[members] = _fit(wins[members][:, members].toarray(), model, needs_prior)
    comparisons = np.bincount(sides[0], minlength=count)
    won = ratio(wins.sum(axis=1), comparisons)
    error[(won == 0) | (won == 1)] = np.nan  # The votes bound these on one side only.
    return Scaling(Estimates(strength, error, comparisons - 1), group, has_prior, comparisons, won)


def _fit(wins: Values, model: str, with_prior: bool) -> tuple[Values, Values]:
    """By Fisher's scoring. The prior adds each pair's leverage as a tie, which for Bradley-Terry is Firth's method."""
    count = len(wins)
    strength, ties = np.zeros(count), np.zeros_like(wins)
    for _ in range(_MOST_STEPS):
        slope = _log_slope(strength[:, None] - strength, model)
        information = (wins + wins.T) * slope * slope.T
        covariance = _covariance(information)
        variance = covariance.diagonal()
        if with_prior:
            ties = information * (variance[:, None] + variance - 2 * covariance)
            covariance = _covariance(information + ties * slope * slope.T)
        pull = (wins + ties / 2) * slope
        step = covariance @ (pull - pull.T).sum(axis=1)
        strength += step / max(1, np.abs(step).max() / _LONGEST_STEP)
        if np.abs(step).max() < _SETTLED:
            break
    return strength, np.sqrt(variance)


def _log_slope(lead: Values, model: str) -> Values:
    """The derivative of log F."""
    if model == "bradley-terry":
        return special.expit(-lead)
    return np.exp(-(lead**2) / 2 - special.log_ndtr(lead)) / np.sqrt(2 * np.pi)


def _covariance(information: Values) -> Values:
    """Of strengths whose mean is held at 0."""
    laplacian = np.diag(information.sum(axis=1)) - information
    return np.linalg.inv(laplacian + 1 / len(information)) - 1 / len(information)
