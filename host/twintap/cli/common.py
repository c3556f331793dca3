"""What the subcommands share."""

import argparse
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console

from twintap_probe.errors import UserError

AddParser = Callable[..., argparse.ArgumentParser]


def console(stderr: bool = False) -> Console:
    """Names and paths are the user's text: nothing in them may pass for markup."""
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=None if is_terminal else 120)


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps({"format": 1, **result}, allow_nan=False))


@contextmanager
def progress(verb: str, total: float | None) -> Iterator[Callable[[float], None]]:
    from rich.progress import Progress

    with Progress(console=console(stderr=True), transient=sys.stderr.isatty()) as bar:
        task = bar.add_task(verb, total=total)
        yield lambda done: bar.update(task, completed=min(done, total or done))


def check_output(output: Path, *inputs: str | Path | None) -> None:
    """Before the work, which may be long."""
    if output.resolve() in [Path(name).resolve() for name in inputs if name]:
        raise UserError(f"{output} is one of the inputs. Choose another name for the output.")
    if output.is_dir() or not os.access(output if output.exists() else output.parent, os.W_OK):
        raise UserError(f"Cannot write {output}: it is a folder, or its folder is missing or read-only.")


def figure(value: float | None, template: str) -> str:
    return "-" if value is None else template.format(value)


def number_between(lowest: float, highest: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not lowest <= value <= highest:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {lowest:g} to {highest:g}")
        return value

    return parse
