"""--pin, --off, --mask and --profile: what the user decides in place of the host."""

import argparse
from collections.abc import Mapping
from pathlib import Path

from twintap.measure.adjustments import ALL, masks_of, pins_of
from twintap.measure.settings import PINNABLE, Settings
from twintap_probe.errors import UserError
from twintap_probe.keys import check_name


def add_adjustments(parser: argparse.ArgumentParser, many_paths: bool = False) -> None:
    rx, tx = ("[RX:]", "[TX:]") if many_paths else ("", "")
    scope = " They hold for every path, or for the probe that is named in front." if many_paths else ""
    group = parser.add_argument_group("corrections", f"Each may be repeated.{scope} Names: {', '.join(PINNABLE)}.")
    for flag, metavar, purpose in (
        ("--pin", f"{rx}NAME=VALUE", "fix a correction instead of measuring it"),
        ("--off", f"{rx}NAME", f"turn a correction off; the name `{ALL}` turns them all off"),
        ("--mask", f"{tx}WxH+X+Y", "leave this part of Tx's picture unscored, as for a logo or a clock"),
    ):
        group.add_argument(flag, action="append", default=[], metavar=metavar, help=purpose)


def add_profile(parser: argparse.ArgumentParser) -> None:
    purpose = "take out what a pair of probes adds by itself; from `twintap calibrate`"
    parser.add_argument("--profile", action="append", default=[], type=Path, metavar="FILE", help=purpose)


def add_opinion(parser: argparse.ArgumentParser) -> None:
    purpose = "map the audiovisual score to your own viewers' votes; from `twintap votes --fit`"
    parser.add_argument("--opinion", type=Path, metavar="FILE", help=purpose)


def settings_by_rx(args: argparse.Namespace, sources: Mapping[str, str]) -> dict[str, Settings]:
    """`sources` gives the probe that each Rx is measured against. What names a probe overrides what names none."""
    offs, pins = (
        _by_probe(flag, texts, sources, "an Rx") for flag, texts in (("--off", args.off), ("--pin", args.pin))
    )
    masks = _by_probe("--mask", args.mask, {tx: tx for tx in sources.values()}, "the source of a chain")
    common = pins_of(offs[None], pins[None])
    return {
        rx: Settings(common | pins_of(offs[rx], pins[rx]), masks_of(masks[None] + masks[tx]))
        for rx, tx in sources.items()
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
