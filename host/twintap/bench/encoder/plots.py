"""The paper's figures 4.1 and 4.2, drawn again."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from twintap.bench.encoder.experiments import INTRA_SLICES, OFFSETS, RATES, SCENE_FRAMES, SCENES, Run, levels_db

_STYLES: dict[bool, dict[str, Any]] = {
    True: {"label": "plain TM5", "color": "tab:orange"},
    False: {"label": "improved", "color": "tab:blue"},
}


def draw(slice_runs: list[Run], cut_runs: list[Run], path: Path) -> None:
    """A column for each rate."""
    figure = Figure(figsize=(11, 9.5), layout="constrained")
    columns = figure.subplots(4, len(RATES), height_ratios=(3, 2, 2, 3)).T
    for place, (slices, cuts) in enumerate(zip(slice_runs, cut_runs, strict=True)):
        quality, fullness, sweep, scenes = columns[place // 2]
        style, shown, settings = _STYLES[slices.settings.plain_tm5], slices.shown_frame, slices.settings
        quality.plot(levels_db(slices.errors[shown]), **style)
        fullness.plot(slices.fullness[shown], **style)
        sweep.plot(OFFSETS, slices.around_intra_db(), ".-", markersize=3, **style)
        scenes.plot(cuts.frame_levels_db, ".-", markersize=3, **style)
        if not settings.plain_tm5:
            band, name = (
                slices.bands[shown],
                f"{settings.width}x{settings.height} at {settings.bit_rate / 1e6:.3g} Mbps",
            )
            for panel, rows in ((quality, band), (fullness, band), (sweep, range(INTRA_SLICES))):
                panel.axvspan(rows.start - 0.5, rows.stop - 0.5, color="0.85", label="intra slices")
                panel.xaxis.set_major_locator(MaxNLocator(integer=True))
            quality.set(title=f"{name}: one picture", xlabel="Slice", ylabel="PSNR, dB")
            fullness.set(xlabel="Slice", ylabel="Virtual buffer, of 31")
            sweep.set(title="Mean over a sweep", xlabel="Slices from the intra ones", ylabel="From its mean, dB")
            scenes.set(title=f"A cut every {SCENE_FRAMES} frames", xlabel="Frame", ylabel="PSNR, dB")
            scenes.set_xticks(range(0, SCENES * SCENE_FRAMES + 1, SCENE_FRAMES))
    for panel in columns.flat:
        panel.grid(alpha=0.3)
    columns[0, 0].legend(fontsize="small")
    figure.savefig(path, dpi=80)
