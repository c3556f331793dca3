"""Making keys: one file for the monitor with them all, and one for each probe with only its own."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

from twintap_probe.errors import UserError, cause
from twintap_probe.keys import HEADER, KEY_BYTES, parse_keys, read_keys, read_text

MONITOR_FILE = "monitor.keys"


def make_keys(folder: Path, names: Iterable[str]) -> dict[str, Path]:
    """Returns each probe's file. A key that exists is kept, since a probe in the field may hold it."""
    ring = folder / MONITOR_FILE
    text = read_text(ring) if ring.exists() else HEADER
    keys = parse_keys(text, ring)
    files = {name: folder / f"{quote(name, safe='')}.key" for name in names}
    for name, file in files.items():
        own = read_keys(file).get(name) if file.exists() else None
        if file.exists() and (own is None or keys.get(name, own) != own):
            raise UserError(f"{file} does not agree with {ring}. Remove the one that is out of date.")
        if name not in keys:
            keys[name] = own or secrets.token_bytes(KEY_BYTES)
            text = text.rstrip("\r\n") + "\n" + _line(name, keys[name])
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        _write_secret(ring, text)
        for name, file in files.items():
            if not file.exists():
                _write_secret(file, HEADER + _line(name, keys[name]))
    except OSError as error:
        raise UserError(f"Cannot write keys in {folder}: {cause(error)}.") from error
    return files


def _line(name: str, key: bytes) -> str:
    return f"{name} {key.hex()}\n"


def _write_secret(path: Path, text: str) -> None:
    """Whole or not at all, and readable by its owner alone."""
    partial = path.with_name(f".{secrets.token_hex(8)}")
    with os.fdopen(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
