"""`twintap mib` and `twintap prometheus-rules`: files for other programs, which come with the package."""

import argparse
from importlib.resources import files

from twintap.cli.common import AddParser


def add_commands(add_parser: AddParser) -> None:
    for command, file, what in (
        ("mib", "TWINTAP-MIB.txt", "the MIB of the monitor's SNMP traps"),
        ("prometheus-rules", "twintap.rules.yml", "example alerting rules for Prometheus"),
    ):
        parser = add_parser(command, help=f"print {what}", description=f"Print {what}. Save the output as {file}.")
        parser.set_defaults(run=_run, file=file)


def _run(args: argparse.Namespace) -> None:
    print((files("twintap.outputs") / "files" / args.file).read_text("utf-8"), end="")
