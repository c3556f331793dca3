"""`twintap bench`."""

from twintap.cli import soak
from twintap.cli.bench import accuracy, alarms, bitstream, chain, fleet, history, paper, speed
from twintap.cli.common import AddParser


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser("bench", help="measure twintap itself", description="Measure twintap itself.")
    jobs = parser.add_subparsers(required=True, metavar="JOB")
    for module in (chain, accuracy, paper, bitstream, speed, fleet, history, soak, alarms):
        module.add_commands(jobs.add_parser)
