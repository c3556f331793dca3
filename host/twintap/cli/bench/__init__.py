"""`twintap bench`."""

from twintap.cli import soak
from twintap.cli.bench import (
    accuracy,
    alarms,
    bitstream,
    chain,
    contribution,
    encoder,
    fleet,
    history,
    newpred,
    packet_layer,
    paper,
    perception,
    reference,
    speed,
)
from twintap.cli.common import AddParser

_JOBS = (
    chain,
    reference,
    contribution,
    encoder,
    newpred,
    accuracy,
    paper,
    perception,
    bitstream,
    packet_layer,
    speed,
    fleet,
    history,
    soak,
    alarms,
)


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser("bench", help="measure twintap itself", description="Measure twintap itself.")
    jobs = parser.add_subparsers(required=True, metavar="JOB")
    for module in _JOBS:
        module.add_commands(jobs.add_parser)
