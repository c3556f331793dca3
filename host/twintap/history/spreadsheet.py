"""CSV in which no name or note can pass for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

# Some spreadsheets also start a cell after a semicolon or a tab, and take the full-width signs too.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[ \"]*[=+@\uff1d\uff0b\uff0d\uff20-])")


def lines(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> Iterator[str]:
    """Each with its line ending. What a row lacks is an empty cell."""
    yield ",".join(columns) + "\n"
    line = io.StringIO()
    writer = csv.writer(line)
    for row in rows:
        writer.writerow([_cell(row.get(column)) for column in columns])
        yield line.getvalue().removesuffix("\r\n") + "\n"  # Told to end so, it would not quote a lone CR.
        line.seek(0)
        line.truncate()


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value
