"""The result of `twintap votes`, for people. It takes the result as it stands in the JSON."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

from twintap.cli.common import figure

Json = dict[str, Any]

# Each column's key, heading and template. One that is empty throughout is left out.
_RATINGS = (("votes", "Votes", "{:,}"), ("mos", "MOS", "{:.2f}"), ("ci95", "95%", "±{:.2f}"))
_DMOS = (("dmos", "DMOS", "{:.2f}"), ("dmos_ci95", "95%", "±{:.2f}"))
_DSCQS = (("difference", "Reference less test", "{:.1f}"), ("dmos_ci95", "95%", "±{:.1f}"))
_PAIRS = (
    ("group", "Group", "{}"),
    ("votes", "Comparisons", "{:,}"),
    ("mos", "Won", "{:.0%}"),
    ("strength", "Strength", "{:+.2f}"),
    ("strength_ci95", "95%", "±{:.2f}"),
)
_SUBJECTS = (
    ("votes", "Votes", "{:,}"),
    ("bias", "Bias", "{:+.2f}"),
    ("inconsistency", "Inconsistency", "{:.2f}"),
    ("correlation", "Correlation", "{:.2f}"),
    ("rejected_for", "Rejected for", "{}"),
)
_SCORES = (
    ("stimuli", "Stimuli", "{:,}"),
    ("pearson", "Pearson", "{:.3f}"),
    ("pearson_ci95", "95%", "{0[0]:.3f} to {0[1]:.3f}"),
    ("spearman", "Spearman", "{:.3f}"),
    ("rmse", "RMSE", "{:.3f}"),
    ("rmse_star", "RMSE*", "{:.3f}"),
    ("outlier_ratio", "Outliers", "{:.0%}"),
    ("reason", "Not compared", "{}"),
)
_FIT = (
    "Fitted a {shape} to {stimuli} stimuli, with scores from {range[0]:.2f} to {range[1]:.2f}.\n"
    "Its RMSE on {held_out} that were held out is {cross_validated_rmse:.3f}, against {unfitted_rmse:.3f} with no fit."
)


def print_tables(result: Json, console: Console) -> None:
    console.print(_heading(result))
    columns = {"pair": _PAIRS, "dscqs": _RATINGS + _DSCQS}.get(result["method"], _RATINGS + _DMOS)
    console.print(_table("Stimulus", result["stimuli"], columns))
    if result["conditions"]:
        console.print(_table("Condition", result["conditions"], _RATINGS))
    if result["subjects"] and result["method"] != "pair":
        console.print(_table("Subject", result["subjects"], _SUBJECTS))
    if result["screen"]:
        console.print(f"Rejected by the rule {result['screen']}: {', '.join(result['rejected']) or 'nobody'}.")
    if comparison := result["comparison"]:
        console.print(_table(f"Score, against {comparison['against']}", comparison["scores"], _SCORES))
        for line in _verdicts(comparison["significance"]):
            console.print(line)
    if fit := result["fit"]:
        console.print(_FIT.format(**fit))
    for note in result["notes"]:
        console.print(note)


def _heading(result: Json) -> str:
    subjects = f" from {len(result['subjects']):,} subjects" if result["subjects"] else ""
    lowest, highest = result["scale"]
    scale = "" if result["method"] == "pair" else f", from {lowest:g} to {highest:g}"
    return (
        f"{result['method'].upper()}{scale}: {result['votes']:,} votes on {len(result['stimuli']):,} stimuli"
        f"{subjects}. Model: {result['model']}. Intervals: {result['interval']}."
    )


def _table(title: str, records: list[Json], columns: tuple[tuple[str, str, str], ...]) -> Table:
    shown = [column for column in columns if any(record.get(column[0]) is not None for record in records)]
    headings = (
        Column(heading, justify="left" if key in ("rejected_for", "reason") else "right") for key, heading, _ in shown
    )
    table = Table(Column(title, overflow="fold"), *headings, box=box.SIMPLE_HEAD)
    for record in records:
        table.add_row(record["name"], *(figure(record[key], template) for key, _, template in shown))
    return table


def _verdicts(tests: list[Json]) -> list[str]:
    lines = [
        f"{better} has a smaller RMSE than {next(it for it in test['scores'] if it != better)}, "
        f"with p = {test['rmse_p']:.2g}."
        for test in tests
        if (better := test["better"])
    ]
    if len(lines) < len(tests):
        lines.append(f"No {'other ' * bool(lines)}difference between the scores is significant.")
    return lines
