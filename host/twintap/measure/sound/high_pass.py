"""Finds the equaliser that undoes the chain's high-pass, by regression on the terms that Rx sends now and then."""

import math
from collections import deque

import numpy as np

from twintap.measure.results import Correction
from twintap_probe.capture import Floats
from twintap_probe.core.limits import SAMPLE_RATE, SHARED_COEFFICIENTS
from twintap_probe.core.messages.sound import FLAT, Segment, revision_of
from twintap_probe.sound.equaliser import TRENDS, Weights
from twintap_probe.sound.sketch import SHARED, transform, unpack_terms

_LOWEST_HZ, _HIGHEST_HZ = 0.2, 200.0
_RADIANS_PER_HZ = 2 * math.pi / SAMPLE_RATE
_FREEDOM = SHARED_COEFFICIENTS - len(TRENDS) - 4  # Gain, timing, a and b take one each.
_TRIALS = 12
_RIDGE = 1e-12 * np.eye(2 + len(TRENDS))  # For a signal that is all zeros.
# In chi-square: what one more weight must gain to be taken up, and to be kept; and what a change must gain.
_TO_ADD, _TO_KEEP, _TO_CHANGE = 18.0, 8.0, 6.0
_SPOILS = 0.2  # An equaliser that adds this share to the error gives no reading.
_OTHER_CHAIN = 10.0  # One that adds this share was fitted to a chain that has changed since.


class HighPass:
    """Each trial is a matrix M, such that vᵀMv is the chi-square of one segment under the weights v = (1, a, b)."""

    def __init__(self, pinned_hz: Correction) -> None:
        self._is_pinned = pinned_hz is not None
        self._pinned_hz = float(pinned_hz or 0.0)
        self.weights: Weights = (2 * math.tan(self._pinned_hz * _RADIANS_PER_HZ / 2), 0.0)
        self.valid = {revision_of(self.weights)}  # The revisions whose segments can be scored.
        self._issued = {0: FLAT}
        self._trials: deque[Floats] = deque(maxlen=_TRIALS)

    @property
    def corner_hz(self) -> float | None:
        """Where the chain is 3 dB down. 0 if it has no high-pass."""
        if self._is_pinned:
            return self._pinned_hz
        return corner_hz(self.weights) if self._trials else None

    def observe(self, heard: Segment, means: Floats) -> bool:
        """Take a segment with terms, and both ends' mean of the channels. True if what was read before was spoilt."""
        if self._is_pinned or heard.revision not in self._issued:
            return False
        if (trial := _trial(heard, means, self._issued[heard.revision])) is None:
            return False
        if _misfit(trial, self.weights) > _FREEDOM * (1 + _OTHER_CHAIN) and heard.revision in self.valid:
            self._trials.clear()
        self._trials.append(trial)
        total = np.array(self._trials).sum(axis=0)
        best = self._best(total)
        gained = _misfit(total, self.weights) - _misfit(total, best)
        if gained < _TO_CHANGE and _order(best) >= _order(self.weights):
            return False
        is_spoilt = gained > _SPOILS * _misfit(total, best)
        self.weights = self._issued[revision_of(best)] = best
        self._issued = {0: FLAT, **dict(list(self._issued.items())[-8:])}
        self.valid = {revision_of(best)} | (set() if is_spoilt else self.valid & self._issued.keys())
        return is_spoilt

    def _best(self, total: Floats) -> Weights:
        """The lowest order that the trials call for."""
        orders = [FLAT, (-total[0, 1] / total[1, 1], 0.0), _solved(total)]
        cost, costs = 0.0, {}
        for order, (once, twice) in enumerate(orders):
            cost += _TO_KEEP if order <= _order(self.weights) else _TO_ADD
            is_high_pass = once > 0 and 0 <= twice < 2 * once**2 and _LOWEST_HZ < corner_hz((once, twice)) < _HIGHEST_HZ
            if is_high_pass or not order:
                costs[float(once), float(twice)] = cost + _misfit(total, (once, twice))
        return min(costs, key=costs.__getitem__)


def corner_hz(weights: Weights) -> float:
    once, twice = weights
    half = once**2 / 2 - twice
    return math.sqrt(half + math.hypot(half, twice)) / _RADIANS_PER_HZ


def _trial(heard: Segment, means: Floats, used: Weights) -> Floats | None:
    """None unless some equaliser makes this segment much like Tx's."""
    sent, equalised = means
    once, twice, slope = unpack_terms(heard.terms)
    wanted = np.array([equalised - used[0] * once - used[1] * twice, once, twice])
    others = np.array([sent, slope, *transform(TRENDS, heard.segment)[:, SHARED]])
    others /= np.sqrt(np.einsum("ij,ij->i", others, others))[:, None] + 1e-30
    left = wanted - np.linalg.solve(others @ others.T + _RIDGE, others @ wanted.T).T @ others
    products = left @ left.T
    if not (min(products.diagonal()) > 0 and np.count_nonzero(sent)):
        return None
    power = float(equalised @ equalised)
    least = max(_misfit(products, _solved(products)), 1e-7 * power)  # The sketches themselves are no finer.
    return products * (_FREEDOM / least) if least < 0.1 * power else None


def _solved(matrix: Floats) -> Weights:
    (_, p, q), (_, pp, pq), (_, _, qq) = matrix.tolist()
    determinant = pp * qq - pq**2
    if determinant <= 1e-12 * pp * qq:
        return -p / pp, 0.0
    return (q * pq - p * qq) / determinant, (p * pq - q * pp) / determinant


def _misfit(matrix: Floats, weights: Weights) -> float:
    (m, p, q), (_, pp, pq), (_, _, qq) = matrix.tolist()
    once, twice = weights
    return float(m + 2 * (p * once + q * twice + pq * once * twice) + pp * once**2 + qq * twice**2)


def _order(weights: Weights) -> int:
    return sum(map(bool, weights))
