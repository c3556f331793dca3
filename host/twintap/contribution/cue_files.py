"""Net-Cue packets as files: a table that people type, or the 17 bytes of each field in turn."""

import math
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path

from twintap.contribution.label import CUE_BYTES, FIELDS, Label
from twintap.history import spreadsheet
from twintap.votes.cells import is_missing, number, quoted
from twintap.votes.sheet import Row, Sheet, read_sheet
from twintap_probe.errors import UserError, cause

_COLUMNS = ("frame", "field", "time_s", "pts", "hex", "text")
_ALIASES = {"time": "time_s", "seconds": "time_s"}
_PRINTABLE = re.compile(rb"[ -~]*")
_ROUNDING_S = Fraction(1, 2000)  # Times are typed to the millisecond.


def is_binary(path: Path) -> bool:
    return path.suffix.lower() == ".bin"


def read_cues(path: Path, frames: int, frame_rate: Fraction) -> bytes:
    """From the first field on. A table gives every field a cue: zeros, where it names none."""
    if is_binary(path):
        return _read_binary(path, FIELDS * frames)
    sheet = read_sheet(path, encoding="latin-1")  # If it is not Unicode. Cues are ASCII, so any code page will do.
    cues = bytearray(FIELDS * frames * CUE_BYTES)
    table, taken = _Table(sheet, frames, frame_rate), dict[int, int]()
    for row in table.rows:
        if (field := table.field(row)) in taken:
            raise UserError(f"{path}, row {row.number}: row {taken[field]} has a cue for the same field. Move one.")
        taken[field] = row.number
        cues[field * CUE_BYTES : (field + 1) * CUE_BYTES] = table.cue(row).ljust(CUE_BYTES, b"\0")
    return bytes(cues)


def cue_lines(label: Label, cues: Iterable[tuple[int, bytes]]) -> Iterator[str]:
    """A table that `read_cues` takes back. Each cue comes with its field's number, and those of zeros are left out."""
    return spreadsheet.lines(_COLUMNS, (_row(label, *each) for each in cues if any(each[1])))


def _row(label: Label, field: int, cue: bytes) -> dict[str, object]:
    frame, text = field // FIELDS, cue.rstrip(b"\0")
    return {
        "frame": frame,
        "field": field % FIELDS + 1,
        "time_s": round(float(field / label.frame_rate / FIELDS), 4),
        "pts": label.pts(frame / label.frame_rate),
        "hex": cue.hex(" "),  # With spaces, no spreadsheet takes it for a number.
        "text": text.decode() if _PRINTABLE.fullmatch(text) else None,
    }


def _read_binary(path: Path, fields: int) -> bytes:
    try:
        with path.open("rb") as file:
            cues = file.read(fields * CUE_BYTES + 1)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {cause(error)}.") from error
    if len(cues) > fields * CUE_BYTES:
        raise UserError(f"{path} has more cues than the clip's {fields} fields. Cut it to {fields * CUE_BYTES} bytes.")
    if not cues or len(cues) % CUE_BYTES:
        raise UserError(f"{path} has {len(cues)} bytes. Give it {CUE_BYTES} for each field, from the first on.")
    return cues


class _Table:
    def __init__(self, sheet: Sheet, frames: int, frame_rate: Fraction) -> None:
        self._sheet, self._frames, self._frame_rate = sheet, frames, frame_rate
        rows = [row for row in sheet.rows if row.filled]
        header = next((row for row in rows if _is_header(row) and not row[0].startswith("# ")), None)
        if header is None:
            raise UserError(
                f"{sheet.path} has no heading row for cues. Start it with `time_s,text` or `frame,field,hex`;"
                " or, if it is binary, end its name with .bin."
            )
        self._names = _names(header)
        if twice := [name for name in _COLUMNS if self._names.count(name) > 1]:
            raise UserError(f"{sheet.path}, row {header.number}: two columns are named {twice[0]}. Remove one.")
        self.rows = [row for row in rows if row.number > header.number and not self._is_aside(row)]
        for row in self.rows:
            if any(row.cells[len(self._names) :]):
                raise UserError(
                    f"{sheet.path}, row {row.number} has more cells than the heading."
                    " Put quotes round a text that has a comma, and write times with a point."
                )

    def field(self, row: Row) -> int:
        """Its number in the clip, from 0."""
        if self._cell(row, "frame") or "time_s" not in self._names:
            frame = self._whole(row, "frame", 0, self._frames - 1)
            return FIELDS * frame + (self._whole(row, "field", 1, FIELDS) - 1 if self._cell(row, "field") else 0)
        time_s, length_s = number(self._cell(row, "time_s").removesuffix("s").strip()), self._frames / self._frame_rate
        if not 0 <= time_s < length_s - _ROUNDING_S:
            raise self._fault(row, "time_s", f"a time in seconds, from 0 to under the clip's {float(length_s):.3f}")
        return math.floor((Fraction(time_s) + _ROUNDING_S) * self._frame_rate * FIELDS)

    def cue(self, row: Row) -> bytes:
        if self._cell(row, "hex") or "text" not in self._names:
            words = re.sub(r"(?i)\b0x", "", self._cell(row, "hex"))
            if not re.fullmatch(rf"([0-9A-Fa-f]{{2}}[ :]?){{1,{CUE_BYTES}}}", words):
                raise self._fault(row, "hex", f"1 to {CUE_BYTES} bytes, as in 0a 1b 2c")
            return bytes.fromhex(words.replace(":", ""))
        text = self._cell(row, "text").encode()
        if not (0 < len(text) <= CUE_BYTES and _PRINTABLE.fullmatch(text)):
            raise self._fault(row, "text", f"1 to {CUE_BYTES} characters of ASCII. Give other bytes in a column `hex`")
        return text

    def _is_aside(self, row: Row) -> bool:
        """The heading again, or a comment. A spreadsheet's #REF! is none, and nor is a cue's text."""
        may_be_text = self._names[0] == "text" and row.filled > 1
        return _is_header(row) or (row[0].startswith("#") and not is_missing(row[0]) and not may_be_text)

    def _cell(self, row: Row, name: str) -> str:
        return row[self._names.index(name)] if name in self._names else ""

    def _whole(self, row: Row, name: str, lowest: int, highest: int) -> int:
        cell = self._cell(row, name)
        value = number(cell)
        may_be_thousands = re.search(r"[.,]\d{3}$", cell)
        if may_be_thousands or not (lowest <= value <= highest and value.is_integer()):
            raise self._fault(row, name, f"a whole number from {lowest} to {highest}")
        return int(value)

    def _fault(self, row: Row, name: str, wanted: str) -> UserError:
        return self._sheet.fault(
            row, self._names.index(name), name, f"{quoted(self._cell(row, name))} is not {wanted}."
        )


def _names(row: Row) -> list[str]:
    names = ("_".join(re.findall("[a-z]+", cell.lower())) for cell in row.cells)
    return [_ALIASES.get(name, name) for name in names]


def _is_header(row: Row) -> bool:
    names = set(_names(row))
    return bool(names & {"frame", "time_s"} and names & {"hex", "text"})
