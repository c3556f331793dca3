"""The `twintap` command: arguments in, tables or JSON out."""

from collections.abc import Sequence

from twintap.cli import (
    alarms,
    bench,
    calibrate,
    definitions,
    demo,
    events,
    export,
    fleet,
    gateway,
    history,
    keys,
    monitor,
    plan,
    report,
    score,
    status,
    stream,
    tokens,
    viewing,
    votes,
)
from twintap_probe.command import new_parser, run_command

_COMMANDS = (
    demo,
    score,
    stream,
    monitor,
    status,
    alarms,
    events,
    report,
    export,
    history,
    keys,
    gateway,
    fleet,
    tokens,
    definitions,
    calibrate,
    plan,
    viewing,
    votes,
    bench,
)


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("twintap", "Measure the picture and sound that viewers really got.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in _COMMANDS:
        module.add_commands(commands.add_parser)
    return run_command(parser, argv)
