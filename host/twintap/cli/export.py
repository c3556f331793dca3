"""`twintap export`."""

import argparse
import json
from collections.abc import Iterable, Iterator
from typing import Any

from twintap.cli.common import AddParser
from twintap.cli.period import STANDARD_OUTPUT, add_file, add_question, asking, write

_STEPS_S = {"second": 1, "minute": 60, "hour": 3600}


def add_commands(add_parser: AddParser) -> None:
    purpose = "stored readings as CSV or JSON"
    parser = add_parser(
        "export", help=f"write {purpose}", description=f"Write {purpose}. By default, all that are kept."
    )
    add_question(parser)
    parser.add_argument("--by", choices=_STEPS_S, default="second", help="what a row covers; default: %(default)s")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print the rows as JSON")
    add_file(form, "--csv", "CSV")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.history import export
    from twintap.history.times import iso

    step_s = _STEPS_S[args.by]
    with asking(args, args.csv) as question:
        since, until = question.period()
        subject = question.connection, question.path_ids, since, until, step_s
        if args.json:
            head = {"format": 1, "since": iso(since), "until": iso(until), "step_s": step_s}
            write(STANDARD_OUTPUT, _json(head, export.rows(*subject)))
        else:
            write(args.csv or STANDARD_OUTPUT, export.lines(*subject))


def _json(head: dict[str, Any], rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    """A row at a time, so that a long period needs no more memory."""
    yield json.dumps(head)[:-1] + ', "rows": ['
    for count, row in enumerate(rows):
        yield (",\n " if count else "\n ") + json.dumps(row, allow_nan=False)
    yield "]}\n"
