"""A sweep as a picture."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twintap.planning.model import Model, Outcome, Quantity, Values, flag, shown
from twintap.planning.voice import CLASSES

MOST_CURVES = 10  # As many as there are colours.


def draw(model: Model, given: Values, axes: Mapping[str, Sequence[Any]], points: list[Outcome], path: Path) -> None:
    """A panel for each score. The first axis runs across, and the second has a curve for each value."""
    across, *others = axes
    count, parameter = len(axes[across]), model.parameters[across]
    is_numeric = isinstance(parameter, Quantity)
    figure = Figure(figsize=(9, 1.8 + 2.6 * len(model.scores)), layout="constrained")
    fixed = " ".join(f"{flag(name)} {shown(value)}" for name, value in given.items())
    figure.suptitle(f"{model.title}\n{textwrap.fill(fixed, 100)}".strip(), fontsize="medium")
    panels = figure.subplots(len(model.scores), sharex=True, squeeze=False)[:, 0]
    for panel, (key, label) in zip(panels, model.scores.items(), strict=True):
        for start in range(0, len(points), count):
            curve = points[start : start + count]
            if is_numeric:
                curve.sort(key=lambda point: point["parameters"][across])
            name = shown(curve[0]["parameters"][others[0]]) if others else None
            _draw_curve(panel, [(it["parameters"][across], it[key], bool(it["warnings"])) for it in curve], name)
        _draw_scale(panel, key, label)
    if others:
        panels[0].legend(title=flag(others[0]), loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    if any(point["warnings"] for point in points):
        panels[0].set_title("Dotted or hollow: outside the range in which the model holds", loc="left", size="small")
    unit = f", {parameter.unit}" if isinstance(parameter, Quantity) and parameter.unit else ""
    panels[-1].set_xlabel(f"{flag(across)}: {parameter.meaning}{unit}")
    figure.savefig(path, dpi=110)


def _draw_curve(panel: Axes, curve: list[tuple[Any, float, bool]], name: str | None) -> None:
    places, scores, _ = zip(*curve, strict=True)
    is_named = isinstance(places[0], str)  # Nothing lies between two presets.
    size = 7 if is_named else 4 if len(curve) <= 50 else 0
    (line,) = panel.plot(places, scores, "o" if is_named else "o:", markersize=size, markerfacecolor="white")
    valid = [float("nan") if is_doubted else score for _, score, is_doubted in curve]
    panel.plot(places, valid, "o" if is_named else "o-", markersize=size, color=line.get_color(), label=name)


def _draw_scale(panel: Axes, key: str, label: str) -> None:
    panel.set_ylabel(label)
    panel.grid(alpha=0.3)
    if key != "r":
        panel.set_ylim(0.9, 5.1)
        return
    for name, (least, _) in CLASSES.items():
        panel.axhline(least, color="0.5", linewidth=0.7, linestyle="--")
        place = panel.get_yaxis_transform()
        panel.text(0.995, least, f"R of class {name}", transform=place, size="x-small", ha="right", va="bottom")
