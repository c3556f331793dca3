"""The result as one picture."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from twintap.opinion.mapping import BEST, WORST, Mapping
from twintap.votes.agreement import Opinions
from twintap.votes.analysis import Json
from twintap.votes.ballot import Values
from twintap.votes.cubic import monotonic_cubic

_MOST_NAMES = 100
_LONGEST_NAME = 32
_ACROSS = 3
_LABELS = {"mos": "MOS", "dmos": "DMOS", "strength": "Strength", "difference": "Reference less test"}


def draw_result(
    result: Json, path: Path, scores: dict[str, Values], opinions: Opinions | None, mapping: Mapping | None
) -> None:
    """The stimuli, the subjects, each score against the votes, and the fitted mapping."""
    compared = [it for it in result["comparison"]["scores"] if not it["reason"]] if opinions else []
    has_subjects = result["method"] != "pair" and bool(result["subjects"])
    rows = math.ceil((len(compared) + bool(mapping)) / _ACROSS)
    heights = [4.5] + [2.8] * has_subjects + [3.6 * rows] * bool(rows)
    figure = Figure(figsize=(12, sum(heights)), layout="constrained")
    parts = iter(figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat)
    _draw_stimuli(result, next(parts).subplots())
    if has_subjects:
        _draw_subjects(result["subjects"], next(parts).subplots())
    if opinions and rows:
        last: SubFigure = next(parts)
        panels = (last.add_subplot(rows, _ACROSS, place + 1) for place in range(rows * _ACROSS))
        for figures in compared:
            _draw_score(figures, scores[figures["name"]], opinions, next(panels))
        if mapping:
            _draw_mapping(mapping, result["fit"], next(panels))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # An SVG or the table still has such a name.
        figure.savefig(path, dpi=100)


def _draw_stimuli(result: Json, panel: Axes) -> None:
    key, width = {"pair": ("strength", "strength_ci95"), "dscqs": ("difference", "dmos_ci95")}.get(
        result["method"], ("mos", "ci95")
    )
    stimuli = sorted((it for it in result["stimuli"] if it[key] is not None), key=lambda it: (it.get("group"), it[key]))
    kinds: dict[str, list[int]] = {}
    for place, it in enumerate(stimuli):
        kind = "hidden reference" if it.get("reference") == it["name"] else "stimulus"
        kinds.setdefault(f"group {it['group']}" if "group" in it else kind, []).append(place)
    for kind, places in kinds.items():
        _draw_points(panel, places, [stimuli[place] for place in places], key, width, label=kind)
    if 1 < len(kinds) <= 10:
        panel.legend(fontsize="small")
    if key == "mos":
        panel.update_datalim([(0, end) for end in result["scale"]])
        panel.autoscale_view()
    hollow = ". A hollow point has none." * any(it[width] is None for it in stimuli)
    panel.set_title(
        f"{result['method'].upper()}, model {result['model']}, with 95% intervals{hollow}", fontsize="medium"
    )
    _name_axes(panel, stimuli, _LABELS[key])


def _draw_subjects(subjects: list[Json], panel: Axes) -> None:
    for is_rejected, colour in ((False, "tab:blue"), (True, "tab:red")):
        places = [place for place, it in enumerate(subjects) if bool(it["rejected_for"]) == is_rejected]
        _draw_points(panel, places, [subjects[place] for place in places], "bias", "inconsistency", color=colour)
    panel.set_title("Subjects. A bar is the inconsistency either way, and red is rejected.", fontsize="medium")
    _name_axes(panel, subjects, "Bias")


def _draw_points(panel: Axes, places: list[int], records: list[Json], key: str, width: str, **style: Any) -> None:
    values, widths = (np.array([it[name] for it in records], float) for name in (key, width))
    panel.errorbar(places, values, np.nan_to_num(widths), fmt="o", markersize=4, linewidth=1, **style)
    panel.plot(np.array(places)[np.isnan(widths)], values[np.isnan(widths)], ".", color="white", markersize=4, zorder=3)


def _name_axes(panel: Axes, records: list[Json], label: str) -> None:
    if len(records) <= _MOST_NAMES:
        names = [_short(it["name"]) for it in records]
        is_roomy = sum(len(name) + 2 for name in names) < 150
        size = 8 if len(names) <= 50 else 6
        panel.set_xticks(range(len(names)), names, rotation=0 if is_roomy else 90, fontsize=size, parse_math=False)
    panel.set_xlim(-0.7, max(len(records), 1) - 0.3)
    panel.set_ylabel(label)
    panel.grid(alpha=0.3)


def _short(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def _draw_score(figures: Json, scores: Values, opinions: Opinions, panel: Axes) -> None:
    chosen = opinions.shared(scores)
    x, y = scores[chosen], opinions.value[chosen]
    panel.errorbar(x, y, np.nan_to_num(opinions.ci95[chosen]), fmt="o", markersize=3, linewidth=0.6)
    panel.plot(*monotonic_cubic(x, y).curve.linspace(), color="tab:orange", zorder=3)
    panel.set_title("r {pearson:.3f}, rank {spearman:.3f}, RMSE {rmse:.3f}".format(**figures), fontsize="medium")
    panel.set_xlabel(_short(figures["name"]), parse_math=False)
    panel.set_ylabel(_LABELS[opinions.key])
    panel.grid(alpha=0.3)


def _draw_mapping(mapping: Mapping, fit: Json, panel: Axes) -> None:
    scores = np.linspace(WORST, BEST, 201).tolist()
    panel.plot([WORST, BEST], [WORST, BEST], color="0.72", label="unfitted")
    panel.plot(scores, list(map(mapping, scores)), ":", color="tab:green", label="beyond the votes")
    panel.plot(mapping.scores, mapping.opinions, color="tab:green", label="fitted")
    panel.set_title(f"The mapping: cross-validated RMSE {fit['cross_validated_rmse']:.3f}", fontsize="medium")
    panel.set(xlabel="The monitor's score", ylabel="Your viewers' opinion")
    panel.legend(fontsize="small")
    panel.grid(alpha=0.3)
