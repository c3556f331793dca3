"""Finding the delay from nothing.

The least error alone proves little: the same scene two seconds later is also much alike. A lock needs a clear dip in
the error with both of its sides in view, and an Rx that changes from frame to frame as Tx does.
"""

from dataclasses import dataclass, replace

import numpy as np

from twintap.measure.picture.pairing import Pairing, costs_of
from twintap.measure.picture.track import Ticks
from twintap_probe.core.limits import MAX_DELAY_S

_SAMPLED_FRAMES = 6
_CANDIDATES = 4
_REACH = 8  # Frames examined on each side of a candidate.
_FEWEST_FRAMES = 8
_MARGIN = 2.5  # By which the summed cost of every other lag must be worse.
_DIP = 0.25  # By which the mean cost must rise on each side.
_FOLLOWING, _FOLLOWING_ALONE = 0.5, 0.6
_UNLIKENESS = 0.3
_AS_GOOD = 0.3  # In mean cost: such lags are repeats of a loop.


@dataclass(frozen=True)
class Match:
    lag: int
    rx_ticks: Ticks  # The frames that prove it.
    error: float  # Their median.
    cost: float
    has_rival: bool = False


def search(pairing: Pairing, span: int, since: int = 0) -> Match | None:
    """Try every delay on the newest `span` Rx ticks that have a partner at it, going no further back than `since`."""
    return best_match(pairing, candidates(pairing, span, since), span, since)


def best_match(pairing: Pairing, lags: list[int], span: int, since: int = 0) -> Match | None:
    nearest = pairing.lag_of(0.0)
    matches = [match for lag in lags if (match := examine(pairing, lag, span, since))]
    if not matches:
        return None
    lowest = min(match.cost for match in matches)
    equals = {match.lag: match for match in matches if match.cost < lowest + _AS_GOOD}
    shortest = min(equals.values(), key=lambda match: abs(match.lag - nearest))
    return replace(shortest, has_rival=max(equals) - min(equals) > pairing.phases)


def examine(pairing: Pairing, lag: int, span: int, since: int = 0) -> Match | None:
    """The best lag near this one, if the evidence for it is beyond doubt."""
    ticks = pairing.latest_ticks(lag, span, since)
    steps = np.arange(-_REACH * pairing.phases, _REACH * pairing.phases + 1)
    for _ in range(3):
        costs = costs_of(pairing.band(ticks, lag + steps))
        excess = costs - costs[:, len(steps) // 2, None]
        seen, total = np.isfinite(excess).sum(axis=0), np.nansum(excess, axis=0)
        if total.min() >= 0:
            break
        lag += int(steps[total.argmin()])
    else:
        return None
    in_view = seen >= _FEWEST_FRAMES
    for side in (steps <= -pairing.phases, steps >= pairing.phases):
        rivals = side & in_view
        if rivals.sum() < 2 or total[rivals].min() < _MARGIN or (total[rivals] / seen[rivals]).max() < _DIP:
            return None
    pairs = pairing.pairs(ticks, lag)
    unlikeness = pairs.unlikeness()
    if np.sum(unlikeness < _UNLIKENESS) <= np.sum(unlikeness >= _UNLIKENESS) or pairs.following() < _FOLLOWING:
        return None
    return _match(pairing, ticks, lag)


def examine_changes(pairing: Pairing, lag: int, span: int, since: int) -> Match | None:
    """A large overlay swamps the dip in the error. But it stands still, so the changes around it still prove a lag."""
    ticks = pairing.latest_ticks(lag, span, since)
    lags = [lag + step * pairing.phases for step in range(-3, 4)]
    correlations = [pairing.pairs(ticks, each).changes(1)[2] for each in lags]
    if min(map(len, correlations)) < 3 * _FEWEST_FRAMES:
        return None
    means = np.array([each.mean() for each in correlations])
    best = int(means.argmax())
    if (
        means[best] < _FOLLOWING_ALONE
        or not 0 < best < len(lags) - 1
        or np.delete(means, best).max() > 0.8 * means[best]
    ):
        return None
    return _match(pairing, ticks, lags[best])


def _match(pairing: Pairing, ticks: Ticks, lag: int) -> Match:
    pairs = pairing.pairs(ticks, lag)
    errors = pairs.errors[pairs.present]
    return Match(lag, ticks[pairs.present], float(np.median(errors)), float(costs_of(errors).mean()))


def candidates(pairing: Pairing, span: int, since: int = 0, within: float = 1e9) -> list[int]:
    """The few lags at which a handful of frames agree best, the shorter delay first among equals."""
    reach = pairing.tx.frames(MAX_DELAY_S + 1)
    steps = np.arange(-reach, reach + 1)
    lags = pairing.lag_of(0.0) + steps * pairing.phases
    back = np.linspace(0, min(span - 1, max(0, pairing.rx.newest - since)), _SAMPLED_FRAMES).astype(np.int64)
    ticks = pairing.last_rx_ticks(lags)[:, None] - back
    usable = (ticks >= since) & pairing.present(ticks, lags[:, None])
    known = usable.sum(axis=1) >= 2
    steps, lags, ticks, usable = steps[known], lags[known], ticks[known], usable[known]
    costs = costs_of(pairing.pairs(ticks, lags[:, None]).errors)
    ranks = (costs * usable).sum(axis=1) / usable.sum(axis=1) + _AS_GOOD * np.abs(steps) / reach
    found: list[int] = []
    worst = ranks.min(initial=np.inf) + within
    while len(found) < _CANDIDATES and ranks.min(initial=np.inf) < worst:
        best = ranks.argmin()
        found.append(int(lags[best]))
        ranks[np.abs(steps - steps[best]) <= _REACH] = np.inf
    return found
