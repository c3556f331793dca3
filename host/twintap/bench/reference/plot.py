"""Full-reference measures as a picture."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from twintap.bench.reference.result import Result

_PANELS = {
    "PSNR (luma), dB": ("psnr_db",),
    "SSIM": ("ssim",),
    "VMAF": ("vmaf",),
    "SI": ("tx_si", "rx_si"),
    "TI": ("tx_ti", "rx_ti"),
}


def draw(result: Result, title: str, path: Path) -> None:
    video, audio = result.summary["video"], result.summary["audio"]
    shown = {label: keys for label, keys in _PANELS.items() if video and video[keys[0]] is not None}
    has_stoi = bool(audio and audio["stoi"] is not None)
    count = max(1, len(shown) + has_stoi)
    figure = Figure(figsize=(11, 1 + 1.6 * count), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for panel, (label, keys) in zip(panels, shown.items(), strict=False):
        assert result.picture
        cells = ([row[key] for key in ("rx_time_s", "tx", *keys)] for row in result.picture.rows())
        times, partners, *curves = np.fromiter(cells, (float, 2 + len(keys))).T  # None becomes NaN.
        for key, curve in zip(keys, curves, strict=True):
            panel.plot(times, curve, ".-", markersize=2, linewidth=0.9, label=key[:2].title() * (len(keys) > 1))
        if (unscored := np.isnan(partners)).any():
            height = panel.get_xaxis_transform()
            panel.fill_between(times, 1, where=unscored, step="mid", transform=height, color="0.88", label="no score")
        panel.set_ylabel(label)
    if has_stoi:
        blocks = [(it["stoi"], it["rx_time_s"], it["rx_time_s"] + it["duration_s"]) for it in audio["segments"]]
        panels[-1].hlines(*np.array(blocks, float).T, color="tab:green")
        panels[-1].set(ylabel="STOI", ylim=(-0.05, 1.05))
    elif not shown:
        panels[0].text(0.5, 0.5, "no score", transform=panels[0].transAxes, horizontalalignment="center")
    for panel in panels:
        panel.grid(alpha=0.3)
        panel.ticklabel_format(axis="y", useOffset=False)
        if panel.get_legend_handles_labels()[0]:
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    panels[-1].set_xlabel("Time at Rx, s")
    figure.savefig(path, dpi=110)
