"""The probe's configuration, and the TOML file that holds it. docs/field.md lists the keys."""

import difflib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar, get_args

from twintap_probe.core.packet import NO_KEY
from twintap_probe.devices.settings import BRIDGE, PictureSettings, SettingError, SoundSettings
from twintap_probe.errors import UserError
from twintap_probe.keys import check_name, key_of, read_keys
from twintap_probe.links.address import LiveAddress, parse_link
from twintap_probe.toml_file import read_toml

FORMAT = 1
SYSTEM_FILE = Path("/etc/twintap-probe/probe.toml")

Settings = TypeVar("Settings", PictureSettings, SoundSettings)
Value = TypeVar("Value")

_TOP_KEYS = {"format": int, "name": str, "link": str, "keys": str, "input": str, "picture": dict, "sound": dict}
_EXAMPLES = {"name": '"studio"', "link": '"udp://192.0.2.10:5600"', "device": f'"{BRIDGE}"'}
_TYPE_NAMES = {str: "text in quotes", int: "a whole number without quotes", float: "a number without quotes"}


@dataclass(frozen=True)
class Config:
    """It has an input or devices, never both."""

    name: str
    link: LiveAddress | Path
    key: bytes = NO_KEY
    input: str | None = None
    picture: PictureSettings | None = None
    sound: SoundSettings | None = None


def read_config(path: Path) -> Config:
    try:
        return _config(read_toml(path), path.parent)
    except SettingError as error:
        raise UserError(f"{path}: {error}") from error


def _config(table: dict[str, Any], folder: Path) -> Config:
    if type(stated := table.get("format", FORMAT)) is int and stated != FORMAT:
        raise SettingError("format", f"is {stated}, and this release reads {FORMAT}. Upgrade the probe, or mend it.")
    _check_keys(table, {key: (kind,) for key, kind in _TOP_KEYS.items()}, ("name", "link"))
    name = _read("name", check_name, table["name"])
    link = _read("link", lambda text: parse_link(text, folder), table["link"])
    picture, sound = _settings(PictureSettings, table, "picture"), _settings(SoundSettings, table, "sound")
    if (location := table.get("input")) is None:
        _check_devices(picture, sound, link)
    elif picture or sound:
        raise SettingError("input", "cannot go with [picture] or [sound]. Remove one or the other.")
    elif location != "-" and "://" not in location:
        location = str(folder / location)
    key = NO_KEY
    if "keys" in table:
        key = _read("keys", lambda file: _key(name, folder / file), table["keys"])
    return Config(name, link, key, location, picture, sound)


def _key(name: str, path: Path) -> bytes:
    try:
        return key_of(name, read_keys(path), path)
    except UserError as error:
        if isinstance(error.__cause__, PermissionError):
            raise UserError(
                f"{error} For the service, run: sudo chown root:twintap-probe {path}; sudo chmod 640 {path}"
            ) from error
        raise


def _check_devices(picture: PictureSettings | None, sound: SoundSettings | None, link: object) -> None:
    if not (picture or sound):
        raise SettingError("input", "is missing, and so are [picture] and [sound]. Name devices or an input.")
    if sound and sound.device == BRIDGE and not picture:
        raise SettingError("sound.device", "is the HDMI bridge, which needs its picture captured. Add [picture].")
    if isinstance(link, Path):
        raise SettingError("link", "is a recording, which only an input can make. Use udp://, mqtts:// or serial:.")


def _settings(kind: type[Settings], table: dict[str, Any], name: str) -> Settings | None:
    if name not in table:
        return None
    try:
        types = {field.name: get_args(field.type) or (field.type,) for field in fields(kind)}
        _check_keys(table[name], types, ("device",), name)
        return kind(**table[name])
    except SettingError as error:
        raise SettingError(f"{name}.{error.key}", error.fix) from error


def _check_keys(
    table: dict[str, Any], types: dict[str, tuple[Any, ...]], required: Iterable[str], within: str = ""
) -> None:
    for key, value in table.items():
        if key not in types:
            raise SettingError(key if key.isprintable() else repr(key), _unknown_key_fix(key, list(types), within))
        if types[key] == (dict,) and not isinstance(value, dict):
            raise SettingError(key, f'must be a table. Write [{key}] on a line, and device = "{BRIDGE}" below it.')
        if type(value) not in types[key] and not (type(value) is int and float in types[key]):
            raise SettingError(key, f"must be {_TYPE_NAMES[types[key][0]]}.")
        if isinstance(value, str) and (not value.strip() or "\0" in value):
            raise SettingError(key, "is empty or not text. Fill it in, or remove the line.")
    for key in required:
        if key not in table:
            raise SettingError(key, f"is missing. Add a line such as: {key} = {_EXAMPLES[key]}")


def _unknown_key_fix(key: str, known: list[str], within: str) -> str:
    if within and key in _TOP_KEYS:
        return f"belongs at the top. Move it above [{within}] and any other table."
    if close := difflib.get_close_matches(key.lower(), known, n=1):
        return f"is not a setting. Did you mean {close[0]}?"
    if not within and any(key == field.name for field in (*fields(PictureSettings), *fields(SoundSettings))):
        return "belongs under [picture] or [sound]. Put that line above it, with no # in front."
    return f"is not a setting. Remove it, or use one of: {', '.join(known)}."


def _read(key: str, reader: Callable[[str], Value], text: str) -> Value:
    try:
        return reader(text.strip())
    except UserError as error:
        raise SettingError(key, f"is wrong. {error}") from error
