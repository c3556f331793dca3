"""Following the delay through dropped and repeated frames, once it is known.

The cheapest path through a narrow band of lags proposes slips. A slip is believed only if the frames after it really
match, and a frozen picture is never taken for a run of repeats.
"""

from dataclasses import dataclass

import numpy as np

from twintap.measure.picture.distance import mean_square
from twintap.measure.picture.pairing import Pairing, costs_of
from twintap.measure.picture.track import Flags, Ticks, Values

LOOKAHEAD_S = 0.4
_REACH = 8  # Frames on each side.
_SLIP_COST = 2.0
_LOYALTY = 0.1  # A frame, for the present lag. Coders that skip small changes make Rx seem to trail.
_CLEAR_SLIP = 0.5  # A slip must cut the error to this share. Motion below the coding noise never does.
_ENOUGH_BUCKETS = 64  # With fewer in all its frames, chance does that, and a slip must cut the error further.
_CLEAR_NEIGHBOURS = 0.7
_PLAIN_REPEAT = 0.25
_SPARSE = 0.8
_DIP_AT, _DIP = 4, 0.6  # A frame is clearly placed if its error is this share of that 4 frames to either side.


@dataclass(frozen=True)
class Stretch:
    """Consecutive Rx frames, each with the lag that is believed for it."""

    ticks: Ticks
    lags: Ticks
    errors: Values  # NaN where Tx's frame is missing.
    matching: Flags  # The error is as usual, or clearly the least around.
    is_sharp: bool  # The frames move enough to be told from their neighbours.

    def __getitem__(self, part: slice | Flags) -> "Stretch":
        return Stretch(self.ticks[part], self.lags[part], self.errors[part], self.matching[part], self.is_sharp)


def follow(pairing: Pairing, ticks: Ticks, lag: int, usual_error: float, may_slip: bool = True) -> Stretch:
    reach = (_REACH if may_slip else _DIP_AT) * pairing.phases
    steps = np.arange(-reach, reach + 1)
    errors = pairing.band(ticks, lag + steps)
    rows, columns = np.arange(len(ticks)), np.full(len(ticks), reach)
    as_usual = errors <= 3 * usual_error + 1
    placed = _dips(errors, _DIP_AT * pairing.phases)
    if may_slip and (proposed := _cheapest_path(errors, pairing.phases)) is not None:
        current = reach
        starts = np.flatnonzero(np.diff(proposed, prepend=-1)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(ticks)], strict=True):
            column = int(proposed[start])
            buckets = (stop - start) * pairing.compared_buckets(ticks[start:stop], lag)
            share = _CLEAR_SLIP ** max(1.0, (_ENOUGH_BUCKETS / buckets) ** 0.5)
            # Concealed damage can make a few frames look like older ones, so a brief slip must match outright.
            is_real = (
                (as_usual if stop < len(ticks) else as_usual | placed)[start:stop, column].any()
                and _is_clearly_less(errors[start:stop, column], errors[start:stop, current], share)
                and (column > current or not _is_frozen(pairing, ticks[start:], lag))
            )
            if column == reach or abs(column - current) < pairing.slip_lag or is_real:
                current = column
            columns[start:stop] = current
    if may_slip and pairing.phases == 1 and not as_usual[rows, columns].all():
        _place_lone_frames(errors, as_usual, columns)
    chosen = (rows, columns)
    neighbours = [errors[rows, (columns + step) % len(steps)] for step in (-pairing.phases, pairing.phases)]
    is_sharp = all(_is_clearly_less(errors[chosen], other, _CLEAR_NEIGHBOURS) for other in neighbours)
    believed = errors[chosen]
    if not as_usual[chosen].all():
        believed[~as_usual[chosen] & _may_be_slips(ticks, errors, believed, neighbours)] = np.nan
    return Stretch(ticks, lag + steps[columns], believed, as_usual[chosen] | placed[chosen], is_sharp)


def _place_lone_frames(errors: Values, as_usual: Flags, columns: Ticks) -> None:
    """One frame seldom pays for a slip there and back. But a plain copy of its neighbour is a repeat, not damage."""
    fits = as_usual[np.arange(len(columns)), columns]
    for row in np.flatnonzero(~fits & np.r_[True, fits[:-1]] & np.r_[fits[1:], False]).tolist():
        for column in (columns[row] - 1, columns[row] + 1):
            is_near = 0 <= column < errors.shape[1] and as_usual[row, column]
            if is_near and errors[row, column] < _PLAIN_REPEAT * errors[row, columns[row]]:
                columns[row] = column


def _may_be_slips(ticks: Ticks, errors: Values, believed: Values, neighbours: list[Values]) -> Flags:
    """Where a probe sheds frames, too few are left to prove a slip. Its error must not pass for damage."""
    is_sparse = len(ticks) < _SPARSE * (ticks[-1] - ticks[0] + 1) or len(ticks) == 1
    fits_elsewhere = is_sparse & (errors < _CLEAR_SLIP * believed[:, None]).any(axis=1)
    return fits_elsewhere | np.isnan(neighbours[0] + neighbours[1])


def _is_clearly_less(errors: Values, others: Values, share: float) -> bool:
    both = np.isfinite(errors + others)
    return bool(errors[both].sum() < share * others[both].sum())


def _dips(errors: Values, distance: int) -> Flags:
    sides = np.full((2, *errors.shape), np.nan)
    sides[0, :, distance:], sides[1, :, :-distance] = errors[:, :-distance], errors[:, distance:]
    return errors < _DIP * np.minimum(sides[0], sides[1])


def _cheapest_path(errors: Values, phases: int) -> Ticks | None:
    """Viterbi's path from the middle column. None if it plainly stays there."""
    middle = errors.shape[1] // 2
    costs = costs_of(errors)
    costs = costs - costs[:, middle, None]
    costs[np.isnan(costs)] = 0  # A missing frame is evidence for nothing.
    costs += _LOYALTY / phases
    costs[:, middle] = 0
    if costs.min(axis=1).sum() > -_SLIP_COST / phases:
        return None
    columns = np.arange(errors.shape[1])
    moves = _SLIP_COST * np.minimum(np.abs(columns - columns[:, None]) / phases, 1)
    totals, came_from = np.where(columns == middle, 0.0, np.inf), []
    for row in costs:
        options = totals + moves
        came_from.append(options.argmin(axis=1))
        totals = options[columns, came_from[-1]] + row
    path = [int(totals.argmin())]
    for previous in came_from[:0:-1]:
        path.append(int(previous[path[-1]]))
    return np.array(path[::-1])


def _is_frozen(pairing: Pairing, ticks: Ticks, lag: int) -> bool:
    """Whether Rx stands still from the first of these frames, while Tx goes on."""
    pairs = pairing.pairs(ticks[: pairing.rx.frames(LOOKAHEAD_S, at_least=3)], lag)
    sent, seen = pairs.sent[pairs.present], pairs.seen[pairs.present]
    return len(sent) < 2 or mean_square(seen, seen[0]).max() < 0.25 * mean_square(sent, sent[0]).max()
