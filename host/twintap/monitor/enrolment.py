"""Enrolling and revoking probes: the folder with the monitor's key file, one for each probe, and the broker's files."""

import fcntl
import os
import secrets
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from twintap.measure.routes import MAX_HOPS
from twintap.monitor import broker_access
from twintap.monitor.keyring import MONITOR_FILE, Entry, Ring, read_ring
from twintap.monitor.roster import Row
from twintap_probe.core.packet import probe_id
from twintap_probe.errors import UserError, cause
from twintap_probe.keys import KEY_BYTES, MAX_FILE_BYTES, read_keys


class Outcome(NamedTuple):
    files: dict[str, Path]  # Of the probes that were named, unless they were revoked.
    changed: list[str]  # Those that were enrolled, or revoked, only now.
    ring: Ring


def make_keys(folder: Path, names: Iterable[str]) -> dict[str, Path]:
    """Returns each probe's file."""
    return enrol(folder, [Row(name) for name in names]).files


def enrol(folder: Path, rows: Sequence[Row], for_broker: bool = False) -> Outcome:
    """A key that exists is kept, since a probe in the field may hold it. A revoked probe gets a new one."""
    files = {name: _key_file(folder, name) for row in rows for name in (row.tx, row.name) if name}
    with _locked(folder) as ring:
        changes = {name: _enrolled(name, ring.entries.get(name), file) for name, file in files.items()}
        fresh = [name for name in files if name not in ring.entries or ring.entries[name].revoked]
        for row in rows:
            stated = {term: value for term in ("tx", "label") if (value := getattr(row, term)) is not None}
            changes[row.name] = replace(changes[row.name], **stated)
        _check_names(rows, ring)
        _check_chains(rows, ring.entries | changes)
        wanted = {*fresh, *(name for name, file in files.items() if not file.exists())}
        texts = {files[name]: Ring().text_with({name: Entry(changes[name].key)}) for name in wanted}
        return Outcome(files, fresh, _commit(folder, ring, changes, texts, for_broker))


def revoke(folder: Path, rows: Sequence[Row], for_broker: bool = False) -> Outcome:
    if not (folder / MONITOR_FILE).exists():
        raise UserError(f"{folder} has no {MONITOR_FILE}. Name the folder in which the probes were enrolled.")
    with _locked(folder) as ring:
        for row in rows:
            if row.name not in ring.entries:  # Perhaps a slip, which would leave the real one in service.
                raise row.fault(f"{row.name!r} is not enrolled. Check the name. No probe was revoked.")
        entries = {row.name: ring.entries[row.name] for row in rows}
        changes = {name: replace(it, key=_new_key(), revoked=True) for name, it in entries.items() if not it.revoked}
        after = _commit(folder, ring, changes, {}, for_broker)
        for name in entries:
            _key_file(folder, name).unlink(missing_ok=True)
        return Outcome({}, list(changes), after)


def _key_file(folder: Path, name: str) -> Path:
    return folder / f"{quote(name, safe='')}.key"


def _new_key() -> bytes:
    return secrets.token_bytes(KEY_BYTES)


def _enrolled(name: str, entry: Entry | None, file: Path) -> Entry:
    if entry and entry.revoked:
        return replace(entry, key=_new_key(), revoked=False)
    if not file.exists():
        return entry or Entry(_new_key())
    if (own := read_keys(file).get(name)) is None or (entry and entry.key != own):
        raise UserError(
            f"{file} does not agree with {file.with_name(MONITOR_FILE)}. Remove the one that is out of date."
        )
    return entry or Entry(own)


def _check_names(rows: Sequence[Row], ring: Ring) -> None:
    by_id = {probe_id(name): name for name in ring.entries}
    by_look = {_look(name): name for name in ring.entries}
    for row in rows:
        for name in (name for name in (row.tx, row.name) if name and name not in ring.entries):
            if (twin := by_id.setdefault(probe_id(name), name)) != name:
                raise row.fault(f"{name!r} and {twin!r} happen to have the same id on the wire. Rename one.")
            if (twin := by_look.setdefault(_look(name), name)) != name and row.place:  # In a list, it is a slip.
                raise row.fault(f"{name!r} is nearly the same as {twin!r}. Write them alike, or rename one.")


def _look(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,;")


def _check_chains(rows: Sequence[Row], entries: Mapping[str, Entry]) -> None:
    """As a monitor would, but with the row to blame."""
    rows_by_name = {row.name: row for row in rows}
    for name in (*rows_by_name, *entries):
        chain = [name]
        while (entry := entries.get(chain[-1])) and entry.tx:
            is_circle = entry.tx in chain
            chain.append(entry.tx)
            if is_circle or len(chain) > MAX_HOPS + 1:
                fault = "run in a circle" if is_circle else f"have more than the limit of {MAX_HOPS} hops"
                chain = chain[chain.index(entry.tx) :] if is_circle else chain
                row = next((rows_by_name[it] for it in chain if it in rows_by_name), Row(name))
                raise row.fault(f"The paths {':'.join(reversed(chain))} {fault}.")


def _commit(folder: Path, ring: Ring, changes: Mapping[str, Entry], texts: dict[Path, str], for_broker: bool) -> Ring:
    text = ring.text_with({name: entry for name, entry in changes.items() if entry != ring.entries.get(name)})
    if len(text.encode()) > MAX_FILE_BYTES:
        raise UserError(f"{MONITOR_FILE} would be larger than the limit of {MAX_FILE_BYTES >> 20} MB.")
    after = Ring(text)
    if for_broker or (folder / broker_access.FOLDER).is_dir():
        (folder / broker_access.FOLDER).mkdir(mode=0o700, exist_ok=True)
        texts = broker_access.files(folder, after) | texts
    _replace_together({folder / MONITOR_FILE: text} | texts)
    return after


@contextmanager
def _locked(folder: Path) -> Iterator[Ring]:
    """So that two commands at once lose neither's changes."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield read_ring(folder / MONITOR_FILE) if (folder / MONITOR_FILE).exists() else Ring()
        finally:
            os.close(descriptor)
    except OSError as error:
        raise UserError(f"Cannot write keys in {folder}: {cause(error)}.") from error


def _replace_together(texts: Mapping[Path, str]) -> None:
    """None is replaced until all are written. A new file is for its owner alone; an old one keeps its readers."""
    drafts = {path: path.with_name(f".{secrets.token_hex(8)}") for path in texts}
    try:
        for path, draft in drafts.items():
            with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as file:
                with suppress(FileNotFoundError, PermissionError):
                    old = path.stat()
                    os.fchown(file.fileno(), old.st_uid, old.st_gid)
                    os.fchmod(file.fileno(), old.st_mode & 0o660)
                file.write(texts[path])
                if path.suffix != ".key":  # Thousands of those would take minutes, and they can be made again.
                    file.flush()
                    os.fsync(file.fileno())
        for path in texts:
            drafts[path].replace(path)
            del drafts[path]
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
