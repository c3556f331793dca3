"""Probe names, and the text file that holds their keys."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from twintap_probe.core.limits import MAX_NAME_BYTES
from twintap_probe.errors import UserError, cause

KEY_BYTES = 32
FORMAT = 2  # It adds terms after a key. A file that has none is written as format 1.
MAX_FILE_BYTES = 64 << 20  # Enough for 200,000 probes.
_MAX_SMALL_FILE_BYTES = 4 << 20
_ENTRY = re.compile(rf"([^:=]{{1,{MAX_NAME_BYTES}}}?)[\s:=]++([0-9a-fA-F]{{{2 * KEY_BYTES}}})\s*+(\{{.*|#.*)?")


class Line(NamedTuple):
    number: int
    name: str
    key: bytes
    rest: str  # Terms in braces, which only the monitor reads, or a comment.


def check_name(name: str) -> str:
    """The name in the one form that both ends will hash."""
    name = unicodedata.normalize("NFC", name.strip())
    if not (name.isprintable() and re.fullmatch("[^#:=][^:=]*", name) and len(name.encode()) <= MAX_NAME_BYTES):
        raise UserError(
            f"{name!r} cannot be a probe's name. Use 1 to {MAX_NAME_BYTES} bytes of printable text, "
            "with no : or = and no # in front."
        )
    return name


def read_keys(path: Path) -> dict[str, bytes]:
    return parse_keys(read_text(path, MAX_FILE_BYTES), path)


def parse_keys(text: str, path: Path) -> dict[str, bytes]:
    return {line.name: line.key for line in key_lines(text, path)}


def key_lines(text: str, path: Path) -> Iterator[Line]:
    keys: dict[str, bytes] = {}
    for number, line in enumerate(text.splitlines(), start=1):
        line = line.lstrip("\ufeff").strip()  # Files that were joined may each begin with a byte order mark.
        if not line or line.startswith("#"):
            check_format(line, "keys", FORMAT, path)
            continue
        if not (entry := _ENTRY.fullmatch(line)):  # The line may hold a secret, so it is not quoted.
            raise UserError(f"{path}, line {number}: expected a name, a space and {2 * KEY_BYTES} hex digits.")
        try:
            name, key = check_name(entry[1]), bytes.fromhex(entry[2])
        except UserError as error:
            raise UserError(f"{path}, line {number}: the text before the key cannot be a probe's name.") from error
        if keys.setdefault(name, key) != key:
            raise UserError(f"{path}, line {number}: {name!r} already has another key. Remove one of them.")
        yield Line(number, name, key, entry[3] or "")


def check_format(line: str, kind: str, known: int, path: Path) -> None:
    if (stated := re.fullmatch(rf"# twintap {kind}, format (\d{{1,9}})", line)) and int(stated[1]) > known:
        raise UserError(f"{path} has format {stated[1]}, and this release reads {known}. Upgrade twintap.")


def key_of(name: str, keys: dict[str, bytes], path: Path) -> bytes:
    if name not in keys:
        raise UserError(f"{path} has no key for the probe {name!r}. Check the name, or make one with `twintap keys`.")
    return keys[name]


def read_text(path: Path, most_bytes: int = _MAX_SMALL_FILE_BYTES) -> str:
    """A text file, as any common editor saves it."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {cause(error)}.") from error
    if len(data) > most_bytes:
        raise UserError(f"{path} is larger than the limit of {most_bytes >> 20} MB.")
    try:
        return data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeError:
        return data.decode("cp1252", errors="replace")
