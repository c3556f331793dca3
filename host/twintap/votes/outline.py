"""Where the headings and the votes stand in a wide table, among titles, notes and gaps."""

import logging
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, takewhile

from twintap.votes.cells import is_number, is_text, number, quoted
from twintap.votes.choices import Layout, Scale
from twintap.votes.headings import Role, role_of, words
from twintap.votes.sheet import Row, Sheet
from twintap_probe.errors import UserError

log = logging.getLogger(__name__)

SURE_COUNT = 6  # So many numbers that count up are not votes.


@dataclass(frozen=True)
class Outline:
    header: Row | None
    rows: list[Row]
    titles: list[Row]  # Rows of words alone, above or among the votes.


def outline_of(sheet: Sheet, layout: Layout, scale: Scale) -> Outline:
    rows = [row for row in sheet.rows if row.filled]
    numeric = _numeric_columns(rows)
    if not numeric:
        raise UserError(f"{sheet.path} has no votes: no column holds numbers. Write each vote as a number.")
    header = None if layout.has_header is False else _header(sheet, rows, numeric, layout, scale)
    body: list[Row] = []
    titles = []
    for row in rows:
        if header and (row.number <= header.number or _is_repeated(row, header)):
            continue
        has_numbers = any(is_number(row[column]) for column in numeric)
        is_title = not any(row[column] for column in numeric) or (row.filled == 1 and any(map(is_text, row.cells)))
        if is_title and not has_numbers:
            titles.append(row)
        elif header and body and row[0] == header[0] != "" and not has_numbers:
            raise UserError(f"{sheet.path}, row {row.number} has other headings. Give each subject one column only.")
        elif has_numbers or body or not _is_units(row, numeric, header):
            body.append(row)
    if not body:
        raise UserError(f"{sheet.path} has no votes under its headings.")
    if among := [row for row in titles if row.number > body[0].number]:
        first = quoted(next(filter(None, among[0].cells)))
        log.info(
            "%s: left out %d row(s) with no votes, from row %d: %s.", sheet.path, len(among), among[0].number, first
        )
    return Outline(header, body, titles)


def counts_up(values: list[float]) -> bool:
    return len(values) > 2 and values[0] in (0, 1) and all(after == before + 1 for before, after in pairwise(values))


def repeats_of(sheet: Sheet, rows: list[Row], layout: Layout) -> int:
    """How many times over a table with no names lists its stimuli."""
    if layout.repeats:
        if len(rows) % layout.repeats:
            raise UserError(f"{sheet.path} has {len(rows)} rows of votes, which is not {layout.repeats} equal blocks.")
        return layout.repeats
    # SUREAL's sample files start a repetition with a lone comma. A spreadsheet fills an empty row to the full width.
    gaps, marks = [0], [0]
    for place, (above, below) in enumerate(pairwise(rows), start=1):
        if between := sheet.rows[above.number : below.number - 1]:
            gaps.append(place)
        if any(not row.filled and 1 < len(row.cells) < len(above.cells) for row in between):
            marks.append(place)
    starts = marks if len(marks) > 1 else gaps
    sizes = {end - start for start, end in pairwise([*starts, len(rows)])}
    if len(marks) > 1 and len(sizes) > 1:
        raise UserError(
            f"{sheet.path} has repetitions of unequal length. If they are no repetitions, pass --repeats 1."
        )
    if len(marks) == 1 < len(gaps) and len(sizes) == 1 and sizes != {1}:
        raise UserError(
            f"{sheet.path} has {len(gaps)} equal blocks of rows with no names. "
            f"Pass --repeats {len(gaps)} if they are repetitions, or --repeats 1 if each row is a new one."
        )
    return len(marks)


def check_titles(sheet: Sheet, outline: Outline, layout: Layout) -> None:
    """For names that come again. Under the titles `News` and `Sport`, they are not repetitions."""
    for row in outline.titles:
        title = next(filter(None, row.cells))
        is_session = any(role_of(word) is Role.REPETITION for word in words(title))
        if outline.rows[0].number < row.number < outline.rows[-1].number and not (is_session or layout.repeats):
            raise UserError(
                f"{sheet.path}, row {row.number}: names come again after the title {quoted(title)}. "
                "Put the titles in a column headed 'source', or pass --repeats if the rows are repetitions."
            )


def _numeric_columns(rows: list[Row]) -> list[int]:
    balance: Counter[int] = Counter()
    seen: set[int] = set()
    for row in rows:
        if numbers := [column for column, cell in enumerate(row.cells) if is_number(cell)]:
            seen.update(numbers)
            balance.update(numbers)
            balance.subtract(column for column, cell in enumerate(row.cells) if is_text(cell))
    return sorted(column for column in seen if balance[column] >= 0)


def _is_repeated(row: Row, header: Row) -> bool:
    return row.cells == header.cells and any(map(is_text, row.cells))  # Numbers alone could be votes.


def _is_units(row: Row, numeric: list[int], header: Row | None) -> bool:
    """As against a first stimulus whose votes are all missing, or are words."""
    is_named = any(is_text(cell) for column, cell in enumerate(row.cells) if column not in numeric)
    return header is not None and (not is_named or len({row[it] for it in numeric if is_text(row[it])}) == 1)


def _header(sheet: Sheet, rows: list[Row], numeric: list[int], layout: Layout, scale: Scale) -> Row | None:
    def is_full(row: Row) -> bool:
        return sum(is_number(row[column]) for column in numeric) > len(numeric) / 2

    def names(row: Row) -> set[str]:
        return {row[column] for column in numeric if is_text(row[column])}

    def is_worded(row: Row) -> bool:
        return sum(is_text(row[column]) for column in numeric) > len(numeric) / 2

    above = list(takewhile(lambda row: not is_full(row), rows))
    first = rows[len(above)] if len(above) < len(rows) else None
    if first and _is_numbered_header(sheet, first, rows[-1], numeric, layout, scale, any(map(is_worded, above))):
        if not layout.has_header:
            log.info("%s: read row %d as headings. If it holds votes, pass --header no.", sheet.path, first.number)
        return first
    if worded := [row for row in above if is_worded(row)]:  # The rest are titles, groups and units.
        return max(reversed(worded), key=lambda row: (len(names(row)), any(map(role_of, row.cells))))
    return (first or rows[0]) if layout.has_header else None


def _is_numbered_header(
    sheet: Sheet, row: Row, last: Row, numeric: list[int], layout: Layout, scale: Scale, is_under_words: bool
) -> bool:
    """Subjects are often headed 1, 2, 3."""
    values = [number(row[column]) for column in numeric if is_number(row[column])]
    if len(set(values)) < len(values) or any(value % 1 for value in values):
        return False
    corners = [cell for cell in row.cells if is_text(cell)]
    is_unnamed = not corners and any(map(is_text, last.cells))
    if any(role_of(cell) in (Role.STIMULUS, Role.SUBJECT, Role.NAME, Role.SERIAL) for cell in corners):
        return not is_under_words or counts_up(values)
    if is_under_words:
        return is_unnamed and counts_up(values)
    others = [number(last[column]) for column in numeric if is_number(last[column])]
    is_off_scale = min(values) > scale.highest >= max(others, default=0)
    if layout.has_header or is_unnamed or is_off_scale or (counts_up(values) and len(values) >= SURE_COUNT):
        return True
    if counts_up(values):
        raise UserError(f"{sheet.path}, row {row.number} may be headings or votes. Pass --header yes or --header no.")
    return False
