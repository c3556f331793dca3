"""The pseudo-PSNR experiment as a picture."""

from pathlib import Path

from matplotlib.figure import Figure

from twintap.bench.bitstream.experiment import Outcome
from twintap.bench.plot import TRUTH_STYLE
from twintap.mpeg2.results import METHODS


def draw(clips: list[tuple[str, list[Outcome]]], path: Path) -> None:
    figure = Figure(figsize=(11, 5), layout="constrained")
    for method, panel in zip(METHODS, figure.subplots(1, len(METHODS), sharex=True, sharey=True), strict=True):
        for name, outcomes in clips:
            scored = [each for each in outcomes if each.psnr_db[method] is not None]
            levels = [each.true_psnr_db for each in scored], [each.psnr_db[method] for each in scored]
            panel.plot(*levels, ".", label=name.replace("$", r"\$").lstrip("_"))
        panel.axline((40, 40), slope=1, zorder=1, **TRUTH_STYLE)
        panel.set(title=f"--method {method}", xlabel="True PSNR, dB", ylabel="Pseudo-PSNR, dB")
        panel.grid(alpha=0.3)
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    figure.savefig(path, dpi=90)
