"""What a test's folder holds, and the file that describes it."""

import json
import unicodedata
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, Field, ValidationError, model_validator

from twintap.viewing.methods import PROCEDURES, Media, Method, Procedure
from twintap_probe.errors import UserError, cause

MANIFEST, STIMULI, SCORES, JOURNAL, VOTES = "manifest.json", "stimuli", "scores.csv", "journal.jsonl", "votes.csv"
REFERENCE = "reference"
FORMAT = 1

Trial = tuple[str, ...]  # The name of the stimulus in each slot.


class Stimulus(BaseModel, frozen=True):
    name: str
    source: str
    condition: str
    recipe: str  # For the record: the chain, or the file that it came from.
    file: str = Field(pattern=r"^[0-9]+\.mp4$")
    bytes: int
    seconds: float = Field(gt=0, allow_inf_nan=False)


class Manifest(BaseModel, frozen=True):
    format: Literal[1] = 1
    method: Method
    media: Media
    seed: int
    pause_s: float = Field(ge=0, allow_inf_nan=False)
    stimuli: tuple[Stimulus, ...] = Field(min_length=1)
    training: tuple[Trial, ...]
    trials: tuple[Trial, ...] = Field(min_length=1)  # Before they are shuffled for a subject.

    @property
    def procedure(self) -> Procedure:
        return PROCEDURES[self.method]

    @property
    def by_name(self) -> dict[str, Stimulus]:
        return {stimulus.name: stimulus for stimulus in self.stimuli}

    @model_validator(mode="after")
    def _trials_can_be_shown(self) -> Self:
        names, slots = self.by_name.keys(), {slot for slot, _ in self.procedure.shown}
        for trial in self.training + self.trials:
            if not (trial and names >= set(trial)) or (slots and len(trial) != len(slots)):
                raise ValueError(f"the trial {list(trial)} does not fit the stimuli and the method")
        return self


def plain(name: str) -> str:
    """In one spelling, and fit for UTF-8 whatever bytes were typed."""
    return unicodedata.normalize("NFC", " ".join(name.encode(errors="replace").decode().split()))


def read_manifest(folder: Path) -> Manifest:
    """It also checks that each stimulus is there, so that no subject finds out halfway."""
    manifest = _parse(folder / MANIFEST)
    for stimulus in manifest.stimuli:
        file = folder / STIMULI / stimulus.file
        if not file.is_file() or file.stat().st_size != stimulus.bytes:
            raise UserError(f"{file} is missing or has changed. Copy the folder again, or make the test again.")
    return manifest


def _parse(file: Path) -> Manifest:
    damaged = f"{file} is damaged: {{}}. Restore it, or make the test again in another folder."
    try:
        content = json.loads(file.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise UserError(f"{file.parent} holds no viewing test. Make one with `twintap viewing make`.") from None
    except OSError as error:
        raise UserError(f"Cannot read {file}: {cause(error)}.") from error
    except (ValueError, RecursionError) as error:
        raise UserError(damaged.format("it is not JSON")) from error
    if is_later(content):
        raise UserError(f"{file} is from a later release. Upgrade twintap.")
    try:
        return Manifest.model_validate(content)
    except ValidationError as error:
        problem = error.errors()[0]
        words = f"{'.'.join(map(str, problem['loc']))} {problem['msg'].removeprefix('Value error, ')}"
        raise UserError(damaged.format(words.strip())) from error


def is_later(content: object) -> bool:
    return isinstance(content, dict) and isinstance(content.get("format"), int) and content["format"] > FORMAT
