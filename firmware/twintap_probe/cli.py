"""The `twintap-probe` command."""

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path

from twintap_probe.command import new_parser, run_command
from twintap_probe.config import SYSTEM_FILE, Config, read_config
from twintap_probe.core.packet import NO_KEY
from twintap_probe.errors import UserError
from twintap_probe.keys import check_name, key_of, read_keys
from twintap_probe.links.address import parse_link

_FLAGS = ("name", "input", "link", "keys")


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("twintap-probe", "Reduce picture and sound to features, and send them to a twintap monitor.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    run = commands.add_parser(
        "run",
        help="run a probe",
        description="Give --config, or else --name, --input and --link. "
        "A file plays in real time to a live link, and at full speed to a recording.",
    )
    run.add_argument("--config", type=Path, metavar="FILE", help="a TOML file, which can also name capture devices")
    run.add_argument("--name", help="this probe's name, as in the monitor's --path")
    run.add_argument("--input", help="a file or URL that FFmpeg decodes, or - for standard input")
    run.add_argument("--link", help="udp://HOST:PORT, mqtts://HOST?ca=FILE, serial:DEVICE?baud=57600 or file:NAME.tap")
    run.add_argument("--keys", type=Path, metavar="FILE", help="a file with this probe's key, from `twintap keys`")
    run.add_argument("--overwrite", action="store_true", help="replace a recording that exists")
    run.set_defaults(run=_run)
    doctor = commands.add_parser(
        "doctor",
        help="check devices, signal, levels, link and speed",
        description="Says how to mend what is wrong. Stop the probe first, since it holds the devices and the line.",
    )
    doctor.add_argument("--config", type=Path, metavar="FILE", help=f"the probe's TOML file (default: {SYSTEM_FILE})")
    doctor.set_defaults(run=_doctor)
    return run_command(parser, argv)


def _run(args: argparse.Namespace) -> None:
    config = _config_of(args)
    from twintap_probe.launch import launch

    launch(config, args.overwrite, patient=args.config is not None)


def _doctor(args: argparse.Namespace) -> None:
    from twintap_probe.doctor import examine

    logging.disable(logging.WARNING)  # The checks say the same.
    faults = 0
    for check in examine(args.config):
        print(check, flush=True)
        faults += bool(check.advice)
    if faults:
        raise UserError(f"{faults} to mend.")


def _config_of(args: argparse.Namespace) -> Config:
    given = [flag for flag in _FLAGS if getattr(args, flag) is not None]
    if args.config:
        if given:
            raise UserError(f"--{given[0]} cannot go with --config. Set {given[0]} in {args.config} instead.")
        return read_config(args.config)
    if missing := [f"--{flag}" for flag in _FLAGS if flag not in (*given, "keys")]:
        raise UserError(f"Give {', '.join(missing)}; or give --config FILE alone.")
    name, link = check_name(args.name), parse_link(args.link)
    return Config(name, link, key_of(name, read_keys(args.keys), args.keys) if args.keys else NO_KEY, args.input)
