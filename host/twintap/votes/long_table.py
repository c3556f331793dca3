"""A table with a row for each vote."""

import logging
from collections import Counter

import numpy as np

from twintap.votes.ballot import Ballot, Stimulus, distinct_stimuli, numbered
from twintap.votes.cells import is_missing, is_number, listed, number, quoted
from twintap.votes.choices import METHODS, Layout
from twintap.votes.columns import (
    Column,
    Table,
    check_repetitions,
    distinct_rows,
    labelled,
    naming_columns,
    stimuli_of,
    table_of,
)
from twintap.votes.headings import Role, role_of
from twintap.votes.sheet import Row, Sheet
from twintap.votes.spelling import without_slips
from twintap.votes.summaries import is_summary
from twintap_probe.errors import UserError

log = logging.getLogger(__name__)

FORMAT = 1  # Of the file that a viewing test writes.
_OWN_HEADINGS = {"format", "method", "subject", "trial", "stimulus"}
_MOST_TITLE_ROWS = 50
_NAMING = {Role.STIMULUS, Role.NAME, Role.SOURCE, Role.CONDITION, Role.SETTING}


def long_table(sheet: Sheet, layout: Layout) -> Table | None:
    """None if the headings are not those of a long table."""
    header = next((row for row in sheet.rows[:_MOST_TITLE_ROWS] if _is_header(row, layout)), None)
    if header is None or layout.rows or layout.has_header is False:
        return None
    roles = [role_of(cell) for cell in header.cells]
    votes = roles.index(Role.VOTE) if Role.VOTE in roles else roles.index(Role.WINNER)
    keys = [index for index, role in enumerate(roles) if role in (Role.SUBJECT, Role.STIMULUS, Role.LOSER)]
    rows = [row for row in sheet.rows[header.number :] if row.cells != header.cells and _is_vote(row, votes, keys)]
    is_own = {cell.casefold() for cell in header.cells} >= _OWN_HEADINGS
    summaries = set() if is_own else {row[key] for row in rows for key in keys if is_summary(row[key])}
    rows = [row for row in rows if summaries.isdisjoint(row[key] for key in keys)]
    if not rows:
        raise UserError(f"{sheet.path} has no votes under its headings.")
    table = table_of(sheet, header, rows, layout.skipped)
    if _is_wide(table.without(labelled(table, layout))):
        return None
    if summaries:
        log.info("%s: left out as totals or means: the rows of %s.", sheet.path, listed(sorted(summaries)))
    return without_slips(table, (Role.SOURCE,)) if is_own else without_slips(table)  # Our own names are exact.


def read_long(table: Table, layout: Layout) -> Ballot:
    _check_format(table)
    _check_width(table)
    method = _method(table, layout, default="pair" if table.find(Role.LOSER, Role.RIVAL) else "acr")
    scale = layout.scale_for(method)
    votes = np.ones(len(table.rows)) if table.find(Role.LOSER) else table.votes(_vote_column(table), scale)
    subject = table.find(Role.SUBJECT) or (table.find(Role.NAME) if table.find(Role.STIMULUS) else None)
    subjects, voters = numbered(table.names([subject])) if subject else ([], np.arange(len(votes)))
    if method == "pair":
        stimuli, places = distinct_stimuli(_both_sides(table))
        stimulus, rival = np.split(places, 2)
        if (stimulus == rival).any():
            log.info("%s: left out the comparisons of a stimulus with itself.", table.sheet.path)
        votes[stimulus == rival] = np.nan
        return Ballot(method, scale, stimuli, subjects, stimulus, voters, votes, rival=rival)
    stimuli, stimulus = distinct_stimuli(_rated(table, subject, layout))
    trial = table.find(Role.TRIAL)
    return Ballot(
        method, scale, stimuli, subjects, stimulus, voters, votes, numbered(trial.cells)[1] if trial else None
    )


def _rated(table: Table, subject: Column | None, layout: Layout) -> list[Stimulus]:
    naming = labelled(table, layout) or naming_columns(table.without([subject] if subject else []))
    if not naming:
        raise UserError(f"{table.sheet.path} has no names in a column headed 'stimulus'. Add them.")
    if subject and not layout.labels and not _format_column(table):
        check_repetitions(table, [subject, *naming])
    return stimuli_of(table, naming, table.names(naming))


def _both_sides(table: Table) -> list[Stimulus]:
    """Each row's stimulus, and then each row's rival. A name that several sources share takes the source's too."""
    name = table.find(Role.WINNER) if table.find(Role.LOSER) else table.find(Role.STIMULUS, Role.CONDITION, Role.NAME)
    rival, source = table.find(Role.LOSER, Role.RIVAL), table.find(Role.SOURCE)
    if not (name and rival):
        raise UserError(f"{table.sheet.path} does not name both sides of a pair. Add columns 'stimulus' and 'other'.")
    is_shared = source and any(distinct_rows([source, side]) > distinct_rows([side]) for side in (name, rival))
    within = [source] if source and is_shared else []
    return [Stimulus(it) for side in (name, rival) for it in table.names([*within, side])]


def _is_header(row: Row, layout: Layout) -> bool:
    roles = {role_of(cell) for cell in row.cells}
    is_named = bool(roles & _NAMING or (Role.SUBJECT in roles and layout.labels))
    return (Role.VOTE in roles and is_named) or {Role.WINNER, Role.LOSER} <= roles


def _is_wide(table: Table) -> bool:
    """With a mean headed `score`, or with subjects headed `score (Ann)`."""
    keys = [column for column in table.columns if column.role in (Role.SUBJECT, *_NAMING)]
    if table.find(Role.SUBJECT) and table.find(*_NAMING):
        return False
    kinds = Counter(column.role for column in table.columns if column.is_numeric)
    return kinds[Role.VOTE] > 1 or (kinds[None] > 1 and distinct_rows(keys) == len(table.rows))


def _is_vote(row: Row, votes: int, keys: list[int]) -> bool:
    """Not a blank row, a footnote, a row of units or a total."""
    names = [row[key] for key in keys]
    if not is_number(row[votes]) and (row.filled < 2 or all(map(is_missing, names))):
        return False
    return all(names) or not any(map(is_summary, row.cells))


def _vote_column(table: Table) -> Column:
    found = [column for column in table.columns if column.role is Role.VOTE]
    found = [column for column in found if column.is_numeric] or found
    if not found:
        raise UserError(f"{table.sheet.path} has no votes under its headings.")
    if len(found) > 1:
        raise UserError(f"{table.sheet.path} has votes in {found[0]} and {found[1]}. Leave one out with --skip.")
    return found[0]


def _format_column(table: Table) -> Column | None:
    """Only in a viewing test's own file. Elsewhere a format may be 1080p."""
    columns = {column.heading.casefold(): column for column in table.columns}
    return columns["format"] if columns.keys() >= _OWN_HEADINGS else None


def _check_format(table: Table) -> None:
    if column := _format_column(table):
        for place, cell in enumerate(column.cells):
            if number(cell) > FORMAT:
                raise table.fault(place, column, f"this release reads format {FORMAT}, not {cell}. Upgrade twintap.")


def _check_width(table: Table) -> None:
    """A decimal comma between commas cuts a vote in two."""
    last = max((column.index for column in table.columns if column.heading), default=0)
    for column in table.columns:
        if column.index == last + 1 and column.is_numeric:
            place = next(place for place, cell in enumerate(column.cells) if cell)
            raise table.fault(place, column, "this has no heading. Give it one, or quote a vote with a decimal comma.")


def _method(table: Table, layout: Layout, default: str) -> str:
    column = table.find(Role.METHOD)
    stated = {cell.casefold() for cell in column.cells} & METHODS.keys() if column else set()
    if len(stated) > 1:
        raise UserError(f"{table.sheet.path} mixes the methods {' and '.join(sorted(stated))}. Give each its own file.")
    if stated and layout.method not in (None, *stated):
        raise UserError(f"{table.sheet.path} says that its method is {quoted(min(stated))}. Leave out --method.")
    if column and not stated and len(set(column.cells)) > 1 and column not in labelled(table, layout):
        raise UserError(
            f"{table.sheet.path}: {column} holds no method of testing. Pass it over with --skip, "
            "or give each column that names the stimulus with --label."
        )
    return min(stated) if stated else layout.method or default
