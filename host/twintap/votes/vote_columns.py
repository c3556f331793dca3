"""Which columns of a wide table hold votes, among labels, serial numbers and means."""

import logging
from collections import Counter

import numpy as np

from twintap.votes.cells import is_number
from twintap.votes.choices import Layout, Scale
from twintap.votes.columns import Column, Table, labelled, table_of
from twintap.votes.headings import Role, is_serial, words
from twintap.votes.outline import SURE_COUNT, Outline, counts_up
from twintap.votes.summaries import find_summaries, is_summary
from twintap_probe.errors import UserError

log = logging.getLogger(__name__)


def find_votes(table: Table, outline: Outline, layout: Layout, scale: Scale) -> tuple[Table, list[Column]]:
    """The table without its totals and means, and its columns of votes."""
    table = _without_summaries(table, outline, layout, scale)
    voting = _voting_columns(table, layout)
    if not layout.rows:
        _check_width(table, voting, outline)
        _check_odd_one(table, voting, layout)
    for column in table.without([*voting, *labelled(table, layout)]).columns:
        is_name = column.role in (None, Role.SERIAL) or column is table.columns[0]
        if not is_name and all(scale.lowest <= it <= scale.highest for it in column.values):
            log.info("%s: %s holds no votes, to judge by its heading.", table.sheet.path, column)
    return table, voting


def _voting_columns(table: Table, layout: Layout) -> list[Column]:
    """Numbers under a name, as against `id` or `bitrate`."""
    columns = table.without(labelled(table, layout)).columns
    numeric = [column for column in columns if column.is_numeric]
    roles = Counter(column.role for column in numeric if not is_serial(column.heading))
    allowed = {None, *(role for role in (Role.VOTE, Role.SUBJECT, Role.STIMULUS) if roles[role] > 1)}  # `score (Ann)`
    if table.find(Role.SUBJECT) or layout.rows == "subjects":
        allowed.add(Role.REFERENCE)  # Here it is a stimulus like any other.
    sure = [column for column in numeric if column.role in allowed]
    if sure and not layout.labels and sure[0] is table.columns[0] and _is_numbering(sure[0], table):
        sure.pop(0)
    if not sure:
        raise UserError(
            f"{table.sheet.path} has no column of votes. Give each subject a column, "
            "or head three columns 'subject', 'stimulus' and 'vote'."
        )
    # Among the votes, a clip may be called `loss`, and words are slips that will be named later.
    return [
        column
        for column in columns
        if column.index >= sure[0].index
        and (column.index <= sure[-1].index or column.role is None)
        and any(map(is_number, column.cells))
    ]


def _is_numbering(column: Column, table: Table) -> bool:
    values = [value for value in column.values.tolist() if not np.isnan(value)]
    if not column.heading and any(other.heading for other in table.columns):
        return True
    if len(words(column.heading)) == 2 and words(column.heading)[1].isdigit():  # Such as v1.
        return False
    has_names = not all(other.is_numeric for other in table.columns)
    if counts_up(values) and len(values) < SURE_COUNT and not (column.heading and has_names):
        raise UserError(f"{table.sheet.path}: {column} may be names or votes. Pass --label 1 or --label none.")
    return counts_up(values) and len(values) >= SURE_COUNT


def _without_summaries(table: Table, outline: Outline, layout: Layout, scale: Scale) -> Table:
    voting = _voting_columns(table, layout)
    texts = [[cell for cell in row.cells if cell and not is_number(cell)] for row in table.rows]
    names = [next(filter(is_summary, cells), "".join(cells[:1])) for cells in texts]
    values = np.column_stack([column.values for column in voting])
    is_named = np.array([is_summary(name) for name in names])
    across = find_summaries([column.heading for column in voting], values[~is_named].T, scale.highest)
    down = find_summaries(names, values[:, ~across], scale.highest)
    if across.all() or down.all():
        raise UserError(f"{table.sheet.path} has only means or totals. Give the votes of each subject.")
    gone = [column for column, found in zip(voting, across, strict=True) if found]
    if places := [*(f"row {table.rows[place].number}" for place in np.flatnonzero(down)), *map(str, gone)]:
        log.info("%s: left out as totals or means: %s.", table.sheet.path, ", ".join(places))
    rows = [row for row, found in zip(table.rows, down, strict=True) if not found]
    return table_of(table.sheet, outline.header, rows, layout.skipped).without(gone)


def _check_width(table: Table, voting: list[Column], outline: Outline) -> None:
    usual_width = Counter(len(row.cells) for row in table.rows).most_common(1)[0][0]
    for column in voting:
        if not column.heading and (outline.header or column.index >= usual_width):
            place = next(place for place, cell in enumerate(column.cells) if cell)
            complaint = "the headings or the other rows end before this. Quote any vote with a decimal comma, "
            raise table.fault(place, column, complaint + "head the column, or pass --rows if it holds votes.")
    if len(voting) == 1 and [column.role for column in table.columns] != [Role.SUBJECT, None]:
        raise UserError(
            f"{table.sheet.path} has votes only in {voting[0]}. If each row is one vote, head the columns 'subject', "
            "'stimulus' and 'vote'. If they are all one subject's, pass --rows stimuli."
        )


def _check_odd_one(table: Table, voting: list[Column], layout: Layout) -> None:
    """Beside v1, v2 and v3, a column headed `level` is hardly a subject."""
    stems = [each[0] if len(each := words(it.heading)) == 2 and each[1].isdigit() else None for it in voting]
    is_odd = stems.count(None) == 1 and len(set(stems)) == 2 and len(voting) > 3
    if is_odd and not layout.labels and not table.find(Role.SUBJECT):
        odd = voting[stems.index(None)]
        raise UserError(
            f"{table.sheet.path}: {odd} is headed unlike the other votes. "
            f"Pass --skip {odd.index + 1} to leave it out, --label if it holds names, or --rows if it holds votes."
        )
