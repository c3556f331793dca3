"""A table with stimuli along one side and subjects along the other."""

import logging
from collections import Counter

import numpy as np

from twintap.votes.ballot import Ballot, Stimulus, Values, numbered
from twintap.votes.cells import is_number, quoted
from twintap.votes.choices import METHODS, Layout, Scale
from twintap.votes.columns import (
    Column,
    Table,
    check_repetitions,
    labelled,
    naming_columns,
    stimuli_of,
    table_of,
    telling,
)
from twintap.votes.headings import Role, words
from twintap.votes.orientation import has_subjects_in_rows
from twintap.votes.outline import SURE_COUNT, Outline, check_titles, counts_up, outline_of, repeats_of
from twintap.votes.sheet import Sheet
from twintap.votes.summaries import find_summaries, is_summary
from twintap_probe.errors import UserError

log = logging.getLogger(__name__)

_MOST_WINS = 1_000_000


def read_wide(sheet: Sheet, layout: Layout) -> Ballot:
    method = layout.method or "acr"
    scale = layout.scale_for(method)
    outline = outline_of(sheet, layout, scale)
    table = table_of(sheet, outline.header, outline.rows, layout.skipped)
    if ballot := _read_wins(table, layout):
        return ballot
    table, voting = _without_summaries(table, outline, layout)
    labels = table.without(voting)
    _check_voting(table, voting, outline, layout)
    votes = np.column_stack([table.votes(column, scale, _cure(column, scale)) for column in voting])
    headings = [column.heading or str(place) for place, column in enumerate(voting, start=1)]

    if layout.rows == "subjects" or (not layout.rows and has_subjects_in_rows(labels, headings, votes)):
        voters, named = _subjects_in_rows(labels, headings, outline, layout)
    else:
        voters = headings * len(votes)
        named = [stimulus for stimulus in _stimuli_in_rows(labels, outline, layout) for _ in headings]
    (subjects, subject), (names, stimulus) = numbered(voters), numbered(it.name for it in named)
    first = {it.name: it for it in reversed(named)}
    return Ballot(method, scale, [first[name] for name in names], subjects, stimulus, subject, votes.ravel())


def _voting_columns(table: Table, layout: Layout) -> list[Column]:
    """Numbers under a name, as against `id` or `bitrate`. Beside subjects, `reference` is a stimulus like any other."""
    allowed = {None, Role.REFERENCE} if table.find(Role.SUBJECT) or layout.rows == "subjects" else {None}
    found = [it for it in table.without(labelled(table, layout)).columns if it.role in allowed]
    numeric = [column for column in found if column.is_numeric]
    if numeric and not layout.labels and numeric[0] is table.columns[0] and _is_serial(numeric[0], table):
        numeric.pop(0)
    if not numeric:
        raise UserError(
            f"{table.sheet.path} has no column of votes. Give each subject a column, "
            "or head three columns 'subject', 'stimulus' and 'vote'."
        )
    # Words among the subjects' columns are slips, to be named later.
    among = [it for it in found if numeric[0].index < it.index < numeric[-1].index and any(map(is_number, it.cells))]
    return sorted({column.index: column for column in numeric + among}.values(), key=lambda column: column.index)


def _is_serial(column: Column, table: Table) -> bool:
    values = [value for value in column.values.tolist() if not np.isnan(value)]
    if not column.heading and any(other.heading for other in table.columns):
        return True
    if counts_up(values) and len(values) < SURE_COUNT and not column.heading:
        raise UserError(f"{table.sheet.path}: {column} may be names or votes. Pass --label 1 or --label none.")
    return counts_up(values) and len(values) >= SURE_COUNT


def _without_summaries(table: Table, outline: Outline, layout: Layout) -> tuple[Table, list[Column]]:
    """The table, and its columns of votes."""
    voting = _voting_columns(table, layout)
    texts = [[cell for cell in row.cells if cell and not is_number(cell)] for row in table.rows]
    names = [next(filter(is_summary, cells), "".join(cells[:1])) for cells in texts]
    values: Values = np.column_stack([column.values for column in voting])
    is_named = np.array([is_summary(name) for name in names])
    across = find_summaries([column.heading for column in voting], values[~is_named].T)
    down = find_summaries(names, values[:, ~across])
    if across.all() or down.all():
        raise UserError(f"{table.sheet.path} has only means or totals. Give the votes of each subject.")
    gone = [column for column, found in zip(voting, across, strict=True) if found]
    if words := [*(f"row {table.rows[place].number}" for place in np.flatnonzero(down)), *map(str, gone)]:
        log.info("%s: left out as totals or means: %s.", table.sheet.path, ", ".join(words))
    rows = [row for row, found in zip(table.rows, down, strict=True) if not found]
    table = table_of(table.sheet, outline.header, rows, layout.skipped).without(gone)
    return table, _voting_columns(table, layout)


def _check_voting(table: Table, voting: list[Column], outline: Outline, layout: Layout) -> None:
    path = table.sheet.path
    usual_width = Counter(len(row.cells) for row in table.rows).most_common(1)[0][0]
    for column in voting:
        if not column.heading and (outline.header or column.index >= usual_width) and not layout.rows:
            place = next(place for place, cell in enumerate(column.cells) if cell)
            complaint = "the other rows or the headings end before this. Quote any vote with a decimal comma, "
            raise table.fault(place, column, complaint + "head the column, or pass --rows if it holds votes.")
    if len(voting) == 1 and not layout.rows:
        raise UserError(
            f"{path} has votes only in {voting[0]}. If each row is one vote, head the columns 'subject', 'stimulus' "
            "and 'vote'. If they are all one subject's, pass --rows stimuli."
        )
    # Beside v1, v2 and v3, a column headed `level` is hardly a subject.
    stems = [each[0] if len(each := words(it.heading)) == 2 and each[1].isdigit() else None for it in voting]
    if stems.count(None) == 1 and len(set(stems)) == 2 and len(voting) > 3 and not (layout.labels or layout.rows):
        odd = voting[stems.index(None)]
        if odd.role is None and not table.find(Role.SUBJECT):
            raise UserError(
                f"{path}: {odd} is headed unlike the other votes. "
                f"Pass --skip {odd.index + 1} to leave it out, or --rows if it holds votes."
            )


def _cure(column: Column, scale: Scale) -> str:
    is_on_scale = (column.values >= scale.lowest) & (column.values <= scale.highest)
    return "" if is_on_scale.mean() > 0.5 else f" If the column holds no votes, pass --skip {column.index + 1}."


def _unknown_names(labels: Table) -> list[Column]:
    unknown = [column for column in labels.columns if column.role is None]
    worded = [column for column in unknown if not column.is_numeric and sum(map(bool, column.cells)) > 1]
    whole = [column for column in worded if all(column.cells) and len(set(column.cells)) == len(column.cells)]
    serial = labels.find(Role.SERIAL)
    return whole[:1] or telling(worded) or ([serial] if serial else unknown[:1])


def _row_names(labels: Table, naming: list[Column], outline: Outline, layout: Layout) -> list[str]:
    if not naming:
        length = len(labels.rows) // repeats_of(labels.sheet, labels.rows, layout)
        return [str(place % length + 1) for place in range(len(labels.rows))]
    names = labels.names(naming)
    if len(set(names)) < len(names):
        check_titles(labels.sheet, outline, layout)
        if not layout.labels:
            check_repetitions(labels, naming)
    return names


def _stimuli_in_rows(labels: Table, outline: Outline, layout: Layout) -> list[Stimulus]:
    naming = labelled(labels, layout) or naming_columns(labels) or _unknown_names(labels)
    return stimuli_of(labels, naming, _row_names(labels, naming, outline, layout))


def _subjects_in_rows(
    labels: Table, headings: list[str], outline: Outline, layout: Layout
) -> tuple[list[str], list[Stimulus]]:
    """The subject and the stimulus of each cell. With a row for each subject and clip, columns are conditions."""
    subject, clip = labels.find(Role.SUBJECT, Role.NAME), labels.find(Role.SOURCE, Role.STIMULUS)
    naming = labelled(labels, layout) or ([subject] if subject else _unknown_names(labels))
    if naming and clip:
        names, sources = labels.names(naming), labels.names([clip])
    else:
        names, sources = _row_names(labels, naming, outline, layout), [""] * len(labels.rows)
    rows = {it: [Stimulus(f"{it} {each}".strip(), it, each if it else "") for each in headings] for it in set(sources)}
    return [name for name in names for _ in headings], [stimulus for source in sources for stimulus in rows[source]]


def _read_wins(table: Table, layout: Layout) -> Ballot | None:
    """A square with the same names on both sides: how often each row was preferred to each column."""
    names = table.columns[0].cells if table.columns else []
    columns = [column for column in table.columns[1:] if column.heading in names]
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
