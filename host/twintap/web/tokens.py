"""Tokens, and the file that holds their hashes."""

import fcntl
import hashlib
import logging
import os
import secrets
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from twintap.monitor.stamps import stamp_of
from twintap_probe.errors import UserError, cause
from twintap_probe.keys import read_text

log = logging.getLogger(__name__)

MOST_TOKENS, MOST_NAME_LENGTH = 1000, 64
_PREFIX = "twintap_"  # So that a person or a scanner knows one that has strayed.


class Role(StrEnum):
    READ = "read"
    OPERATOR = "operator"


class Token(BaseModel, frozen=True, extra="forbid"):
    name: str
    role: Role
    created: AwareDatetime
    sha256: str = Field(pattern="^[0-9a-f]{64}$")  # A token is 256 random bits, so a slow hash would add nothing.


class _Version(BaseModel):
    format: int


class _File(BaseModel, extra="forbid"):
    format: Literal[1] = 1
    tokens: list[Token]


def read_tokens(file: Path) -> list[Token]:
    text = read_text(file)
    try:
        if (version := _Version.model_validate_json(text).format) > 1:
            raise UserError(f"{file} has format {version}, which this release does not know. Upgrade twintap.")
        return _File.model_validate_json(text).tokens
    except ValidationError:
        raise UserError(f"{file} is not a file of tokens. Make one with `twintap tokens add FILE NAME`.") from None


def add_token(file: Path, name: str, role: Role) -> str:
    """Returns the token itself, which is kept nowhere."""
    name, secret = _check_name(name), _PREFIX + secrets.token_hex(32)
    with _editing(file) as tokens:
        if any(token.name == name for token in tokens):
            raise UserError(f"{file} has a token named {name!r}. Revoke it first, or choose another name.")
        if len(tokens) >= MOST_TOKENS:
            raise UserError(f"{file} has {MOST_TOKENS} tokens, which is the limit. Revoke some.")
        now = datetime.now(UTC).replace(microsecond=0)
        tokens.append(Token(name=name, role=role, created=now, sha256=_digest(secret)))
    return secret


def revoke_token(file: Path, name: str) -> None:
    name = _check_name(name)
    with _editing(file) as tokens:
        if not any(token.name == name for token in tokens):
            raise UserError(f"{file} has no token named {name!r}. See `twintap tokens list {file}`.")
        tokens[:] = [token for token in tokens if token.name != name]


class TokenFile:
    """The tokens as the file has them at this moment."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._stamp = stamp_of(file)
        self._tokens: dict[str, Token] | None = self._read()

    def find(self, secret: str) -> Token | None:
        """Raises OSError while the file cannot be read: it may have been meant to revoke this one."""
        if (stamp := stamp_of(self._file)) != self._stamp or self._tokens is None:
            is_news, self._stamp, self._tokens = stamp != self._stamp, stamp, None
            try:
                self._tokens = self._read()
            except UserError as error:
                if is_news:
                    log.warning("%s No token is accepted until it is mended.", error)
                raise OSError("the file of tokens cannot be read") from error
        return self._tokens.get(_digest(secret))

    def _read(self) -> dict[str, Token]:
        return {token.sha256: token for token in read_tokens(self._file)}


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.strip().encode(errors="replace")).hexdigest()


def _check_name(name: str) -> str:
    name = unicodedata.normalize("NFC", name.strip())
    if not (0 < len(name) <= MOST_NAME_LENGTH and name.isprintable()):
        raise UserError(f"{name!r} cannot be a token's name. Use 1 to {MOST_NAME_LENGTH} printable characters.")
    return name


@contextmanager
def _editing(file: Path) -> Iterator[list[Token]]:
    """One command at a time, or an addition could undo a revocation."""
    try:
        folder = os.open(file.resolve().parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            tokens = read_tokens(file) if file.exists() and file.stat().st_size else []
            yield tokens
            _replace(file.resolve(), _File(tokens=tokens).model_dump_json(indent=2) + "\n")
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise UserError(f"Cannot write {file}: {cause(error)}.") from error


def _replace(file: Path, text: str) -> None:
    """Whole or not at all. It keeps its owner and mode, so the monitor can still read what root has edited."""
    partial = file.with_name(f".{secrets.token_hex(8)}")
    try:
        partial.touch(0o600, exist_ok=False)
        if file.exists():
            status = file.stat()
            partial.chmod(status.st_mode)
            with suppress(PermissionError):
                os.chown(partial, status.st_uid, status.st_gid)
        with partial.open("w", encoding="utf-8") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)
