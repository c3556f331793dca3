"""The record of who came and what they answered: a line each, on the disk before it is acknowledged."""

import fcntl
import json
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from twintap.viewing.manifest import Trial, is_later
from twintap_probe.errors import UserError

log = logging.getLogger(__name__)

Count = Annotated[int, Field(ge=0, le=10**6, strict=True)]


class Arrival(BaseModel, frozen=True):
    format: Literal[1] = 1
    kind: Literal["arrival"] = "arrival"
    subject: str
    order: tuple[Trial, ...]  # Kept, so that it outlives any change in how orders are drawn.


class Playback(BaseModel, frozen=True):
    """What the browser noticed of the showing that was voted on."""

    stalls: Count = 0
    dropped_frames: Count = 0
    replays: Count = 0
    cropped: bool = False


class Answer(BaseModel, frozen=True):
    format: Literal[1] = 1
    kind: Literal["answer"] = "answer"
    subject: str
    step: int  # Its place in the subject's order, from 0.
    votes: tuple[int, ...]
    playback: Playback
    time: str


Entry = Arrival | Answer
_ENTRY: TypeAdapter[Entry] = TypeAdapter(Annotated[Entry, Field(discriminator="kind")])


class Journal:
    """One process has it at a time."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self._stream = file.open("a+b", buffering=0)
        try:
            fcntl.flock(self._stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise UserError(
                f"The test in {file.parent} is already being served. Use that server, or stop it."
            ) from None
        self._kept = 0  # The bytes that hold whole entries. Whatever follows them was never acknowledged.
        self._is_line_open = False
        sync_folder(file.parent)

    def read(self) -> list[Entry]:
        """Must come before any `append`."""
        self._stream.seek(0)
        entries, lines = [], self._stream.readall().splitlines(keepends=True)
        for number, line in enumerate(lines, 1):
            if line.strip():
                try:
                    entries.append(self._entry(json.loads(line), number))
                except ValueError:
                    if number < len(lines):
                        raise self.damage(f"line {number} is not JSON") from None
                    log.warning("The last line of %s was cut off as it was written. It is left out.", self.file)
                    break
            self._kept, self._is_line_open = self._kept + len(line), not line.endswith(b"\n")
        return entries

    def append(self, entry: Entry) -> None:
        """Raises OSError unless it is on the disk."""
        line = b"\n" * self._is_line_open + entry.model_dump_json().encode() + b"\n"
        if not os.path.samestat(self.file.stat(), os.fstat(self._stream.fileno())):
            raise OSError(f"{self.file.name} has been replaced, so the server must be started again")
        try:
            self._stream.truncate(self._kept)
            left = line
            while left:
                left = left[self._stream.write(left) :]
            os.fsync(self._stream.fileno())
        except OSError:
            with suppress(OSError):
                self._stream.truncate(self._kept)
            raise
        self._kept, self._is_line_open = self._kept + len(line), False

    def close(self) -> None:
        self._stream.close()

    def damage(self, what: str) -> UserError:
        return UserError(f"{self.file} is damaged: {what}. Restore it from a copy, or mend that line.")

    def _entry(self, content: object, number: int) -> Entry:
        if is_later(content):
            raise UserError(f"{self.file} is from a later release. Upgrade twintap.")
        try:
            return _ENTRY.validate_python(content)
        except ValidationError:
            raise self.damage(f"line {number} is neither an arrival nor an answer") from None


def sync_folder(folder: Path) -> None:
    """So that a new name in it outlives a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
