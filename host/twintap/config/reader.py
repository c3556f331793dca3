"""From a file and flags to a `Config`, with pydantic's complaints put as a user can act on them."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, SecretStr, ValidationError
from pydantic_core import ErrorDetails

from twintap.config.tables import FORMAT, Config
from twintap.history.database import locate
from twintap_probe.errors import UserError
from twintap_probe.toml_file import read_toml

Value = TypeVar("Value")

_MOST_COMPLAINTS = 5
_MUST_BE = {
    "bool": "true or false",
    "dict": "a table",
    "float": "a number without quotes",
    "int": "a whole number without quotes",
    "path": "a file's name in quotes",
    "string": "text in quotes",
}


def read_config(file: Path) -> Config:
    """The files that it names are taken from its own folder."""
    table = read_toml(file)
    if type(stated := table.get("format", FORMAT)) is int and stated != FORMAT:
        raise UserError(f"{file} has format {stated}, and this release reads {FORMAT}. Upgrade twintap, or mend it.")
    try:
        config = _anchored(config_of(table), file.parent)
        database = locate(config.db.get_secret_value().strip())
    except UserError as error:
        raise UserError(f"{file}: {error}") from None
    if isinstance(database, Path):
        return config.model_copy(update={"db": SecretStr(str(_anchored(database, file.parent)))})
    return config


def config_of(table: Mapping[str, Any]) -> Config:
    try:
        return Config.model_validate(table)
    except ValidationError as error:
        raise UserError(complaints(error)) from None


def complaints(error: ValidationError) -> str:
    """No value is quoted, as it may be a secret. A misspelt key comes first, as it explains one that is missing."""
    errors = sorted(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
    found = list(dict.fromkeys(map(_complaint, errors)))
    more = f" And {len(found) - _MOST_COMPLAINTS} more." if len(found) > _MOST_COMPLAINTS else ""
    return " ".join(found[:_MOST_COMPLAINTS]) + more


def _complaint(details: ErrorDetails) -> str:
    steps, kind = details["loc"], details["type"]
    if "pin" in steps[:-2]:  # pydantic tries each type that a pin can have.
        return f"{_place(steps[:-1])} must be a number, a word in quotes, true or false."
    if kind == "extra_forbidden":
        fix = _unknown_key_fix(steps)
    elif kind == "missing":
        fix = "is missing."
    elif kind == "model_type":
        header = ".".join(step for step in steps if isinstance(step, str))
        fix = (
            f"must be a table, with its keys below {f'[[{header}]]' if isinstance(steps[-1], int) else f'[{header}]'}."
        )
    elif kind == "tuple_type":
        is_of_tables = len(steps) == 1 and _model_at(steps) is not None
        fix = f"needs two pairs of brackets: [[{steps[0]}]]." if is_of_tables else "must be a list in brackets."
    elif kind.endswith(("_type", "_parsing")) and (wanted := _MUST_BE.get(kind.split("_")[0])):
        fix = f"must be {wanted}."
    elif kind == "string_pattern_mismatch":
        fix = "has a character that it cannot take."
    elif kind == "value_error":
        fix = f"is wrong: {details['msg'].removeprefix('Value error, ').rstrip('.')}."
    else:
        fix = f"{details['msg'].partition(' ')[2].replace('should', 'must', 1)}."
    return f"{_place(steps)} {fix}"


def _place(steps: Sequence[int | str]) -> str:
    """Such as `path 2: alarms.black.hold_s`."""
    words = (
        f" {step + 1}: " if isinstance(step, int) else f".{step if step.isprintable() else repr(step):.60}"
        for step in steps
    )
    return "".join(words).replace(": .", ": ").strip(".: ")


def _unknown_key_fix(steps: Sequence[int | str]) -> str:
    model, key = _model_at(steps[:-1]), str(steps[-1])
    known = list(model.model_fields) if model else []
    if len(steps) > 1 and key in Config.model_fields:
        return "belongs at the top of the file. Move it above the first table."
    if close := difflib.get_close_matches(key.lower(), known, n=1):
        return f"is not a setting. Did you mean {close[0]}?"
    return f"is not a setting. Remove it, or use one of: {', '.join(known)}."


def _model_at(steps: Sequence[int | str]) -> type[BaseModel] | None:
    model: type[BaseModel] | None = Config
    for step in steps:
        if isinstance(step, str) and model:
            model = next(_models_in(model.model_fields[step].annotation), None) if step in model.model_fields else None
    return model


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _models_in(part)


def _anchored(value: Value, folder: Path) -> Value:
    found: Any = value
    if isinstance(value, Path):
        if "\0" in str(value):
            raise UserError("A file's name has a null character.")
        found = folder / (value.expanduser() if value.parts[:1] == ("~",) else value)
    elif isinstance(value, tuple):
        found = tuple(_anchored(item, folder) for item in value)
    elif isinstance(value, BaseModel):
        found = value.model_copy(update={key: _anchored(getattr(value, key), folder) for key in value.model_fields_set})
    return found
