"""What both commands share: logging, signals, and errors as one line."""

import argparse
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence

from twintap_probe import __version__
from twintap_probe.errors import UserError, cause


class _Terminal(io.StringIO):
    """Standard error as it is now. A live table replaces it, to keep messages from being drawn over."""

    def write(self, text: str) -> int:
        return sys.stderr.write(text)


def new_parser(name: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=name, description=description, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"{name} {__version__}")
    return parser


def run_command(parser: argparse.ArgumentParser, argv: Sequence[str] | None) -> int:
    """Each subcommand sets `run`, and imports NumPy only inside it."""
    # The products here are small: more threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may not fit the terminal's encoding.
    args = parser.parse_args(argv)
    logging.basicConfig(format=f"{parser.prog}: %(message)s", stream=_Terminal() if sys.stderr.isatty() else sys.stderr)
    for package in ("twintap", "twintap_probe"):
        logging.getLogger(package).setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        args.run(args)
        sys.stdout.flush()
    except UserError as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # As under `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:  # A full disk or a forbidden folder, where no better words were found for it.
        print(f"{parser.prog}: {error.filename or 'The system refused'}: {cause(error)}.", file=sys.stderr)
        return 1
    return 0
