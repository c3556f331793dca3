"""Pair comparisons as a square table."""

import numpy as np

from twintap.votes.ballot import Ballot, Stimulus
from twintap.votes.cells import is_number, quoted
from twintap.votes.choices import METHODS, Layout, Scale
from twintap.votes.columns import Table
from twintap_probe.errors import UserError

_MOST_WINS = 1_000_000


def read_wins(table: Table, layout: Layout) -> Ballot | None:
    """A square with the same names on both sides: how often each row was preferred to each column."""
    names = table.columns[0].cells if table.columns else []
    columns = [column for column in table.columns[1:] if column.heading and column.heading in names]
    is_square = len(set(names)) == len(names) > 1 and len({column.heading for column in columns}) >= len(names) - 1
    if layout.method != "pair" and (layout.method or not is_square or all(map(is_number, names))):
        return None
    if not is_square:
        raise UserError(
            f"{table.sheet.path} is not a table of pairs. Head its columns 'stimulus', 'other' and 'vote', "
            "or 'winner' and 'loser', or give a square of wins with the same names on both sides."
        )
    wins = np.zeros((len(names), len(names)))
    for column in columns:
        counts = np.nan_to_num(table.votes(column, Scale(0, _MOST_WINS)))
        for place in np.flatnonzero(counts % 1)[:1].tolist():
            raise table.fault(place, column, f"{quoted(column.cells[place])} is not a whole number of wins.")
        wins[:, names.index(column.heading)] += counts
    np.fill_diagonal(wins, 0)
    if wins.sum() > _MOST_WINS:
        raise UserError(f"{table.sheet.path} has more than the limit of {_MOST_WINS:,} comparisons.")
    winner, loser = (np.repeat(side.ravel(), wins.ravel().astype(int)) for side in np.indices(wins.shape))
    stimuli, voters = [Stimulus(name) for name in names], np.arange(len(winner))
    return Ballot("pair", METHODS["pair"], stimuli, [], winner, voters, np.ones(len(winner)), rival=loser)
