"""A table of objective scores: a row for each stimulus, and a column for each score."""

import logging
import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from twintap.votes.ballot import Values
from twintap.votes.cells import is_number, is_text, listed, quoted
from twintap.votes.columns import Column, Table, naming_columns, table_of
from twintap.votes.headings import MEDIA_ENDING, Role
from twintap.votes.sheet import Sheet
from twintap_probe.errors import UserError

log = logging.getLogger(__name__)

MAX_SCORES = 40
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)  # The PSNR of a reference.
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NOT_SCORES = (Role.SERIAL, Role.SOURCE, Role.CONDITION, Role.REFERENCE, Role.STIMULUS)


def read_scores(sheet: Sheet, names: list[str]) -> dict[str, Values]:
    """In the order of the names, with NaN for a score that is missing."""
    table = _table(sheet, names)
    candidates = [[column] for column in table.columns if column.role or not column.is_numeric or column.index == 0]
    if len(joined := naming_columns(table)) > 1:
        candidates.append(joined)
    naming = max(candidates, key=lambda columns: len(set(_places(columns, names)) - {None}), default=[])
    places = _places(naming, names)
    if not set(places) - {None}:
        raise UserError(f"{sheet.path} names none of the stimuli, such as {quoted(names[0])}. Give each a row.")
    if absent := sorted(set(range(len(names))) - set(places)):
        log.info("%s has no row for %s.", sheet.path, listed(names[place] for place in absent))

    columns = [it for it in table.without(naming).columns if it.is_numeric and it.role not in _NOT_SCORES]
    columns = [column for column in columns if column.heading or column.index > 0]  # Not a row number.
    if not 0 < len(columns) <= MAX_SCORES:
        raise UserError(f"{sheet.path} has {len(columns)} columns of scores. Give from 1 to {MAX_SCORES}.")
    headings = Counter(column.heading.casefold() for column in columns)
    for column in columns:
        if not column.heading or headings[column.heading.casefold()] > 1:
            raise UserError(f"{sheet.path}: {column} needs a heading of its own. Quote any decimal commas, too.")
    return {column.heading: _scores(table, column, places, len(names)) for column in columns}


def _table(sheet: Sheet, names: list[str]) -> Table:
    """The header is the row with the most distinct words above the first stimulus."""
    known = {spell(name) for name in names for spell in _SPELLINGS}
    rows = [row for row in sheet.rows if row.filled > 1]
    scored = [row for row in rows if any(map(is_number, row.cells))]
    first = next((row for row in scored if any(_stem(cell) in known for cell in row.cells)), None)
    first = first or next(iter(scored), None)
    above = [row for row in rows if first and row.number < first.number and not any(map(is_number, row.cells))]
    if not above:
        raise UserError(f"{sheet.path} needs a row of headings, such as 'stimulus,psnr_db', and scores under it.")
    header = max(reversed(above), key=lambda row: len(set(filter(is_text, row.cells))))
    body = [row for row in sheet.rows[header.number :] if row.filled and row.cells != header.cells]
    return table_of(sheet, header, body)


def _stem(name: str) -> str:
    return MEDIA_ENDING.sub("", name.casefold())


_SPELLINGS: tuple[Callable[[str], str], ...] = (str, str.casefold, _stem)


def _places(columns: list[Column], names: list[str]) -> list[int | None]:
    """Each row's stimulus. Letter case and an ending such as .mp4 may differ, if that leaves no doubt."""
    given = [" ".join(filter(None, cells)) for cells in zip(*(column.cells for column in columns), strict=True)]
    found: dict[str, int] = {}
    for spell in _SPELLINGS:
        taken = set(found.values())
        free = [(spell(name), place) for place, name in enumerate(names) if place not in taken]
        left = {name: spell(name) for name in given if name not in found}
        wanted, offered, places = Counter(key for key, _ in free), Counter(left.values()), dict(free)
        found |= {name: places[key] for name, key in left.items() if wanted[key] == offered[key] == 1}
    return [found.get(name) for name in given]


def _scores(table: Table, column: Column, places: list[int | None], count: int) -> Values:
    _check_marks(table, column)
    scores = np.full(count, np.nan)
    for row, (place, cell, value) in enumerate(zip(places, column.cells, column.values, strict=True)):
        if place is None or _INFINITE.fullmatch(cell):
            continue
        if is_text(cell):
            raise table.fault(row, column, f"{quoted(cell)} is not a score. Write a plain number, or nothing.")
        if is_number(cell):
            if not np.isnan(scores[place]) and scores[place] != value:
                raise table.fault(row, column, "an earlier row gives this stimulus another score. Remove one.")
            scores[place] = value
    return scores


def _check_marks(table: Table, column: Column) -> None:
    """1,200 may be a bit rate or a little over one. Other numbers in the table can settle which."""
    for mark, rival in (",.", ".,"):
        doubtful = [row for row, cell in enumerate(column.cells) if mark in cell and _GROUPED.fullmatch(cell)]
        if doubtful:
            plain = "".join(c for it in table.columns for c in it.cells if is_number(c) and not _GROUPED.fullmatch(c))
            if mark not in plain and (mark == "," or rival in plain):
                complaint = f"{column.cells[doubtful[0]]} may be thousands or a decimal. Write it in another way."
                raise table.fault(doubtful[0], column, complaint)
