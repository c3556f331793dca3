"""A list of probes in CSV, as spreadsheets save it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from twintap_probe.errors import UserError
from twintap_probe.keys import MAX_FILE_BYTES, check_name, read_text

MAX_ROWS = 200_000
MAX_LABEL = 100

_HEADINGS = {
    "name": {"probe", "probes", "probename", "rx", "rxprobe", "receiver"},
    "tx": {"tx", "txprobe", "transmitter"},
    "label": {"label"},
}
_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS, _HEAD_SIZE = 50, 100_000
_END = "\uffff"  # No text has this character.
_MANGLED = re.compile(r"\d([.,]\d+)?E\+\d+")  # What a spreadsheet makes of a long serial number.


class Row(NamedTuple):
    name: str
    tx: str | None = None  # None if there is no such column: what is enrolled then stands.
    label: str | None = None
    place: str = ""

    def fault(self, words: str) -> UserError:
        return UserError(f"{self.place}: {words}" if self.place else words)


class Roster(NamedTuple):
    rows: list[Row]
    ignored: list[str]  # The headings of other columns.


def read_roster(path: Path) -> Roster:
    text = read_text(path, MAX_FILE_BYTES)
    if "\0" in text:
        raise UserError(f"{path} is not text. Save the sheet as CSV.")
    delimiter, start, headings = _find_headings(text, path)
    columns = _columns(headings)
    for field in columns:
        if len(alike := [heading for heading in headings if _plain(heading) in _HEADINGS[field]]) > 1:
            raise UserError(
                f"{path}, row {start}: the columns {alike[0]!r} and {alike[1]!r} mean the same. Rename one."
            )
    rows: dict[str, Row] = {}
    for number, cells in islice(enumerate(_records(text, delimiter, path), start=1), start, None):
        place = f"{path}, row {number}"
        if (
            not any(cells) or cells == headings or cells[0].startswith(("#", "```"))
        ):  # Joined files repeat their headings.
            continue
        if any(cells[len(headings) :]):
            raise UserError(
                f"{place} has more cells than there are headings. Put quotes round text with a comma in it."
            )
        row = _row({field: "".join(cells[index : index + 1]) for field, index in columns.items()}, place)
        if (first := rows.setdefault(row.name, row))[:3] != row[:3]:
            raise row.fault(f"{row.name!r} is also in {first.place.rpartition(', ')[2]}, with another Tx or label.")
        if len(rows) > MAX_ROWS:
            raise UserError(f"{path} has more than the limit of {MAX_ROWS:,} probes.")
    if not rows:
        raise UserError(f"{path} lists no probe below its headings.")
    ignored = [heading for index, heading in enumerate(headings) if heading and index not in columns.values()]
    return Roster(list(rows.values()), ignored)


def _records(text: str, delimiter: str, path: Path) -> Iterator[list[str]]:
    """A quote that is not closed would swallow the rows below it, and with them the mark of the end."""
    lines, number = io.StringIO(f"{text}\n{_END}", newline=None), 1
    with suppress(csv.Error):
        for cells in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            number += 1
            yield [re.sub("[\ufeff\u200b\x1a]", "", cell).replace("\xa0", " ").strip() for cell in cells]
    raise UserError(f"{path}, row {number} has a cell that does not end. Look for a lone quote.")


def _find_headings(text: str, path: Path) -> tuple[str, int, list[str]]:
    """The delimiter, and the row's number and cells. The row that names most fields wins over any title above it."""
    found = []
    for delimiter in _DELIMITERS:
        with suppress(UserError):
            head = enumerate(islice(_records(text[:_HEAD_SIZE], delimiter, path), _MOST_TITLE_ROWS), start=1)
            for number, cells in head:
                found += [(delimiter, number, cells)] * ("name" in _columns(cells))
    if not found:
        raise UserError(f"{path} has no column headed `probe`. Put this line first: probe,tx,label")
    return max(found, key=lambda it: (len(_columns(it[2])), len(it[2])))


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _columns(headings: list[str]) -> dict[str, int]:
    plain = list(map(_plain, headings))
    columns = {field: index for index, word in enumerate(plain) for field, words in _HEADINGS.items() if word in words}
    if "name" in plain:  # Beside a column of probes, it is what people call the path.
        columns.setdefault("label" if "name" in columns else "name", plain.index("name"))
    return columns


def _row(cells: dict[str, str], place: str) -> Row:
    if not cells["name"]:
        raise UserError(f"{place} names no probe. Fill it in, or remove the row.")
    for field in ("name", "tx"):
        if _MANGLED.fullmatch(name := cells.get(field, "")):
            raise UserError(
                f"{place}: {name} is a number that lost its digits. Format the column as text, and refill it."
            )
        try:
            cells |= {field: check_name(name)} if name else {}
        except UserError as error:
            raise UserError(f"{place}: {error}") from error
    if "label" in cells:
        cells["label"] = label = unicodedata.normalize("NFC", " ".join(cells["label"].split()))
        if len(label) > MAX_LABEL or any(unicodedata.category(letter) == "Cc" for letter in label):
            raise UserError(f"{place}: a label is up to {MAX_LABEL} characters of printable text.")
    return Row(**cells, place=place)
