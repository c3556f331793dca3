"""`twintap bench packet-layer`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twintap.cli.common import AddParser, console, figure, number_between, print_json
from twintap.cli.outputs import progress
from twintap.measure.results import rounded
from twintap_probe.errors import UserError

if TYPE_CHECKING:
    from twintap.bench.packet_layer.experiment import Case

_FIGURES = {
    "cases": ("Cases", "{}"),
    "correlation": ("Correlation", "{:.2f}"),
    "rmse": ("RMSE", "{:.1f}"),
    "bias": ("Bias", "{:+.1f}"),
    "spread": ("Deviation of the truth", "{:.1f}"),
    "held_percent": ("Interval holds", "{:.0f}%"),
    "width": ("Its width", "{:.0f}"),
}


def add_commands(add_parser: AddParser) -> None:
    purpose = "check the packet-layer estimate against real VMAF, or fit it afresh"
    parser = add_parser("packet-layer", help=purpose, description=f"C{purpose[1:]}.")
    parser.add_argument("clips", nargs="+", metavar="CLIP", help="real footage")
    parser.add_argument("--fit", action="store_true", help="print new weights, and the errors with each clip left out")
    parser.add_argument("--seconds", type=number_between(2, 10), default=4.0, metavar="N", help="of each; default: 4")
    seeds = "of the rates and the losses; default: 1"
    parser.add_argument("--seed", type=number_between(0, 1e9), default=1, metavar="N", help=seeds)
    parser.add_argument("--json", action="store_true", help="print the figures as JSON, in place of the table")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.bench.bitstream.material import clips_of
    from twintap.bench.packet_layer.experiment import CASES_A_CLIP, cases
    from twintap.bench.packet_layer.fit import LEAST_CLIPS

    if len({Path(file).name for file in args.clips}) < len(clips_of(args.clips)):
        raise UserError("Two clips have one name. Leave one out, or rename it.")
    if args.fit and len(args.clips) < LEAST_CLIPS:
        raise UserError(f"A fit needs {LEAST_CLIPS} clips or more, so that each can be left out.")
    made = []
    with progress("Coding and damaging", len(args.clips) * CASES_A_CLIP) as on_progress:
        for file in args.clips:
            for case in cases(file, args.seconds, int(args.seed)):
                made.append(case)
                on_progress(len(made))
    result = _result(made, args.fit)
    if args.json:
        print_json(result)
    else:
        _print(result)


def _result(cases: "list[Case]", is_fit: bool) -> dict[str, Any]:
    from twintap.bench.packet_layer.fit import figures, fitted, held_out
    from twintap.planning.packet_layer import FITTED, estimate

    def published(values: dict[str, Any]) -> dict[str, Any]:
        return {name: rounded(value) for name, value in values.items()}

    tried = held_out(cases) if is_fit else [(case, estimate(case.conditions)) for case in cases]
    groups: dict[str, list[Any]] = {"All": tried}
    for name_of in (
        lambda it: it.conditions.codec,
        lambda it: "With loss" if it.is_lossy else "Clean",
        lambda it: it.clip,
    ):
        for case, found in tried:
            groups.setdefault(name_of(case), []).append((case, found))
    weights = fitted(cases) if is_fit else FITTED
    curves = {codec: published(curve._asdict()) for codec, curve in weights.curves.items()}
    return {
        "groups": [{"name": name, **published(figures(group))} for name, group in groups.items()],
        "weights": published(weights._asdict()) | {"curves": curves},
    }


def _print(result: dict[str, Any]) -> None:
    from twintap.bench.wording import markdown_table

    rows = [[it["name"], *(figure(it[key], form) for key, (_, form) in _FIGURES.items())] for it in result["groups"]]
    console().print(markdown_table(["", *(heading for heading, _ in _FIGURES.values())], rows), soft_wrap=True)
    console().print(f"\nWeights: {result['weights']}", soft_wrap=True)
