"""The contribution codec's two commands."""

from twintap.cli.bench.contribution_decode import add_decode
from twintap.cli.bench.contribution_encode import add_encode
from twintap.cli.common import AddParser


def add_commands(add_parser: AddParser) -> None:
    add_encode(add_parser)
    add_decode(add_parser)
