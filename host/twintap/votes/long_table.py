"""A table with a row for each vote."""

import logging
from collections import Counter

import numpy as np

from twintap.votes.ballot import Ballot, Stimulus, numbered
from twintap.votes.cells import is_missing, is_number, listed, number, quoted
from twintap.votes.choices import METHODS, Layout, Scale
from twintap.votes.columns import Column, Table, check_repetitions, labelled, naming_columns, stimuli_of, table_of
from twintap.votes.headings import Role, role_of
from twintap.votes.sheet import Row, Sheet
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
    others = table.without(labelled(table, layout)).columns
    kinds = Counter(column.role for column in others if column.is_numeric)
    if max(kinds[None], kinds[Role.VOTE]) > 1 and not (Role.SUBJECT in roles and _NAMING.intersection(roles)):
        return None  # A wide table, with a mean headed `score`, or with subjects headed `score (Ann)`.
    if summaries:
        log.info("%s: left out as totals or means: the rows of %s.", sheet.path, listed(sorted(summaries)))
    return table


def read_long(table: Table, layout: Layout) -> Ballot:
    _check_format(table)
    _check_width(table)
    winner, loser = table.find(Role.WINNER), table.find(Role.LOSER)
    rival = loser or table.find(Role.RIVAL)
    method = _method(table, layout, default="pair" if rival else "acr")
    subject = table.find(Role.SUBJECT) or (table.find(Role.NAME) if table.find(Role.STIMULUS) else None)
    rest = table.without([subject] if subject else [])
    if winner and loser:
        naming, votes = [winner], np.ones(len(table.rows))
    else:
        naming, votes = labelled(table, layout) or naming_columns(rest), table.votes(*_votes(table, layout, method))
    if not naming or (method == "pair" and not rival):
        wanted = "other" if naming else "stimulus"
        raise UserError(f"{table.sheet.path} has no names in a column headed {wanted!r}. Add them.")

    if method == "pair" and rival:  # Both sides are named alike, within their source.
        source = table.find(Role.SOURCE)
        name = rest.find(Role.WINNER if loser else Role.STIMULUS, Role.CONDITION) or naming[-1]
        is_shared = source and len(set(zip(source.cells, name.cells, strict=True))) > len(set(name.cells))
        within = [source] if source and is_shared else []
        named = [Stimulus(it) for side in (name, rival) for it in table.names([*within, side])]
    else:
        if subject and not layout.labels and not _format_column(table):
            check_repetitions(table, [subject, *naming])
        named = stimuli_of(table, naming, table.names(naming))
    names, places = numbered(it.name for it in named)
    stimulus, rivals = places[: len(votes)], places[len(votes) :] if method == "pair" else None
    if rival and rivals is not None and (rivals == stimulus).any():
        log.info("%s: left out the comparisons of a stimulus with itself.", table.sheet.path)
        votes[rivals == stimulus] = np.nan

    first = {it.name: it for it in reversed(named)}
    subjects, voters = numbered(table.names([subject])) if subject else ([], np.arange(len(votes)))
    trial = table.find(Role.TRIAL)
    trials = numbered(trial.cells)[1] if trial else None
    stimuli = [first[name] for name in names]
    return Ballot(method, layout.scale_for(method), stimuli, subjects, stimulus, voters, votes, trials, rivals)


def _is_header(row: Row, layout: Layout) -> bool:
    roles = {role_of(cell) for cell in row.cells}
    is_named = bool(roles & _NAMING or (Role.SUBJECT in roles and layout.labels))
    return (Role.VOTE in roles and is_named) or {Role.WINNER, Role.LOSER} <= roles


def _is_vote(row: Row, votes: int, keys: list[int]) -> bool:
    """Not a blank row, a footnote, a row of units or a total."""
    names = [row[key] for key in keys]
    if not is_number(row[votes]) and (row.filled < 2 or all(map(is_missing, names))):
        return False
    return all(names) or not any(map(is_summary, row.cells))


def _votes(table: Table, layout: Layout, method: str) -> tuple[Column, Scale]:
    found = [column for column in table.columns if column.role is Role.VOTE]
    found = [column for column in found if column.is_numeric] or found
    if not found:
        raise UserError(f"{table.sheet.path} has no votes under its headings.")
    if len(found) > 1:
        raise UserError(f"{table.sheet.path} has votes in {found[0]} and {found[1]}. Leave one out with --skip.")
    return found[0], layout.scale_for(method)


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
    last = max(column.index for column in table.columns if column.heading)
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
