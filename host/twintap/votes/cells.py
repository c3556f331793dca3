"""What a cell says."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)
_LONGEST_NUMBER = 40
_LARGEST = 1e30
_MOST_LISTED = 8
_MISSING = re.compile(
    r"[-\u2013\u2014.?/]{0,3}|n\.?[/ ]?a\.?|<na>|-?nan|null|none|nil|missing|skipped|k\.? ?a\.?|\\n"
    r"|#(n/a|nv|div/0!|value!|wert!|ref!|num!|name\?|null!)|欠測|なし",
    re.IGNORECASE,
)
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x00\x1a]")
_SPACING = re.compile("[\x01-\x1f\x7f-\xa0\u202f]+")
# Our own tables put a quote before anything that a spreadsheet could take for a formula.
_DEFUSED = re.compile(r"(^|[;\t\r\n])'(?=[ \"]*[=+@\uff1d\uff0b\uff0d\uff20-])")


@lru_cache(maxsize=1 << 16)
def cleaned(cell: str) -> str:
    cell = _INVISIBLE.sub("", _COLOUR_CODE.sub("", _DEFUSED.sub(r"\1", cell)))
    return unicodedata.normalize("NFC", _SPACING.sub(" ", cell).strip())


@lru_cache(maxsize=1 << 16)
def number(cell: str) -> float:
    """NaN for anything else. A comma is a decimal mark."""
    plain = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").removeprefix("'")
    value = float(plain.replace(",", ".")) if len(plain) <= _LONGEST_NUMBER and _NUMBER.fullmatch(plain) else math.nan
    return value if abs(value) < _LARGEST else math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(number(cell))


@lru_cache(maxsize=1 << 16)
def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")


def listed(names: Iterable[str]) -> str:
    words = [quoted(name) for name in names]
    more = len(words) - _MOST_LISTED
    return ", ".join(words[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
