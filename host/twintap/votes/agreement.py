"""How well objective scores agree with the votes, in the manner of P.1401."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special, stats

from twintap.votes.analysis import Json, known
from twintap.votes.ballot import Flags, Values
from twintap.votes.cubic import monotonic_cubic
from twintap_probe.errors import UserError

LEAST_STIMULI = 6
_ENOUGH_STIMULI = 20
_CUBIC_TERMS = 4
_LEVEL = 0.05
_FIGURES = ("rises", "pearson", "pearson_ci95", "spearman", "rmse", "rmse_ci95", "rmse_star", "outlier_ratio")
_HALF_WIDTHS = {"mos": "ci95", "dmos": "dmos_ci95", "strength": "strength_ci95"}


@dataclass(frozen=True)
class Opinions:
    """What the scores are held against, for each stimulus. NaN where it is not known."""

    key: str
    value: Values
    ci95: Values

    def shared(self, *scores: Values) -> Flags:
        return ~np.isnan(np.sum([self.value, *scores], axis=0))


def opinions_of(result: Json, key: str | None) -> Opinions:
    stimuli = result["stimuli"]
    if result["method"] == "pair":
        if key or any(it["group"] > 1 for it in stimuli):
            raise UserError("Scores are held against the strengths of pairs, without --against, and in one group only.")
        key = "strength"
    key = key or ("dmos" if result["method"] == "dscqs" else "mos")
    value, ci95 = (np.array([it[name] for it in stimuli], float) for name in (key, _HALF_WIDTHS[key]))
    if key == "dmos":  # A reference's own is fixed, and was not measured.
        value[[it["reference"] == it["name"] for it in stimuli]] = np.nan
        if np.isnan(value).all():
            raise UserError("There is no DMOS without hidden references. Name them with --references.")
    return Opinions(key, value, ci95)


def compare_scores(scores: dict[str, Values], opinions: Opinions) -> Json:
    figures = [{"name": name, **_figures(each, opinions, opinions.shared(each))} for name, each in scores.items()]
    pairs = list(combinations([it["name"] for it in figures if it["reason"] is None], 2))
    tests = (_test(first, second, scores, opinions, _LEVEL / len(pairs)) for first, second in pairs)
    return {"against": opinions.key, "scores": figures, "significance": [test for test in tests if test]}


def comparison_notes(comparison: Json) -> list[str]:
    if any(it["reason"] is None and it["stimuli"] < _ENOUGH_STIMULI for it in comparison["scores"]):
        return [f"With under {_ENOUGH_STIMULI} stimuli the cubic follows chance, and flatters Pearson's r."]
    return []


def _figures(scores: Values, opinions: Opinions, chosen: Flags) -> Json:
    scores, votes, ci95 = scores[chosen], opinions.value[chosen], opinions.ci95[chosen]
    count = len(votes)
    if count < LEAST_STIMULI or np.ptp(scores) == 0 or np.ptp(votes) < 1e-9:
        reason = f"it needs {LEAST_STIMULI} stimuli" if count < LEAST_STIMULI else "the scores or votes are all equal"
        return {"stimuli": count, **dict.fromkeys(_FIGURES), "reason": reason}
    fit = monotonic_cubic(scores, votes)
    errors, freedom = np.abs(votes - fit.curve(scores)), count - _CUBIC_TERMS
    rmse = float(np.sqrt(np.sum(errors**2) / freedom))
    pearson = float(np.sqrt(max(0, 1 - np.mean(errors**2) / votes.var())))  # So it is for any least-squares fit.
    reach = special.ndtri(0.975) / np.sqrt(count - 3)
    return {
        "stimuli": count,
        "rises": fit.rises,
        "pearson": pearson,
        "pearson_ci95": np.tanh(_fisher(pearson) + np.array([-reach, reach])).tolist(),
        "spearman": float(stats.spearmanr(scores, votes).statistic),
        "rmse": rmse,
        "rmse_ci95": (rmse * np.sqrt(freedom / stats.chi2.ppf([0.975, 0.025], freedom))).tolist(),
        "rmse_star": known(np.sqrt(np.sum(np.maximum(0, errors - ci95) ** 2) / freedom)),
        "outlier_ratio": None if np.isnan(ci95).any() else float(np.mean(errors > ci95 + 1e-9)),
        "reason": None,
    }


def _test(first: str, second: str, scores: dict[str, Values], opinions: Opinions, level: float) -> Json | None:
    """On the stimuli that have both scores."""
    chosen = opinions.shared(scores[first], scores[second])
    one, other = (_figures(scores[name], opinions, chosen) for name in (first, second))
    if one["reason"] or other["reason"]:
        return None
    count = one["stimuli"]
    smaller, larger = sorted(max(it["rmse"], 1e-9) for it in (one, other))
    rmse_p = min(1.0, 2 * float(stats.f.sf((larger / smaller) ** 2, count - _CUBIC_TERMS, count - _CUBIC_TERMS)))
    gap = abs(_fisher(one["pearson"]) - _fisher(other["pearson"])) / np.sqrt(2 / (count - 3))
    return {
        "scores": [first, second],
        "stimuli": count,
        "rmse_p": rmse_p,
        "pearson_p": 2 * float(special.ndtr(-gap)),
        "better": (first if one["rmse"] < other["rmse"] else second) if rmse_p < level else None,
    }


def _fisher(correlation: float) -> float:
    return float(np.arctanh(min(correlation, 1 - 1e-12)))
