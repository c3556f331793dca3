"""What the commands that read the history share."""

import argparse
import gc
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from twintap.cli.outputs import check_output, writing
from twintap_probe.errors import UserError

if TYPE_CHECKING:
    import sqlalchemy as sa

STANDARD_OUTPUT = "-"


class Question(NamedTuple):
    connection: "sa.Connection"
    path_ids: list[int] | None
    since: int | None
    until: int | None

    def period(self) -> tuple[int, int]:
        """With what was left out filled in."""
        from twintap.history.extent import period

        return period(self.connection, self.path_ids, self.since, self.until, time.time())


def add_database(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--db", default="twintap.db", metavar="FILE", help="or a postgresql:// URL; default: %(default)s"
    )


def add_question(parser: argparse.ArgumentParser) -> None:
    add_database(parser)
    parser.add_argument(
        "--path", action="append", metavar="TX:RX", help="or a path's name or id; repeats; default: all"
    )
    parser.add_argument(
        "--since", metavar="TIME", help="such as 24h, 2026-03-01 or 2026-03-01T14:30+01:00; UTC by default"
    )
    parser.add_argument("--until", metavar="TIME", help="the first second that is left out")


def add_file(parser: argparse._ActionsContainer, flag: str, what: str) -> None:
    parser.add_argument(flag, nargs="?", const=STANDARD_OUTPUT, metavar="FILE", help=f"write {what}, or print it")


@contextmanager
def asking(args: argparse.Namespace, *outputs: str | None) -> Iterator[Question]:
    gc.disable()  # Collecting would take a fifth of the time of these imports.
    from twintap.history import registry
    from twintap.history.database import reading
    from twintap.history.times import check_period, parse_time

    gc.freeze()
    gc.enable()
    now = time.time()
    since, until = (None if text is None else parse_time(text, now) for text in (args.since, args.until))
    if since is not None and until is not None:
        check_period(since, until)
    if [args.json, *(output == STANDARD_OUTPUT for output in outputs)].count(True) > 1:
        raise UserError("Only one form can go to standard output. Name a file for the other.")
    taken = [args.db + suffix for suffix in ("", "-wal", "-shm")]
    for output in outputs:
        if output not in (None, STANDARD_OUTPUT):
            _check_file(Path(str(output)), taken)
            taken.append(output)
    with reading(args.db) as connection:
        yield Question(connection, args.path and registry.named(connection, args.path), since, until)


def write(output: str, pieces: Iterable[str], encoding: str = "utf-8-sig") -> None:
    """In a file, the byte order mark tells a spreadsheet that names are in UTF-8."""
    if output == STANDARD_OUTPUT:
        sys.stdout.buffer.writelines(piece.encode() for piece in pieces)
        return
    with writing(), Path(output).open("w", encoding=encoding, newline="") as file:
        file.writelines(pieces)


def printable(text: str) -> str:
    """Names and notes must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _check_file(output: Path, taken: list[str]) -> None:
    check_output(output, taken)
    if output.is_file():
        with output.open("rb") as file:
            if file.read(15) == b"SQLite format 3":
                raise UserError(f"{output} is a database. Choose another name for the output, or give it to --db.")
