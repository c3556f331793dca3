"""The columns of a table, and the names that its rows take from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twintap.votes.ballot import Stimulus, Values
from twintap.votes.cells import is_number, is_text, number, quoted
from twintap.votes.choices import Layout, Scale
from twintap.votes.headings import Role, is_serial, role_of
from twintap.votes.sheet import Row, Sheet
from twintap_probe.errors import UserError

NO_LABEL = "none"


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    cells: list[str]

    @property
    def role(self) -> Role | None:
        return role_of(self.heading)

    @cached_property
    def is_numeric(self) -> bool:
        return sum(map(is_number, self.cells)) >= max(1, sum(map(is_text, self.cells)))

    @cached_property
    def values(self) -> Values:
        return np.array([number(cell) for cell in self.cells])

    def is_called(self, name: str) -> bool:
        return name.strip().casefold() in (self.heading.casefold(), str(self.index + 1))

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (f" ({quoted(self.heading)})" if self.heading else "")


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    rows: list[Row]
    columns: list[Column]

    def find(self, *roles: Role) -> Column | None:
        """The first of these roles that a column has. Names are preferred to serial numbers."""
        found = [column for role in roles for column in self.columns if column.role is role]
        return min(found, key=lambda column: is_serial(column.heading), default=None)

    def called(self, names: Sequence[str]) -> list[Column]:
        for name in names:
            if not any(column.is_called(name) for column in self.columns):
                raise UserError(f"{self.sheet.path} has no column {name!r}. Give a heading, or a number from 1.")
        return [column for name in names for column in self.columns if column.is_called(name)]

    def without(self, columns: Sequence[Column]) -> "Table":
        gone = {column.index for column in columns}
        return replace(self, columns=[column for column in self.columns if column.index not in gone])

    def fault(self, place: int, column: Column, complaint: str) -> UserError:
        return self.sheet.fault(self.rows[place], column.index, column.heading, complaint)

    def votes(self, column: Column, scale: Scale, cure: str = "") -> Values:
        """NaN where a vote is missing."""
        values = column.values.copy()
        for place in np.flatnonzero(~((values >= scale.lowest) & (values <= scale.highest))).tolist():
            if is_number(cell := column.cells[place]):
                complaint = f"the vote {cell} is off the scale of {scale}. Mend it, or give the scale with --scale."
                raise self.fault(place, column, complaint + cure)
            if is_text(cell):
                raise self.fault(place, column, f"{quoted(cell)} is not a vote. Write a number, or nothing.{cure}")
        return values

    def names(self, columns: Sequence[Column]) -> list[str]:
        """The cells of each row, joined. The first of several columns may be merged cells."""
        cells = [column.cells for column in columns]
        if len(columns) > 1:
            cells[0] = _filled_down(cells[0])
        names = [" ".join(filter(None, parts)) for parts in zip(*cells, strict=True)]
        if "" in names:
            raise self.fault(names.index(""), columns[0], "the row has no name here. Give it one, or remove the row.")
        return names


def table_of(sheet: Sheet, header: Row | None, rows: list[Row], skipped: Sequence[str] = ()) -> Table:
    """Without the columns that are empty or skipped."""
    width = max(len(row.cells) for row in ([*rows, header] if header else rows))
    columns = [Column(index, header[index] if header else "", [row[index] for row in rows]) for index in range(width)]
    table = Table(sheet, rows, columns)
    return table.without([*table.called(skipped), *(column for column in columns if not any(column.cells))])


def labelled(table: Table, layout: Layout) -> list[Column]:
    return table.called([name for name in layout.labels if name != NO_LABEL])


def naming_columns(table: Table) -> list[Column]:
    """The column that names the stimuli, with those that tell apart its namesakes: a clip, and its bit rate."""
    name = table.find(Role.STIMULUS, Role.NAME)
    factors = [it for role in (Role.SOURCE, Role.CONDITION, Role.SETTING) for it in table.columns if it.role is role]
    chosen = telling([name, *factors] if name else factors)
    return sorted(chosen, key=lambda column: column.role is not Role.SOURCE)


def telling(columns: Sequence[Column]) -> list[Column]:
    """The first column, and each later one that tells more rows apart."""
    chosen = list(columns[:1])
    for column in columns[1:]:
        if distinct_rows([*chosen, column]) > distinct_rows(chosen):
            chosen.append(column)
    return chosen


def check_repetitions(table: Table, keys: Sequence[Column]) -> None:
    """Rows with the same keys will be pooled. That is wrong if a column that we do not know is part of their name."""
    if (distinct := distinct_rows(keys)) == len(table.rows) or table.find(Role.REPETITION):
        return
    for column in table.without(keys).columns:
        is_factor = column.role is None and len(set(column.cells)) <= len(table.rows) / 2
        if is_factor and distinct_rows([*keys, column]) > distinct:
            raise UserError(
                f"{table.sheet.path}: some rows differ only in {column}. If they are repetitions, pass "
                f"--skip {column.index + 1}. If not, give each column that names the stimulus with --label."
            )


def stimuli_of(table: Table, naming: Sequence[Column], names: list[str]) -> list[Stimulus]:
    """One for each row."""
    source, condition, reference = map(table.find, (Role.SOURCE, Role.CONDITION, Role.REFERENCE))
    if len(naming) > 1:  # Such as a clip and a codec.
        source = source or naming[0]
        conditions = condition.cells if condition else table.names([it for it in naming if it is not source])
    else:
        conditions = condition.cells if condition else [""] * len(names)
    sources = _filled_down(source.cells) if source else [""] * len(names)
    return list(map(Stimulus, names, sources, conditions, reference.cells if reference else [""] * len(names)))


def _filled_down(cells: list[str]) -> list[str]:
    above = ""
    return [above := cell or above for cell in cells]


def distinct_rows(columns: Sequence[Column]) -> int:
    return len(set(zip(*(_filled_down(column.cells) for column in columns), strict=True)))
