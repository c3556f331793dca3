"""`twintap bench vmaf`."""

import argparse
from pathlib import Path
from typing import Any

from twintap.cli.common import AddParser, console, number_between, print_json
from twintap.cli.outputs import check_plot, progress, writing
from twintap_probe.errors import UserError

_COLUMNS = {
    "cases": ("Cases", "{}"),
    "correlation": ("Correlation", "{:.3f}"),
    "psnr_correlation": ("PSNR's", "{:.3f}"),
    "mapped_psnr_correlation": ("PSNR's, mapped", "{:.3f}"),
    "rmse": ("RMSE", "{:.1f}"),
    "interval_width": ("Interval", "{:.1f}"),
    "interval_held": ("It held", "{:.0%}"),
    "second_rmse": ("RMSE a second", "{:.1f}"),
    "second_interval_held": ("It held", "{:.0%}"),
}


def add_commands(add_parser: AddParser) -> None:
    purpose = "set estimated_vmaf against real VMAF, on your clips through random chains"
    parser = add_parser("vmaf", help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
    parser.add_argument("clips", nargs="+", metavar="CLIP", help="of 4 s or more; each takes a minute or two")
    parser.add_argument(
        "--fit", action="store_true", help="fit a new model, and test it by leaving out one clip at a time"
    )
    parser.add_argument("--seed", type=number_between(0, 1e9), default=2, metavar="N", help="of the chains; default: 2")
    parser.add_argument("--json", action="store_true", help="print the figures and every case as JSON")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the estimates and PSNR against the truth")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.bench.perception import fit
    from twintap.bench.perception.material import cases_of, check_clips, count_of_cases
    from twintap.bench.perception.trial import outcome_of
    from twintap.opinion.picture import MODEL

    if args.plot:
        check_plot(args.plot, args.clips)
    if args.fit and len(args.clips) < fit.LEAST_CLIPS:
        raise UserError(f"A fit needs {fit.LEAST_CLIPS} clips or more, and does well from 8.")
    check_clips(args.clips)
    outcomes = []
    with progress("Coding and scoring", count_of_cases(args.clips)) as on_progress:
        for clip in args.clips:
            for case in cases_of(clip, int(args.seed)):
                outcomes.append(outcome_of(case))
                on_progress(len(outcomes))
    locked = [outcome for outcome in outcomes if outcome.seconds]
    if len({outcome.clip for outcome in locked}) < (fit.LEAST_CLIPS if args.fit else 1):
        raise UserError("Too few of the clips gave a lock. Use clips that move.")
    rows = fit.left_out(locked) if args.fit else fit.scored(locked, MODEL)
    result: dict[str, Any] = {"all": fit.agreement(rows), "unlocked_cases": len(outcomes) - len(locked)}
    for key in ("kind", "clip"):
        groups = dict.fromkeys(row[key] for row in rows)
        result[f"by_{key}"] = {name: fit.agreement([row for row in rows if row[key] == name]) for name in groups}
    if args.fit:
        model = fit.fitted(locked)
        result["model"] = {"weights": model.weights, "below": model.below.points, "above": model.above.points}
    if args.json:
        shown = ("clip", "kind", "chain", "vmaf", "estimated_vmaf", "interval", "psnr_db")
        print_json(result | {"cases": [{name: row[name] for name in shown} for row in rows]})
    else:
        _show(result)
    if args.plot:
        from twintap.bench.perception.plot import draw

        with writing():
            draw(rows, args.plot)


def _show(result: dict[str, Any]) -> None:
    from rich import box
    from rich.table import Column, Table

    numbers = (Column(title, justify="right") for title, _ in _COLUMNS.values())
    table, out = Table("", *numbers, box=box.SIMPLE_HEAD, pad_edge=False), console()
    for group in (result["by_clip"], result["by_kind"], {"all": result["all"]}):
        for name, figures in group.items():
            table.add_row(name, *(template.format(figures[key]) for key, (_, template) in _COLUMNS.items()))
        table.add_section()
    out.print(table)
    out.print(f"Cases with no lock, and so no estimate: {result['unlocked_cases']}.")
    for name, values in result.get("model", {}).items():
        out.print(f"{name}: {values}", soft_wrap=True)
