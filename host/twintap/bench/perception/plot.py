"""The estimate, and PSNR, against real VMAF."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from twintap.bench.perception.fit import agreement
from twintap.bench.perception.material import KINDS

_PANELS = (("estimated_vmaf", "Estimated VMAF", "correlation"), ("psnr_db", "PSNR, dB", "psnr_correlation"))


def draw(rows: Sequence[dict[str, Any]], path: Path) -> None:
    figure, figures = Figure(figsize=(10, 4.6), layout="constrained"), agreement(rows)
    panels = figure.subplots(1, 2, sharey=True)
    for panel, (key, label, correlation) in zip(panels, _PANELS, strict=True):
        for kind, marker in zip(dict.fromkeys(KINDS), "os^xv+", strict=True):
            own = [row for row in rows if row["kind"] == kind]
            panel.plot([row[key] for row in own], [row["vmaf"] for row in own], marker, markersize=3.5, label=kind)
        panel.set(xlabel=label, title=f"Correlation {figures[correlation]:.3f}")
        panel.grid(alpha=0.3)
    panels[0].plot([0, 100], [0, 100], color="0.4", linewidth=0.8)
    panels[0].set_ylabel("Real VMAF")
    panels[0].legend(fontsize="small")
    figure.savefig(path, dpi=90)
