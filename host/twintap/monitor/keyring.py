"""The monitor's key file: every probe's key, and the paths that were enrolled with them.

It is one file, replaced whole, so that a running monitor never sees a path without its keys.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from twintap.measure.routes import Ends
from twintap_probe.errors import UserError
from twintap_probe.keys import MAX_FILE_BYTES, Line, check_name, key_lines, read_text

MONITOR_FILE = "monitor.keys"

_HEADER = "# twintap keys, format "
_TERMS = {"tx": str, "label": str, "revoked": bool}


@dataclass(frozen=True, repr=False)
class Entry:
    key: bytes  # Of a revoked probe, one that nobody holds.
    tx: str = ""
    label: str = ""
    revoked: bool = False
    comment: str = ""

    @property
    def terms(self) -> dict[str, object]:
        return {term: value for term in _TERMS if (value := getattr(self, term))}

    def line(self, name: str) -> str:
        terms = json.dumps(self.terms, ensure_ascii=False) if self.terms else ""
        return " ".join(filter(None, (name, self.key.hex(), terms, self.comment)))


class Ring:
    def __init__(self, text: str = "", path: Path = Path(MONITOR_FILE)) -> None:
        self._lines = text.splitlines()
        found = list(key_lines(text, path))
        self._names = {line.number: line.name for line in found}
        self.entries: dict[str, Entry] = {}
        for line in found:
            entry = _entry(line, path)
            if self.entries.setdefault(line.name, entry).terms != entry.terms:
                raise UserError(f"{path}, line {line.number}: {line.name!r} already has other terms. Remove one line.")

    @property
    def keys(self) -> dict[str, bytes]:
        return {name: entry.key for name, entry in self.entries.items()}

    @property
    def paths(self) -> dict[Ends, str]:
        """Each with its label."""
        return {(entry.tx, name): entry.label for name, entry in self.entries.items() if entry.tx}

    def in_service(self, paths: Iterable[Ends]) -> list[Ends]:
        """Without the paths to revoked probes. One that still feeds others stays, and they show as not measured."""
        paths = list(paths)
        feeders = {rx: tx for tx, rx in paths}
        needed: set[str] = set()
        for name in feeders:
            if name in self.entries and self.entries[name].revoked:
                continue
            while name in feeders and name not in needed:
                needed.add(name)
                name = feeders[name]
        return [ends for ends in paths if ends[1] in needed]

    def text_with(self, changes: Mapping[str, Entry]) -> str:
        """The file after those changes. Other lines stay as they are, with what people wrote on them."""
        entries = {**self.entries, **changes}
        lines = [f"{_HEADER}{2 if any(entry.terms for entry in entries.values()) else 1}"]
        for number, line in enumerate(self._lines, start=1):
            if not line.lstrip("\ufeff").startswith(_HEADER):
                name = self._names.get(number, "")
                lines.append(changes[name].line(name) if name in changes else line)
        lines += [entry.line(name) for name, entry in changes.items() if name not in self.entries]
        return "\n".join(lines) + "\n"


def read_ring(path: Path) -> Ring:
    return Ring(read_text(path, MAX_FILE_BYTES), path)


def _entry(line: Line, path: Path) -> Entry:
    if not line.rest.startswith("{"):
        return Entry(line.key, comment=line.rest)
    try:
        terms, end = json.JSONDecoder().raw_decode(line.rest)
        comment = line.rest[end:].strip()
        if comment[:1] in "#" and all(type(value) is _TERMS.get(term) for term, value in terms.items()):
            return Entry(
                line.key, comment=comment, **terms | ({"tx": check_name(terms["tx"])} if "tx" in terms else {})
            )
    except (ValueError, RecursionError, UserError):
        pass
    raise UserError(f'{path}, line {line.number}: after the key, expected terms such as {{"tx": "studio"}}.')
