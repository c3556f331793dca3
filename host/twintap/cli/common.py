"""What the subcommands share."""

import argparse
import json
import math
import sys
from collections.abc import Callable
from typing import Any

from rich.console import Console

AddParser = Callable[..., argparse.ArgumentParser]


def console(stderr: bool = False) -> Console:
    """Names and paths are the user's text: nothing in them may pass for markup."""
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=None if is_terminal else 120)


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps({"format": 1, **result}, allow_nan=False))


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
