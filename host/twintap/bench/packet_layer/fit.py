"""The model's weights from the experiment's cases, and its errors on clips that it has not seen."""

import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from twintap.bench.packet_layer.experiment import Case
from twintap.planning.packet_layer import (
    H264,
    INTERVAL_SHARE,
    MPEG2,
    Curve,
    Estimate,
    Weights,
    estimate,
    logit,
    sd_kbps,
)

LEAST_CLIPS = 3  # One is held out, and the interval needs another held out of the rest.

Tried = tuple[Case, Estimate]

_CODECS = (MPEG2, H264)
_START = (2.0, 1.0, 0.3, 2.0, 1.0, 0.3, 0.7, 0.5)
_LEAST = (-np.inf, 0, 0, -np.inf, 0, 0, 0, 0.05)  # More bits never harm, and more losses never help.


def fitted(cases: Sequence[Case]) -> Weights:
    """The interval comes from the errors on each clip when it is left out."""
    errors = []
    for clip in _clips(cases):
        weights = _curves([it for it in cases if it.clip != clip])
        errors += [logit(it.vmaf) - logit(estimate(it.conditions, weights).vmaf) for it in cases if it.clip == clip]
    low, high = np.quantile(errors, [(1 - INTERVAL_SHARE) / 2, (1 + INTERVAL_SHARE) / 2]).tolist()
    return _curves(cases)._replace(below=max(-low, 0.0), above=max(high, 0.0))


def held_out(cases: Sequence[Case]) -> list[Tried]:
    """Each clip by weights, and an interval, to which it gave nothing."""
    weights = {clip: fitted([it for it in cases if it.clip != clip]) for clip in _clips(cases)}
    return [(case, estimate(case.conditions, weights[case.clip])) for case in cases]


def figures(tried: Sequence[Tried]) -> dict[str, Any]:
    truths, estimates = np.array([(case.vmaf, found.vmaf) for case, found in tried]).T
    return {
        "cases": len(tried),
        "correlation": float(np.corrcoef(truths, estimates)[0, 1]) if truths.std() and estimates.std() else None,
        "rmse": float(np.sqrt(np.mean((estimates - truths) ** 2))),
        "bias": float(np.mean(estimates - truths)),
        "spread": float(truths.std()),
        "held_percent": 100 * statistics.fmean(found.low <= case.vmaf <= found.high for case, found in tried),
        "width": statistics.fmean(found.high - found.low for _, found in tried),
    }


def _clips(cases: Sequence[Case]) -> list[str]:
    return sorted({case.clip for case in cases})


def _curves(cases: Sequence[Case]) -> Weights:
    def errors(values: Any) -> list[float]:
        weights = _weights(values.tolist())
        return [estimate(case.conditions, weights).vmaf - case.vmaf for case in cases]

    weights = _weights(least_squares(errors, _START, bounds=(_LEAST, np.inf), ftol=1e-6).x.tolist())
    least = {
        codec: min(sd_kbps(it.conditions, weights) for it in cases if it.conditions.codec == codec) for codec in _CODECS
    }
    return weights._replace(
        curves={codec: it._replace(least_kbps=least[codec]) for codec, it in weights.curves.items()}
    )


def _weights(values: list[float]) -> Weights:
    curves = {codec: Curve._make([*values[3 * index : 3 * index + 3], 0.0]) for index, codec in enumerate(_CODECS)}
    return Weights(curves, size_power=values[-2], loss_power=values[-1], below=0.0, above=0.0)
