"""Fitting the monitor's audiovisual score to an operator's votes."""

import numpy as np
from scipy import stats

from twintap.opinion.mapping import BEST, WORST, Mapping
from twintap.votes.agreement import Opinions
from twintap.votes.analysis import Json
from twintap.votes.ballot import Indices, Values, numbered
from twintap.votes.cells import quoted
from twintap.votes.cubic import monotonic_cubic
from twintap.votes.headings import words
from twintap_probe.errors import UserError

SCORE = "audiovisual_mos"
LEAST_STIMULI = 12
_LEAST_SPAN = 0.5
_LEAST_SOURCES = 4
_MOST_FOLDS = 20
_POINTS = 17
_MOST_CHANCE = 0.01
_MOST_ERROR = 0.9  # Of the error of always giving the mean.


def fit_mapping(result: Json, scores: dict[str, Values], opinions: Opinions, file_name: str) -> tuple[Mapping, Json]:
    """A line or a monotonic cubic, whichever better predicts votes that it has not seen."""
    if result["method"] == "pair":
        raise UserError("Pair comparisons have no scale of opinion to fit to. Use a test with ratings.")
    column = _monitor_scores(result, scores)
    chosen = opinions.shared(column)
    lowest, highest = result["scale"]
    x, y = column[chosen], WORST + (BEST - WORST) * (opinions.value[chosen] - lowest) / (highest - lowest)
    if len(x) < LEAST_STIMULI:
        raise UserError(f"Only {len(x)} stimuli have both votes and {SCORE}. A fit needs {LEAST_STIMULI} or more.")
    if np.ptp(x) < _LEAST_SPAN:
        raise UserError(f"{SCORE} spans only {x.min():.2f} to {x.max():.2f}. Add better and worse stimuli to the test.")

    unit, fold = _folds([it["source"] for it, is_in in zip(result["stimuli"], chosen, strict=True) if is_in])
    errors = {shape: _held_out_error(x, y, fold, shape) for shape in ("line", "cubic")}
    shape = min(errors, key=errors.__getitem__)
    is_related = np.ptp(y) > 1e-9 and stats.spearmanr(x, y, alternative="greater").pvalue < _MOST_CHANCE
    if not is_related or errors[shape] > _MOST_ERROR * y.std(ddof=1):
        raise UserError(
            f"{SCORE} explains too little of these votes: the fit misses unseen ones by {errors[shape]:.2f}, and "
            f"their mean alone by {y.std(ddof=1):.2f}. Check that the names match, or add stimuli and subjects."
        )
    fitted_to = f"the {result['method'].upper()} votes on {len(x)} stimuli in {file_name}"
    return _mapping(x, y, shape, fitted_to), {
        "fitted_to": fitted_to,
        "stimuli": len(x),
        "range": [float(x.min()), float(x.max())],
        "shape": shape,
        "held_out": unit,
        "cross_validated_rmse": errors[shape],
        "unfitted_rmse": float(np.sqrt(np.mean((x - y) ** 2))),
    }


def fit_notes(fit: Json) -> list[str]:
    is_better = fit["cross_validated_rmse"] < fit["unfitted_rmse"]
    return [] if is_better else ["The monitor's own score is already as close to these votes as the fit is."]


def _monitor_scores(result: Json, scores: dict[str, Values]) -> Values:
    column = next((values for name, values in scores.items() if words(name) == words(SCORE)), None)
    if column is None:
        raise UserError(f"The scores have no numbers in a column {SCORE!r}. Add it, from `twintap compare --json`.")
    for stimulus, score in zip(result["stimuli"], column, strict=True):
        if score < WORST or score > BEST:
            raise UserError(f"{quoted(stimulus['name'])} has an {SCORE} of {score:g}. It runs from 1 to 5.")
    return column


def _folds(sources: list[str | None]) -> tuple[str, Indices]:
    """Whole sources are held out if there are enough, since the monitor will meet new programmes."""
    names, source = numbered(name or "" for name in sources)
    if len(names) >= _LEAST_SOURCES:
        return "sources", source % _MOST_FOLDS
    return "stimuli", np.arange(len(sources)) % _MOST_FOLDS


def _held_out_error(x: Values, y: Values, fold: Indices, shape: str) -> float:
    predicted = np.empty(len(x))
    for out in (fold == each for each in np.unique(fold)):
        predicted[out] = list(map(_mapping(x[~out], y[~out], shape), x[out]))
    return float(np.sqrt(np.mean((predicted - y) ** 2)))


def _mapping(x: Values, y: Values, shape: str, fitted_to: str = "") -> Mapping:
    if np.ptp(x) < 0.01:
        points, fitted = np.array([WORST, BEST]), np.full(2, y.mean())
    else:
        points = np.linspace(x.min(), x.max(), _POINTS).round(4)
        curve = monotonic_cubic(x, y).curve if shape == "cubic" else np.polynomial.Polynomial.fit(x, y, 1)
        fitted = curve(points)
    rising = np.maximum.accumulate(fitted.clip(WORST, BEST)).round(4)
    return Mapping(fitted_to, tuple(points.tolist()), tuple(rising.tolist()))
