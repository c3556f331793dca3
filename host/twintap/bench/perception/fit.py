"""Weights and intervals from the cases, and how they do on a clip that they have not seen."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from twintap.bench.perception.trial import Outcome
from twintap.opinion.curve import Curve
from twintap.opinion.picture import CEILING, COVERAGE, Model, terms_of
from twintap_probe.capture import Floats

LEAST_CLIPS = 3  # One to test, one to size the interval, and one to fit.
_RIDGE = 10.0
_KNOTS = (15, 35, 55, 75, 90, 100)
_NEAREST = 0.25  # The share of the seconds from which each knot's width is taken.


def fitted(outcomes: Sequence[Outcome]) -> Model:
    """The interval comes from errors on clips that were left out, since those on the rest are too small."""
    estimates, truths = [], []
    for own, others in _folds(outcomes):
        model = Model(_weights(others), Curve({0: 0}), Curve({0: 0}))
        estimates += [model.estimate(cues) for outcome in own for cues, _ in outcome.seconds]
        truths += [vmaf for outcome in own for _, vmaf in outcome.seconds]
    errors, below, above = np.subtract(truths, estimates), {}, {}
    for knot in _KNOTS:
        nearest = np.abs(np.subtract(estimates, knot)).argsort()[: max(10, round(_NEAREST * len(errors)))]
        low, high = np.quantile(errors[nearest], [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]).round(1).tolist()
        below[float(knot)], above[float(knot)] = max(-low, 0.0), max(high, 0.0)
    return Model(_weights(outcomes), Curve(below), Curve(above))


def left_out(outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    """Each case, by a model and intervals that were made without its clip."""
    return [row for own, others in _folds(outcomes) for row in scored(own, fitted(others))]


def scored(outcomes: Sequence[Outcome], model: Model) -> list[dict[str, Any]]:
    rows = []
    for outcome in outcomes:
        estimates = [model.estimate(cues) for cues, _ in outcome.seconds]
        figures = np.column_stack([estimates, list(map(model.interval, estimates))])
        true = np.array([vmaf for _, vmaf in outcome.seconds])
        estimate, low, high = np.average(figures, 0, [cues.measured_s for cues, _ in outcome.seconds]).tolist()
        rows.append(
            {name: getattr(outcome, name) for name in ("clip", "kind", "chain", "vmaf", "psnr_db")}
            | {"estimated_vmaf": estimate, "interval": [low, high], "second_errors": (figures[:, 0] - true).tolist()}
            | {"seconds_held": int(np.sum((figures[:, 1] <= true) & (true <= figures[:, 2])))}
        )
    return rows


def agreement(rows: Sequence[dict[str, Any]]) -> dict[str, float]:
    true, estimates, psnr_db = (np.array([row[name] for row in rows]) for name in ("vmaf", "estimated_vmaf", "psnr_db"))
    lows, highs = np.array([row["interval"] for row in rows]).T
    second_errors = np.concatenate([row["second_errors"] for row in rows])
    return {
        "cases": len(rows),
        "correlation": _correlation(estimates, true),
        "psnr_correlation": _correlation(psnr_db, true),
        "mapped_psnr_correlation": _correlation(_best_logistic(psnr_db, true), true),
        "rmse": _rms(estimates - true),
        "interval_width": float(np.mean(highs - lows)),
        "interval_held": float(np.mean((lows <= true) & (true <= highs))),
        "second_rmse": _rms(second_errors),
        "second_interval_held": sum(row["seconds_held"] for row in rows) / len(second_errors),
    }


def _folds(outcomes: Sequence[Outcome]) -> list[tuple[list[Outcome], list[Outcome]]]:
    clips = dict.fromkeys(outcome.clip for outcome in outcomes)
    return [([it for it in outcomes if it.clip == clip], [it for it in outcomes if it.clip != clip]) for clip in clips]


def _weights(outcomes: Sequence[Outcome]) -> dict[str, float]:
    seconds = [second for outcome in outcomes for second in outcome.seconds]
    named = [terms_of(cues) for cues, _ in seconds]
    terms, true = np.array([list(each.values()) for each in named]), np.array([vmaf for _, vmaf in seconds])
    ridge = _RIDGE * np.diag(terms.std(axis=0))

    def errors(weights: Floats) -> Floats:
        return np.append(CEILING * expit(terms @ weights) - true, ridge @ weights)

    def slopes(weights: Floats) -> Floats:
        shares = expit(terms @ weights)
        return np.vstack([terms * (CEILING * shares * (1 - shares))[:, None], ridge])

    weights = least_squares(errors, np.zeros(terms.shape[1]), slopes).x
    return dict(zip(named[0], weights.round(4).tolist(), strict=True))


def _best_logistic(psnr_db: Floats, true: Floats) -> Floats:
    """It is fitted to these very cases, to give PSNR every chance."""
    best = least_squares(lambda p: CEILING * expit(p[0] * (psnr_db - p[1])) - true, [0.2, 30.0]).x
    return CEILING * expit(best[0] * (psnr_db - best[1]))


def _correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / max(np.linalg.norm(first) * np.linalg.norm(second), 1e-12))


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
