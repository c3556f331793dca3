"""A profile as a JSON file."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, TypeVar

from twintap.files import replacing
from twintap.measure.profile import PictureShare, Profile, Share, SoundShare
from twintap.measure.settings import PINNABLE
from twintap_probe.core.limits import MAX_DELAY_S
from twintap_probe.errors import UserError
from twintap_probe.keys import check_name, read_text

FORMAT = 1
KIND = "twintap profile"

AnyShare = TypeVar("AnyShare", bound=Share)

_LONGEST_MS = 2000 * MAX_DELAY_S
_RANGES = {
    **{name: (pinnable.lowest, pinnable.highest) for name, pinnable in PINNABLE.items()},
    "delay_ms": (-_LONGEST_MS, _LONGEST_MS),
    "sound_late_ms": (-_LONGEST_MS, _LONGEST_MS),
    "noise_mse": (0.0, 1e9),
    "noise_scatter": (0.0, 1e9),
}


def as_json(profile: Profile) -> dict[str, Any]:
    return {"format": FORMAT, "kind": KIND, **asdict(profile)}


def save_profile(profile: Profile, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(as_json(profile), indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def read_profile(path: Path) -> Profile:
    """Keys that it does not know are passed over."""
    try:
        if not (text := read_text(path)).strip():
            raise ValueError("it is empty")
        stored = json.loads(text, object_pairs_hook=_without_conflicts)
        if not isinstance(stored, dict) or stored.get("kind") != KIND:
            raise UserError(f"{path} is not a profile: its kind is not {KIND!r}. Make one with `twintap calibrate`.")
        if type(version := stored.get("format")) not in (int, float):
            raise ValueError("format must be a number, without quotes")
        if version != FORMAT:
            raise UserError(f"{path} has format {version!r}, and this release reads {FORMAT}. Upgrade twintap.")
        return _profile(stored)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path} is not a valid profile: {error}. Mend it, or run `twintap calibrate`.") from error


def read_profiles(files: Sequence[Path]) -> dict[Path, Profile]:
    return {file: read_profile(file) for file in files}


def profiles_by_rx(files: Sequence[Path], sources: Mapping[str, str]) -> dict[str, Profile]:
    """Each goes to the pair of probes that it names."""
    found: dict[str, Profile] = {}
    for file, profile in read_profiles(files).items():
        if profile.rx is None and len(sources) > 1:
            raise UserError(f"{file} names no probes, and there are several paths. Calibrate with --path TX:RX.")
        rx = profile.rx or next(iter(sources))
        if profile.rx is not None and sources.get(rx) != profile.tx:
            raise UserError(f"{file} is for {profile.tx}:{rx}, but no path measures {rx!r} against {profile.tx!r}.")
        if found.setdefault(rx, profile) != profile:
            raise UserError(f"{file} is a second profile for {rx!r}. Give only one.")
    return found


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    for name, value in pairs:
        if found[name] is not value and found[name] != value:
            raise ValueError(f"{name} has two values")
    return found


def _profile(stored: dict[str, Any]) -> Profile:
    if missing := [field.name for field in fields(Profile) if field.name not in stored]:
        raise ValueError(f"{missing[0]} is missing")
    tx, rx = (None if stored[end] is None else check_name(_value(stored, end, str)) for end in ("tx", "rx"))
    video, audio = _share(stored, "video", PictureShare), _share(stored, "audio", SoundShare)
    if (tx is None) != (rx is None):
        raise ValueError("it names only one of tx and rx")
    if video is None and audio is None:
        raise ValueError("it has neither video nor audio")
    return Profile(tx, rx, video, audio, _value(stored, "sound_late_ms", float) if video and audio else None)


def _share(stored: dict[str, Any], stream: str, kind: type[AnyShare]) -> AnyShare | None:
    if stored[stream] is None:
        return None
    part = _value(stored, stream, dict)
    return kind(*(_value(part, field.name, field.type, f"{stream}.") for field in fields(kind)))


def _value(stored: dict[str, Any], name: str, kind: Any, prefix: str = "") -> Any:
    value = stored.get(name)
    if kind is float:
        lowest, highest = _RANGES[name]
        if type(value) not in (int, float) or not lowest <= stored[name] <= highest:
            raise ValueError(f"{prefix}{name} must be a number from {lowest:g} to {highest:g}, without quotes")
        return float(stored[name])
    if not isinstance(value, kind):
        wanted = {bool: "true or false", str: "text", dict: "an object or null"}[kind]
        raise ValueError(f"{prefix}{name} must be {wanted}")
    return value.strip() if isinstance(value, str) else value
