"""The monitor's flags and its file, as one configuration."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from twintap.cli.adjustments import settings_by_rx
from twintap.cli.monitor import parse_path
from twintap.config.planning import plan_of
from twintap.config.reader import config_of, read_config
from twintap.config.tables import Config, StreamTable
from twintap.measure.results import Stream
from twintap.monitor.opinion_file import read_mapping
from twintap.monitor.plan import Plan
from twintap.monitor.profile_file import profiles_by_rx
from twintap_probe.errors import UserError

# What differs from one worker to the next may be given beside a file. What is measured belongs in it.
_NOT_WITH_A_FILE = (
    "listen",
    "path",
    "stream",
    "min_picture_psnr",
    "min_sound_psnr",
    "profile",
    "opinion",
    "pin",
    "off",
    "mask",
)


def config_from(args: argparse.Namespace) -> Config:
    if args.config:
        for name in _NOT_WITH_A_FILE:
            if getattr(args, name) not in (None, []):
                raise UserError(f"--{name.replace('_', '-')} cannot go with --config. Put it in {args.config}.")
        config = read_config(args.config)
    else:
        config = config_of(_measured(args))
    http = _given(listen=args.http, tokens=args.tokens, certificate=args.tls_certificate, key=args.tls_key)
    if http and config.http:
        http = config.http.model_dump(exclude_unset=True) | http
    overrides = config_of(_given(keys=args.keys, db=args.db, worker=args.worker, http=http or None))
    return config.model_copy(update={key: getattr(overrides, key) for key in overrides.model_fields_set})


def plan_from(args: argparse.Namespace, config: Config) -> Plan:
    if args.config:
        try:
            return plan_of(config, args.config.parent)
        except UserError as error:
            raise UserError(f"{args.config}: {error}") from None
    plan = plan_of(config, Path())
    profiles, settings = profiles_by_rx(args.profile, plan.sources), settings_by_rx(args, plan.sources)
    mapping = read_mapping(args.opinion) if args.opinion else None
    settings = {rx: replace(own, profile=profiles.get(rx), opinion=mapping) for rx, own in settings.items()}
    return replace(plan, settings=settings)


def _measured(args: argparse.Namespace) -> dict[str, Any]:
    return {
        "listen": args.listen,
        "path": [{"tx": tx, "rx": rx} for tx, rx in map(parse_path, args.path)],
        "stream": [StreamTable.from_flag(text) for text in dict.fromkeys(args.stream)],
        "alarms": {f"{it.noun}_quality": _given(least_db=getattr(args, f"min_{it.noun}_psnr")) for it in Stream},
    }


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
