"""Pins and masks as users type them. Errors name the flag, which a configuration file's key is named after."""

import math
import re
from collections.abc import Sequence

from twintap.measure.results import Correction
from twintap.measure.settings import MAX_MASKS, PINNABLE, Rectangle
from twintap_probe.core.limits import MAX_HEIGHT, MAX_WIDTH
from twintap_probe.errors import UserError

ALL = "all"
_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_GEOMETRY = re.compile(r"([0-9]{1,9})[x×]([0-9]{1,9})\+([0-9]{1,9})\+([0-9]{1,9})")


def pins_of(offs: Sequence[str], pins: Sequence[str]) -> dict[str, Correction]:
    names = [_name("--off", text, text) for text in offs if text.strip().lower() != ALL]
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
        number = float(value)
    except ValueError:
        number = math.nan
    if not pinnable.lowest <= number <= pinnable.highest:
        raise UserError(f"--pin {text}: {value!r} is not a number from {pinnable.lowest:g} to {pinnable.highest:g}.")
    return name, number


def masks_of(texts: Sequence[str]) -> tuple[Rectangle, ...]:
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
