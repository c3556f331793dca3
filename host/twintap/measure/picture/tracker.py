"""Following the delay through dropped and repeated frames, once it is known.

The cheapest path through a narrow band of lags proposes slips. A slip is believed only if the frames after it really
match, and a frozen picture is never taken for a run of repeats.
"""

import math
from typing import NamedTuple

import numpy as np

from twintap.measure.picture.cadence import is_lopsided
from twintap.measure.picture.distance import mean_square
from twintap.measure.picture.pairing import Pairing, costs_of
from twintap.measure.picture.track import Flags, Ticks, Values

LOOKAHEAD_S = 0.4
_REACH = 8  # Frames on each side.
_SLIP_COST = 2.0
_LOYALTY = 0.1  # A frame, for the present lag. Coders that skip small changes make Rx seem to trail.
CLEAR_SLIP = 0.5  # A slip must cut the error to this share. Motion below the coding noise never does.
_ENOUGH_BUCKETS = 64  # With fewer in all its frames, chance does that, and a slip must cut the error further.
_CLEAR_NEIGHBOURS = 0.7
_PLAIN_REPEAT = 0.25
_SPARSE = 0.8
_DIP_AT, _DIP = 4, 0.6  # A frame is clearly placed if its error is this share of that 4 frames to either side.


class Stretch(NamedTuple):
    """Rx frames that have partners, in order, each with the lag that is believed for it."""

    ticks: Ticks
    lags: Ticks
    errors: Values
    matching: Flags  # The error is as usual, or clearly the least around.
    buckets: int  # On which the errors rest.
    is_sharp: bool  # The frames move enough to be told from their neighbours.
    is_lopsided: bool  # At the lag that was held, one field fits and the other does not.

    def part(self, frames: slice | Flags) -> "Stretch":
        return Stretch(self.ticks[frames], self.lags[frames], self.errors[frames], self.matching[frames], *self[4:])

    def before(self, tick: int) -> "Stretch":
        return self.part(slice(self.ticks.searchsorted(tick)))


def follow(pairing: Pairing, ticks: Ticks, lag: int, usual_error: float, may_slip: bool = True) -> Stretch:
    phases = pairing.phases
    reach = (_REACH if may_slip else _DIP_AT) * phases
    lags = np.arange(lag - reach, lag + reach + 1)
    band = pairing.pairs(ticks[:, None], lags)
    errors, lopsided = band.known_errors(), is_lopsided(band.field_errors(reach)[band.present[:, reach]])
    as_usual, columns = errors <= 3 * usual_error + 1, np.full(len(ticks), reach)
    proposed = _cheapest_path(errors, phases) if may_slip else None
    if proposed is None and as_usual[:, reach].all():  # As nearly always.
        is_sharp = _is_sharp(errors[:, reach], [errors[:, reach - phases], errors[:, reach + phases]])
        return Stretch(ticks, lags[columns], errors[:, reach], as_usual[:, reach], band.buckets, is_sharp, lopsided)
    rows, placed = np.arange(len(ticks)), _dips(errors, _DIP_AT * phases)
    if proposed is not None:
        _take_slips(pairing, ticks, lag, errors, as_usual, placed, proposed, columns)
    if may_slip and phases == 1 and not as_usual[rows, columns].all():
        _place_lone_frames(errors, as_usual, columns)
    believed, fits = errors[rows, columns], as_usual[rows, columns]
    neighbours = [errors[rows, (columns + step) % len(lags)] for step in (-phases, phases)]
    is_sharp, matching = _is_sharp(believed, neighbours), fits | placed[rows, columns]
    is_known = np.isfinite(believed) & (fits | ~_may_be_slips(ticks, errors, believed, neighbours))
    return Stretch(ticks, lags[columns], believed, matching, band.buckets, is_sharp, lopsided).part(is_known)


def _take_slips(
    pairing: Pairing,
    ticks: Ticks,
    lag: int,
    errors: Values,
    as_usual: Flags,
    placed: Flags,
    proposed: Ticks,
    columns: Ticks,
) -> None:
    """Move `columns` to those that are proposed, as far as the frames bear them out."""
    current = held = errors.shape[1] // 2
    starts = np.flatnonzero(np.diff(proposed, prepend=-1)).tolist()
    for start, stop in zip(starts, [*starts[1:], len(ticks)], strict=True):
        column = int(proposed[start])
        buckets = (stop - start) * pairing.compared_buckets(ticks[start:stop], lag)
        share = CLEAR_SLIP ** max(1.0, (_ENOUGH_BUCKETS / buckets) ** 0.5)
        # Concealed damage can make a few frames look like older ones, so a brief slip must match outright.
        is_real = (
            (as_usual if stop < len(ticks) else as_usual | placed)[start:stop, column].any()
            and _is_clearly_less(errors[start:stop, column], errors[start:stop, current], share)
            and (column > current or not _is_frozen(pairing, ticks[start:], lag))
        )
        if column == held or abs(column - current) < pairing.slip_lag or is_real:
            current = column
        columns[start:stop] = current


def _is_sharp(errors: Values, neighbours: list[Values]) -> bool:
    return all(_is_clearly_less(errors, others, _CLEAR_NEIGHBOURS) for others in neighbours)


def _place_lone_frames(errors: Values, as_usual: Flags, columns: Ticks) -> None:
    """One frame seldom pays for a slip there and back. But a plain copy of its neighbour is a repeat, not damage."""
    fits = [True, *as_usual[np.arange(len(columns)), columns].tolist(), False]
    for row in [row for row in range(len(columns)) if fits[row] and not fits[row + 1] and fits[row + 2]]:
        for column in (columns[row] - 1, columns[row] + 1):
            is_near = 0 <= column < errors.shape[1] and as_usual[row, column]
            if is_near and errors[row, column] < _PLAIN_REPEAT * errors[row, columns[row]]:
                columns[row] = column


def _may_be_slips(ticks: Ticks, errors: Values, believed: Values, neighbours: list[Values]) -> Flags:
    """Where a probe sheds frames, too few are left to prove a slip. Its error must not pass for damage."""
    is_sparse = len(ticks) < _SPARSE * (ticks[-1] - ticks[0] + 1) or len(ticks) == 1
    fits_elsewhere = is_sparse & (errors < CLEAR_SLIP * believed[:, None]).any(axis=1)
    return fits_elsewhere | np.isnan(neighbours[0] + neighbours[1])


def _is_clearly_less(errors: Values, others: Values, share: float) -> bool:
    return sum([excess for excess in (errors - share * others).tolist() if not math.isnan(excess)]) < 0


def _dips(errors: Values, distance: int) -> Flags:
    sides = np.full((2, *errors.shape), np.nan)
    sides[0, :, distance:], sides[1, :, :-distance] = errors[:, :-distance], errors[:, distance:]
    return errors < _DIP * np.minimum(sides[0], sides[1])


def _cheapest_path(errors: Values, phases: int) -> Ticks | None:
    """Viterbi's path from the middle column. None if it plainly stays there."""
    middle = errors.shape[1] // 2
    least = costs_of(np.fmin.reduce(errors, axis=1)) - costs_of(errors[:, middle])
    if np.fmin(least + _LOYALTY / phases, 0).sum() > -_SLIP_COST / phases:
        return None
    costs = costs_of(errors)
    costs = costs - costs[:, middle, None]
    costs[np.isnan(costs)] = 0  # A missing frame is evidence for nothing.
    costs += _LOYALTY / phases
    costs[:, middle] = 0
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
