"""A CSV file or a workbook as rows of clean cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from twintap.votes.cells import cleaned, is_number, quoted
from twintap.votes.decoding import decoded
from twintap_probe.errors import UserError, cause

MAX_FILE_BYTES = 32 << 20
MAX_CELLS = 3_000_000
_MAX_UNPACKED_BYTES = 64 << 20
_SEPARATORS = "\t;|,"  # The comma is last, since it may be a decimal mark beside any of the others.
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Row:
    number: int  # From 1, as a spreadsheet shows it.
    cells: list[str]

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


@dataclass(frozen=True)
class Sheet:
    path: Path
    rows: list[Row]

    def fault(self, row: Row, column: int, heading: str, complaint: str) -> UserError:
        named = f" ({quoted(heading)})" if heading else ""
        return UserError(f"{self.path}, row {row.number}, column {column + 1}{named}: {complaint}")


def read_sheet(path: Path, sheet_name: str | None = None, encoding: str | None = None) -> Sheet:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {cause(error)}.") from error
    if len(data) > MAX_FILE_BYTES:
        raise UserError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20} MB.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise UserError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or CSV, with no password.")
    if data.startswith(b"PK\x03\x04"):
        rows = _workbook_rows(data, path, sheet_name)
    else:
        rows = _text_rows(decoded(data, path, encoding), path)
    if not any(row.filled for row in rows):
        raise UserError(f"{path} is empty.")
    return Sheet(path, rows)


def _rows(records: Iterable[Iterable[str]], path: Path) -> list[Row]:
    rows, width = [], 1
    for number, record in enumerate(records, start=1):
        rows.append(Row(number, [cleaned(cell) for cell in record]))
        width = max(width, len(rows[-1].cells))
        if number * width > MAX_CELLS:
            raise UserError(f"{path} has more than the limit of {MAX_CELLS:,} cells.")
    return rows


def _text_rows(text: str, path: Path) -> list[Row]:
    if len(re.findall("[\x01-\x08\x0e-\x19]", text[:4096])) > 16:
        raise UserError(f"{path} is not a table. Save it as CSV or .xlsx.")
    text = re.sub(r"\r*\n|\r", "\n", text).lstrip("\ufeff")
    text = re.sub(r"(?m)^```\w*$", "", text)  # As copied from a web page.
    if stated := re.match(r'(?i)"?sep=([^"\n])"?[,;\t]*$', text.partition("\n")[0]):
        text = text[stated.end() :]
    try:
        separator = stated[1] if stated else _separator(text)
        return _rows(_whole_records(text, separator, path), path)
    except csv.Error as error:
        raise UserError(f"{path} is not a table: {error}. Look for a quote that is not closed.") from error


def _records(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _whole_records(text: str, separator: str, path: Path) -> Iterator[list[str]]:
    """A quote that is left open would swallow the rows after it."""
    swallowed_row = re.compile(rf"\n.*{re.escape(separator)} *[0-9][0-9.]*(\n|{re.escape(separator)}|$)")
    for number, record in enumerate(_records(text, separator), start=1):
        if any("\n" in cell and swallowed_row.search(cell) for cell in record):
            raise UserError(f"{path}, row {number}: a quote is not closed. Close it or remove it.")
        yield record


def _separator(text: str) -> str:
    def merit(separator: str) -> tuple[int, int]:
        split = [record for record in islice(_records(text, separator), _SAMPLE_ROWS) if len(record) > 1]
        return sum(any(is_number(cell.strip()) for cell in record) for record in split), len(split)

    text = text[: csv.field_size_limit()]
    best = max(_SEPARATORS, key=merit)
    return " " if merit(best)[1] < merit(" ")[0] / 2 else best


def _workbook_rows(data: bytes, path: Path, name: str | None) -> list[Row]:
    from openpyxl import load_workbook

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MAX_UNPACKED_BYTES:
            raise UserError(f"{path} unpacks to more than the limit of {_MAX_UNPACKED_BYTES >> 20} MB. Save it as CSV.")
        with warnings.catch_warnings(action="ignore"):  # Of styles and extensions that it does not know.
            pages = load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
            return _rows(_page_records(_chosen_page(pages, path, name)), path)
    except UserError:
        raise
    except Exception as error:  # openpyxl lets out whatever its parsers raise.
        raise UserError(f"{path} is not an .xlsx workbook, or is damaged. Save it again as .xlsx or CSV.") from error


def _chosen_page(pages: list[Any], path: Path, name: str | None) -> Any:
    if name is not None:
        found = [page for page in pages if page.title.strip().casefold() == name.strip().casefold()]
    else:
        found = [page for page in pages if page.sheet_state == "visible" and _has_numbers(page)] or pages[:1]
    if len(found) != 1:
        titles = ", ".join(quoted(page.title) for page in found or pages)
        raise UserError(f"{path} has the sheets {titles}. Name one with --sheet, or save it as a file of its own.")
    return found[0]


def _has_numbers(page: Any) -> bool:
    return any(is_number(cell) for record in islice(_page_records(page), _SAMPLE_ROWS) for cell in record)


def _page_records(page: Any) -> Iterator[list[str]]:
    page.reset_dimensions()  # Some programs state them wrongly.
    for values in page.iter_rows(values_only=True):
        cells = ["" if value is None else str(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        yield cells
