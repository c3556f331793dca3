"""Whether the rows of a wide table are stimuli or subjects."""

import logging

import numpy as np

from twintap.votes.ballot import Values, means_by
from twintap.votes.columns import Table
from twintap.votes.headings import Role, kind_of_names
from twintap_probe.errors import UserError

log = logging.getLogger(__name__)

_CLEARLY = 4.0  # Times the spread that chance would give.


def has_subjects_in_rows(labels: Table, headings: list[str], votes: Values) -> bool:
    """The words decide. Without any, rows are stimuli by custom, unless the votes speak against it."""
    if labels.find(Role.SUBJECT):
        return True
    if labels.find(Role.STIMULUS, Role.SOURCE, Role.CONDITION, Role.SETTING):
        return False
    across = kind_of_names(headings)
    down = next(filter(None, (kind_of_names(column.cells) for column in labels.columns)), None)
    if across is not down:
        return down is Role.SUBJECT or across is Role.STIMULUS
    if _columns_differ_more(votes):
        doubt = f"{labels.sheet.path} does not say what its rows are, and its columns differ more than they do."
        if labels.columns or not all(map(str.isdigit, headings)):
            raise UserError(f"{doubt} Pass --rows subjects or --rows stimuli.")
        log.warning("%s They were read as stimuli. If they are not, pass --rows subjects.", doubt)  # SUREAL's layout.
    return False


def _columns_differ_more(votes: Values) -> bool:
    """In any useful test, stimuli differ more than subjects do."""
    rows, columns = np.nonzero(~np.isnan(votes))
    values = votes[rows, columns] - votes[rows, columns].mean()
    height, width = len(set(rows.tolist())), len(set(columns.tolist()))
    freedom = len(values) - height - width + 1
    if min(height, width) < 2 or freedom < 1:
        return False
    by_row, by_column = (means_by(index, values, index.max() + 1)[index] for index in (rows, columns))
    noise = np.sum((values - by_row - by_column) ** 2) / freedom
    of_rows, of_columns = np.sum(by_row**2) / (height - 1), np.sum(by_column**2) / (width - 1)
    return bool(of_columns > _CLEARLY * noise and (of_columns - noise) / height > (of_rows - noise) / width)
