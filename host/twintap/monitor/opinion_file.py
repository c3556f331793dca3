"""An operator's mapping of opinion as a TOML file."""

import json
from pathlib import Path
from typing import Any

from twintap.files import replacing
from twintap.opinion.mapping import BEST, WORST, Mapping
from twintap_probe.errors import UserError
from twintap_probe.toml_file import read_toml

FORMAT = 1
KIND = "twintap opinion"

_CURE = "Make one with `twintap votes VOTES --scores SCORES --fit FILE`."


def write_mapping(path: Path, mapping: Mapping) -> None:
    stored = {
        "format": FORMAT,
        "kind": KIND,
        "fitted_to": _printable(mapping.fitted_to),
        "scores": mapping.scores,
        "opinions": mapping.opinions,
    }
    # Printable text, numbers and lists are spelt alike in JSON and TOML.
    text = "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in stored.items())
    with replacing(path) as draft:
        draft.write_text(f"# The monitor's audiovisual scores, and your viewers' opinion at each.\n{text}", "utf-8")


def read_mapping(path: Path) -> Mapping:
    """Keys that it does not know are passed over."""
    stored = read_toml(path)
    if str(stored.get("kind")).strip() != KIND:
        raise UserError(f"{path} is not a mapping of opinion: its kind is not {KIND!r}. {_CURE}")
    try:
        if type(version := stored.get("format")) not in (int, float):
            raise ValueError("format must be a number, without quotes")
        if version != FORMAT:
            raise UserError(f"{path} has format {version!r}, and this release reads {FORMAT}. Upgrade twintap.")
        if not isinstance(fitted_to := stored.get("fitted_to"), str):
            raise ValueError("fitted_to must be text")
        return Mapping(_printable(fitted_to), _numbers(stored, "scores"), _numbers(stored, "opinions"))
    except ValueError as error:
        raise UserError(f"{path} is not a valid mapping of opinion: {error}. {_CURE}") from error


def _numbers(stored: dict[str, Any], name: str) -> tuple[float, ...]:
    values = stored.get(name)
    if not isinstance(values, list) or not all(type(it) in (int, float) and WORST <= it <= BEST for it in values):
        raise ValueError(f"{name} must be a list of numbers from {WORST:g} to {BEST:g}, without quotes")
    return tuple(map(float, values))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()
