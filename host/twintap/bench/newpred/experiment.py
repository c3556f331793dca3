"""Every scheme under the same losses at the same rate, and what that adds up to."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from twintap.bench.newpred.clip import Clip
from twintap.bench.newpred.run import Coded, Reading, Run, at_rate
from twintap.bench.stages.newpred import Newpred
from twintap.newpred.protocol import Scheme

EQUAL_WITHIN = 0.03  # Of the rate.
_HEADROOM = 1.2
_HARD_LOSS = 0.1  # So that a clip has the same rate whichever of the usual losses are asked for.

Runs = dict[Scheme, list[Run]]  # Of one clip at one loss, by seed.


@dataclass(frozen=True)
class Experiment:
    stage: Newpred  # All but the scheme and the loss.
    losses: Sequence[float]
    seeds: int
    with_probes: bool = True

    def on(self, clip: Clip, place: int, on_run: Callable[[], None] = lambda: None) -> Iterator[Runs]:
        """For each loss. Each `place` in a list of clips has its own patterns, so the clips are independent."""
        plain = self.plain(clip)
        first_seed = self.stage.seed + place * self.seeds
        for loss in self.losses:
            runs: Runs = {scheme: [] for scheme in Scheme}
            for scheme, found in runs.items():
                for seed in range(first_seed, first_seed + self.seeds):
                    stage = replace(plain.stage, scheme=scheme, loss=loss, seed=seed)
                    is_repeat = found and not (loss or stage.back_loss)
                    found.append(found[0] if is_repeat else Run.of(clip, stage, plain.bit_rate, self.with_probes))
                    on_run()
            yield runs

    def plain(self, clip: Clip) -> Coded:
        """The clip with no loss and no recovery. All aim at its rate, as a still clip cannot fill the one asked for."""
        stage = replace(self.stage, scheme=Scheme.NONE, loss=0.0)
        rate = stage.rate or max(stage.rate_for(clip.pictures[0]), round(_HEADROOM * self._least_rate(clip), -3))
        return at_rate(clip, replace(stage, rate=rate), rate)

    def _least_rate(self, clip: Clip) -> float:
        """What the costliest schemes send at the coarsest quantiser. Under that, no comparison could be fair."""
        starved = replace(self.stage, rate=1000, loss=max(_HARD_LOSS, *self.losses), seed=0)
        return max(Coded.of(clip, replace(starved, scheme=scheme)).bit_rate for scheme in (Scheme.INTRA, Scheme.ACK))


def figures(clips: Sequence[Runs]) -> dict[str, dict[str, Any]]:
    """By scheme. Each is the mean over all runs, so each clip weighs the same."""
    return {scheme.value: _figures_of(scheme, clips) for scheme in Scheme}


def _figures_of(scheme: Scheme, clips: Sequence[Runs]) -> dict[str, Any]:
    def table(name: str, scheme: Scheme = scheme) -> Any:
        return np.array([list(map(attrgetter(name), runs[scheme])) for runs in clips])

    psnr_db, rate_error = table("psnr_db"), float(np.abs(table("rate_error")).max())
    gain_db = psnr_db - table("psnr_db", Scheme.INTRA)  # Run by run, so that the luck of a pattern cancels.
    means = ("mean_frame_psnr_db", "kbps", "largest_frame", "good_share", "lost_share")
    found = {
        "psnr_db": psnr_db.mean(),
        "psnr_ci95_db": ci95(psnr_db),
        "gain_db": gain_db.mean(),
        "gain_ci95_db": ci95(gain_db),
        **{name: table(name).mean() for name in means},
        "rate_error": rate_error,
        **_as_read([run.reading for runs in clips for run in runs[scheme] if run.reading]),
    }
    rounded = {name: None if value is None else round(float(value), 3) + 0.0 for name, value in found.items()}
    return rounded | {"equal_rate": rate_error <= EQUAL_WITHIN}


def _as_read(readings: list[Reading]) -> dict[str, Any]:
    """A mean of only the runs that locked would leave out the worst, so then there is none."""
    estimates = [each.psnr_db for each in readings if each.psnr_db is not None]
    errors = [abs(each.psnr_db - each.true_psnr_db) for each in readings if each.psnr_db and each.true_psnr_db]
    return {
        "probe_psnr_db": np.mean(estimates) if readings and len(estimates) == len(readings) else None,
        "probe_error_db": np.mean(errors) if errors else None,
        "scored_share": np.mean([each.scored_share for each in readings]) if readings else None,
    }


def ci95(by_clip_and_seed: ArrayLike) -> float | None:
    """Half the 95% interval of the mean, for these clips under other patterns of loss. It is Welch's t."""
    values = np.asarray(by_clip_and_seed)
    clips, seeds = values.shape
    if seeds < 2:
        return None
    variances = values.var(axis=1, ddof=1) / seeds
    if variances.sum() < 1e-18:
        return 0.0
    degrees = (seeds - 1) * variances.sum() ** 2 / np.square(variances).sum()
    return float(stdtrit(degrees, 0.975) * np.sqrt(variances.sum()) / clips)
