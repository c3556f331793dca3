"""--pin, --off, --mask and --profile: what the user decides in place of the host."""

import argparse
import re
from collections.abc import Mapping
from pathlib import Path

from twintap.calibration.profile_file import read_profile
from twintap.cli.common import number_between
from twintap.measure.profile import Profile
from twintap.measure.results import Correction
from twintap.measure.settings import MAX_MASKS, PINNABLE, Rectangle, Settings
from twintap_probe.core.limits import MAX_HEIGHT, MAX_WIDTH
from twintap_probe.errors import UserError
from twintap_probe.keys import check_name

_ALL = "all"
_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_GEOMETRY = re.compile(r"([0-9]{1,9})[x×]([0-9]{1,9})\+([0-9]{1,9})\+([0-9]{1,9})")


def add_adjustments(parser: argparse.ArgumentParser, many_paths: bool = False) -> None:
    rx, tx = ("[RX:]", "[TX:]") if many_paths else ("", "")
    scope = " They hold for every path, or for the probe that is named in front." if many_paths else ""
    group = parser.add_argument_group("corrections", f"Each may be repeated.{scope} Names: {', '.join(PINNABLE)}.")
    for flag, metavar, purpose in (
        ("--pin", f"{rx}NAME=VALUE", "fix a correction instead of measuring it"),
        ("--off", f"{rx}NAME", f"turn a correction off; the name `{_ALL}` turns them all off"),
        ("--mask", f"{tx}WxH+X+Y", "leave this part of Tx's picture unscored, as for a logo or a clock"),
    ):
        group.add_argument(flag, action="append", default=[], metavar=metavar, help=purpose)


def add_profile(parser: argparse.ArgumentParser) -> None:
    purpose = "take out what a pair of probes adds by itself; from `twintap calibrate`"
    parser.add_argument("--profile", action="append", default=[], type=Path, metavar="FILE", help=purpose)


def read_profiles(files: list[Path]) -> dict[Path, Profile]:
    return {file: read_profile(file) for file in files}


def profiles_by_rx(files: list[Path], sources: Mapping[str, str]) -> dict[str, Profile]:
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


def settings_by_rx(args: argparse.Namespace, sources: Mapping[str, str]) -> dict[str, Settings]:
    """`sources` gives the probe that each Rx is measured against. What names a probe overrides what names none."""
    offs, pins = (
        _by_probe(flag, texts, sources, "an Rx") for flag, texts in (("--off", args.off), ("--pin", args.pin))
    )
    masks = _by_probe("--mask", args.mask, {tx: tx for tx in sources.values()}, "the source of a chain")
    common = _pins(offs[None], pins[None])
    return {
        rx: Settings(common | _pins(offs[rx], pins[rx]), _masks(masks[None] + masks[tx])) for rx, tx in sources.items()
    }


def _by_probe(flag: str, texts: list[str], probes: Mapping[str, str], role: str) -> dict[str | None, list[str]]:
    found: dict[str | None, list[str]] = {probe: [] for probe in (None, *probes)}
    for text in texts:
        prefix, colon, rest = text.partition(":")
        probe = check_name(prefix) if colon else None
        if probe not in found:
            raise UserError(f"{flag} {text}: {probe!r} is not {role}. Name one of {', '.join(probes)}, or none.")
        found[probe].append(rest if colon else text)
    return found


def _pins(offs: list[str], pins: list[str]) -> dict[str, Correction]:
    names = [_name("--off", text, text) for text in offs if text.strip().lower() != _ALL]
    neutral: dict[str, Correction] = {name: pinnable.neutral for name, pinnable in PINNABLE.items()}
    chosen = {name: neutral[name] for name in names}
    for text in pins:
        name, value = _pin(text)
        if chosen.setdefault(name, value) != value:
            raise UserError(f"--pin {text}: {name} is already turned off, or pinned to another value.")
    return neutral | chosen if len(names) < len(offs) else chosen


def _name(flag: str, text: str, typed: str) -> str:
    if (name := typed.strip().lower().replace("-", "_")) not in PINNABLE:
        raise UserError(f"{flag} {text}: that correction cannot be set. These can: {', '.join(PINNABLE)}.")
    return name


def _pin(text: str) -> tuple[str, Correction]:
    typed, equals, value = text.partition("=")
    name, value = _name("--pin", text, typed), value.strip().lower()
    pinnable = PINNABLE[name]
    if not equals:
        raise UserError(f"--pin {text}: give a value, as in --pin {name}={str(pinnable.neutral).lower()}.")
    if isinstance(pinnable.neutral, bool):
        if value not in _FLAGS:
            raise UserError(f"--pin {text}: {name} is true or false.")
        return name, _FLAGS[value]
    if isinstance(pinnable.neutral, str):
        if value not in (words := (pinnable.neutral, *pinnable.words)):
            raise UserError(f"--pin {text}: {name} can only be pinned to {' or '.join(words)}.")
        return name, value
    try:
        return name, number_between(pinnable.lowest, pinnable.highest)(value)
    except argparse.ArgumentTypeError as error:
        raise UserError(f"--pin {text}: {error}.") from error


def _masks(texts: list[str]) -> tuple[Rectangle, ...]:
    masks = tuple(dict.fromkeys(map(_mask, texts)))
    if len(masks) > MAX_MASKS:
        raise UserError(f"A picture can have {MAX_MASKS} masks, not {len(masks)}. Join some into larger ones.")
    return masks


def _mask(text: str) -> Rectangle:
    if not (match := _GEOMETRY.fullmatch("".join(text.lower().split()))):
        raise UserError(f"--mask {text}: give the size and the top left corner in Tx's pixels, as in 200x80+1680+40.")
    width, height, left, top = map(int, match.groups())
    if not (0 < width <= MAX_WIDTH - left and 0 < height <= MAX_HEIGHT - top):
        raise UserError(f"--mask {text}: it is empty, or reaches past the largest picture, {MAX_WIDTH}x{MAX_HEIGHT}.")
    return left, top, width, height
