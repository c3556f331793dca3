"""The paper's figures 6 and 8, drawn again, with twintap's readings beneath."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twintap.bench.paper.picture import DROPPED_FRAME, PictureExperiment
from twintap.bench.paper.sound import L, SoundExperiment
from twintap.bench.plot import TRUTH_STYLE
from twintap.bench.tally import levels_db
from twintap.bench.truth import SLIP
from twintap.measure.results import Stream
from twintap_probe.core.limits import SAMPLE_RATE

_FRAMES_SHOWN = 110
_TRACES = ((0, "o", "tab:blue", "n"), (1, "s", "tab:orange", "n + 1"), (-1, "^", "tab:green", "n - 1"))


def draw_picture(experiment: PictureExperiment, path: Path) -> None:
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    traces, ours = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    frames = np.arange(1, min(_FRAMES_SHOWN, len(experiment.sent), len(experiment.seen) - 1))
    for step, marker, colour, name in _TRACES:
        levels = [experiment.psnr_db(frame, frame + step) for frame in frames.tolist()]
        traces.plot(frames, levels, marker=marker, markersize=3, linewidth=0.6, color=colour, label=f"Tx n, Rx {name}")
    _finish(traces, f"Tx drops frame {DROPPED_FRAME}: three pairings at the first delay")

    tally = experiment.trial.tally
    seen, scores = tally.truth.frames, tally.scores(Stream.VIDEO)
    ours.plot(seen.column("number"), levels_db(Stream.VIDEO, seen.column("mse")), label="full reference", **TRUTH_STYLE)
    kept = scores.column("is_kept") > 0
    numbers, levels_read = tally.issued[Stream.VIDEO].column("rx"), levels_db(Stream.VIDEO, scores.column("mse"))
    ours.plot(numbers[kept], levels_read[kept], ".", color="tab:blue", label="twintap")
    for index, event in enumerate(event for event in experiment.trial.report.events if event.kind == SLIP):
        number = np.interp(event.at, seen.column("time"), seen.column("number"))
        ours.axvline(float(number), color="tab:red", label=None if index else "slip event")
    ours.set(xlabel="Frame", xlim=(0, _FRAMES_SHOWN), ylim=traces.get_ylim())
    _finish(ours, "twintap follows the slip")
    figure.savefig(path, dpi=90)


def draw_sound(experiments: dict[str, SoundExperiment], path: Path) -> None:
    """Each reading stands at the time when it was given, which shows how late it is."""
    figure = Figure(figsize=(9, 0.5 + 2.6 * len(experiments)), layout="constrained")
    panels = figure.subplots(len(experiments), sharex=True, squeeze=False)[:, 0]
    for panel, (name, experiment) in zip(panels, experiments.items(), strict=True):
        starts = np.arange(0, len(experiment.squares) - L, L)
        truth = levels_db(Stream.AUDIO, map(experiment.true_mse, starts.tolist()))
        panel.plot((starts + L) / SAMPLE_RATE, truth, label="full reference", **TRUTH_STYLE)
        for method, label, colour in (
            ("paper", "the paper's method", "tab:orange"),
            ("twintap", "twintap", "tab:blue"),
        ):
            scores = experiment.methods[method]
            levels = levels_db(Stream.AUDIO, (score.mse for score in scores))
            panel.plot(
                [score.issued_at for score in scores],
                levels,
                ".-",
                markersize=2,
                linewidth=0.6,
                color=colour,
                label=label,
            )
        panel.set_ylim(0, 105)
        _finish(panel, name[0].upper() + name[1:])
    panels[-1].set_xlabel("When the reading is given, s")
    figure.savefig(path, dpi=90)


def _finish(panel: Axes, title: str) -> None:
    panel.set_title(title, loc="left", fontsize="medium")
    panel.set_ylabel("PSNR, dB")
    panel.grid(alpha=0.3)
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
