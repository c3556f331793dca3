"""Quality against loss."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from twintap.newpred.protocol import Scheme

_MARKERS = "xs^vo."  # Schemes often tie, so each can be seen through the next.
_PANELS = (
    ("True PSNR, dB", "psnr_db", "psnr_ci95_db"),
    ("As the probes read it, dB", "probe_psnr_db", None),
    ("True gain over intra refresh, dB", "gain_db", "gain_ci95_db"),
)


def draw(sweep: list[dict[str, Any]], title: str, path: Path) -> None:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    figure.suptitle(textwrap.fill(title, 120), parse_math=False, fontsize="medium")
    panels = figure.subplots(1, len(_PANELS), sharex=True)
    panels[1].sharey(panels[0])
    percents = [100 * point["loss"] for point in sweep]

    def column(scheme: Scheme, key: str) -> Any:
        return np.array([point["schemes"][scheme][key] for point in sweep], float)

    for panel, (name, key, interval) in zip(panels, _PANELS, strict=True):
        for index, (scheme, marker) in enumerate(zip(Scheme, _MARKERS, strict=True)):
            if (key, scheme) != ("gain_db", Scheme.NONE):  # It would dwarf the rest.
                style: dict[str, Any] = {"color": f"C{index}", "marker": marker, "fillstyle": "none", "linewidth": 1}
                errors = column(scheme, interval) if interval else None
                panel.errorbar(percents, column(scheme, key), errors, capsize=2, label=scheme.value, **style)
        if all(np.isnan(column(scheme, key)).all() for scheme in Scheme):
            panel.text(0.5, 0.5, "not measured", transform=panel.transAxes, horizontalalignment="center")
        panel.set_title(name, loc="left", fontsize="medium")
        panel.set_xlabel("Packets lost, %")
        panel.grid(alpha=0.3)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", fontsize="small")
    figure.savefig(path, dpi=90)
