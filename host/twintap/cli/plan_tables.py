"""The result of `twintap plan`, for people."""

from rich import box
from rich.console import Console
from rich.table import Column, Table

from twintap.planning.model import Model, Outcome, flag, shown

_TERMS = {
    "ro": "Ro, the ratio of signal to noise",
    "iolr": "less Iolr, for too loud a line",
    "ist": "less Ist, for sidetone",
    "iq": "less Iq, for quantising",
    "idte": "less Idte, for the talker's echo",
    "idle": "less Idle, for the listener's echo",
    "idd": "less Idd, for delay",
    "ie_eff": "less Ie,eff, for the codec and loss",
    "advantage": "plus A, the advantage",
    "best_frame_rate": "Best frame rate at this bit rate",
    "best_mos": "MOS at that frame rate",
    "coding_mos": "MOS at this one, with no loss",
    "loss_robustness": "Robustness to loss, %",
    "audiovisual_mos": "Picture and speech together",
    "timing_mos": "Delay and lip sync",
}


def print_outcome(model: Model, outcome: Outcome, out: Console) -> None:
    table = Table(model.title, Column(justify="right"), box=box.SIMPLE_HEAD, pad_edge=False)
    for key, value in outcome["terms"].items():
        table.add_row(_TERMS[key], _figure(value))
    table.add_row()
    for key, label in model.scores.items():
        table.add_row(label, _figure(outcome[key]), style="bold")
    out.print(table)
    if "class" in outcome:
        grade = f"Class {outcome['class']}" if outcome["class"] else "Below class C"
        shares = (
            "{good_or_better_percent:.0f}% would say good or better, and {poor_or_worse_percent:.0f}% poor or worse"
        )
        out.print(f"{grade}; {outcome['satisfaction']}. {shares.format(**outcome)}.", soft_wrap=True)
    for warning in outcome["warnings"]:
        out.print(f"Unsure: {warning}.", soft_wrap=True)


def print_sweep(model: Model, names: list[str], points: list[Outcome], out: Console) -> None:
    names, has_class = names[::-1], "class" in points[0]
    headings = [*map(flag, names), *model.scores.values(), *["Class"] * has_class]
    table = Table(*(Column(it, justify="right") for it in headings), "", box=box.SIMPLE_HEAD, pad_edge=False)
    for point in points:
        cells = [*(shown(point["parameters"][name]) for name in names), *(_figure(point[key]) for key in model.scores)]
        table.add_row(*cells, *[point.get("class") or "-"] * has_class, "unsure" if point["warnings"] else "")
    out.print(model.title, table)
    for warning in dict.fromkeys(warning for point in points for warning in point["warnings"]):
        out.print(f"Unsure where {warning}.", soft_wrap=True)


def _figure(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}"
