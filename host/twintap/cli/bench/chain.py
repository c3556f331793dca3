"""`twintap bench chain`."""

import argparse
import os
import textwrap
from pathlib import Path
from typing import Any

from twintap.cli.adjustments import add_adjustments, settings_by_rx
from twintap.cli.common import AddParser, console, figure, number_between, print_json
from twintap.cli.outputs import check_plot, progress, writing

_SYNTAX = """\
A stage is NAME or NAME:OPTION=VALUE,OPTION=VALUE. Its first option needs no name. For example:

  twintap bench chain mpeg2:2M,loss=0.5% mp2 delay:1.5s sync:200ppm analogue-sound:drift=80,gain=-6

The stages follow, each with its options and their defaults."""


class _Help(argparse.Action):
    """The list of stages needs NumPy and FFmpeg, which no other command's help should wait for."""

    def __call__(self, parser: argparse.ArgumentParser, *unused: Any, **also_unused: Any) -> None:
        from twintap.bench.chain import CATALOGUE
        from twintap.bench.options import defaults

        print(parser.format_help(), _SYNTAX, sep="\n")
        for title, group in CATALOGUE.items():
            print(f"\n{title}:")
            for name, (stage, purpose) in group.items():
                lines = [
                    *textwrap.wrap(purpose, 80),
                    *textwrap.wrap(" ".join(defaults(stage)), 80, break_on_hyphens=False),
                ]
                print(f"  {name:18}" + f"\n{'':20}".join(lines))
        parser.exit()


def add_commands(add_parser: AddParser) -> None:
    purpose = "run a chain that you compose, and set the truth beside each estimate"
    parser = add_parser(
        "chain",
        help=purpose,
        description=f"{purpose.capitalize()}.",
        usage="%(prog)s [FILE] [STAGE ...] [options]",
        add_help=False,
    )
    parser.add_argument("words", nargs="*", metavar="FILE, STAGE", help="without a FILE, a programme is made up")
    parser.add_argument("-h", "--help", action=_Help, nargs=0, help="show this help and the stages, and exit")
    parser.add_argument("--seconds", type=number_between(1, 3600), default=15.0, metavar="N", help="default: 15")
    parser.add_argument("--json", action="store_true", help="print the result as JSON, in place of the tables")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw estimates and truth, as .png, .svg or .pdf")
    add_adjustments(parser, many_paths=True)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.bench.chain import Chain
    from twintap.bench.trial import TX, run_chain

    file, words = (args.words[0], args.words[1:]) if args.words and _is_file(args.words[0]) else (None, args.words)
    chain = Chain.parse(words)
    settings = settings_by_rx(args, dict.fromkeys(chain.receivers, TX))
    if args.plot:
        check_plot(args.plot, [file])
    chain.source.open(file, args.seconds)  # So that a bad file is refused before any progress is shown.
    with progress("Running the chain", args.seconds) as on_progress:
        trials = run_chain(chain, file, args.seconds, settings, on_progress)
    paths = [trial.summary() for trial in trials]
    if args.json:
        print_json({"paths": paths})
    else:
        for path in paths:
            _print_path(path, is_alone=len(paths) == 1)
    if args.plot:
        from twintap.bench.plot import draw_trials

        with writing():
            draw_trials(trials, " ".join([Path(file).name, *words] if file else words), args.plot)


def _is_file(word: str) -> bool:
    """A stage wins over a file of the same name, which can be given as ./NAME."""
    from twintap.bench.chain import names_a_stage

    head = word.partition(":")[0]
    return not names_a_stage(word) and (
        word == "-" or "." in head or "/" in head or "://" in word or os.path.lexists(word)
    )


def _print_path(path: dict[str, Any], is_alone: bool) -> None:
    from rich import box
    from rich.table import Table

    from twintap.bench.wording import FIGURES, described_event, described_hop, described_locks, shown
    from twintap.measure.results import Stream

    out = console()
    table = Table("Figure" if is_alone else f"At {path['rx']}", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Estimate", "Truth"):
        table.add_column(heading, justify="right")
    notes = []
    for stream in filter(path.get, Stream):
        found, noun = path[stream], stream.noun.capitalize()
        for name, pair in found["figures"].items():
            table.add_row(f"{noun} {FIGURES[name].label}", shown(name, pair["estimate"]), shown(name, pair["true"]))
        if found["measured_s"]:
            error = figure(found["error_a_second_db"], " The mean error of a second's PSNR is {:.2f} dB.").strip("-")
            locks = f"{figure(found['scored_share'], '{:.0%}')} scored, false locks {found['false_locks']}"
            notes.append(f"{noun}: time to lock {described_locks(found)}, {locks}.{error}")
        else:
            notes.append(f"{noun}: {found['state']}, as {found['reason']}.")
    if (late := path["sound_late_ms"])["true"] is not None:
        table.add_row("Sound late by", *(shown("sound_late_ms", late[side]) for side in ("estimate", "true")))
    out.print(table)
    for note in [*notes, *map(described_event, path["events"]), *([] if is_alone else [described_hop(path)])]:
        out.print(note[0].upper() + note[1:])
