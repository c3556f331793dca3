"""For commands that work for a while and then write files."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from twintap.cli.common import console
from twintap_probe.errors import UserError, cause

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def check_output(output: Path, inputs: Iterable[str | None]) -> None:
    """Before the work, which may be long."""
    if any(name and output.resolve() == Path(name).resolve() for name in inputs):
        raise UserError(f"{output} is one of the inputs. Choose another name for the output.")
    if output.is_dir() or not os.access(output if output.exists() else output.parent, os.W_OK):
        raise UserError(f"Cannot write {output}: it is a folder, or its folder is missing or read-only.")


def check_plot(output: Path, inputs: Iterable[str | None]) -> None:
    if output.suffix.lower() not in _PLOT_SUFFIXES:
        raise UserError(f"Cannot draw {output}: end its name with one of {', '.join(_PLOT_SUFFIXES)}.")
    check_output(output, inputs)


@contextmanager
def writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(f"Cannot write {error.filename or 'the output'}: {cause(error)}.") from error


@contextmanager
def progress(verb: str, total: float | None) -> Iterator[Callable[[float], None]]:
    from rich.progress import Progress

    with Progress(console=console(stderr=True), transient=sys.stderr.isatty()) as bar:
        task = bar.add_task(verb, total=total)
        yield lambda done: bar.update(task, completed=min(done, total or done))
