"""Totals and means that a spreadsheet keeps beside the votes."""

import warnings
from functools import lru_cache

import numpy as np

from twintap.votes.ballot import Flags, Values
from twintap.votes.headings import words

_PLAIN = """total totals subtotal sum mean means average averages avg mos dmos median std stdev stddev deviation
    variance confidence count bias summe gesamt mittelwert mittel durchschnitt standardabweichung anzahl moyenne somme
    écart promedio média soma totale gemiddelde totaal итого среднее
    合計 平均 平均値 標準偏差 合计 总计 平均值 합계 평균"""
_INITIALS = "sd se sem ci n var"  # These may be a subject's.
_EXTREMES = "min max minimum maximum"
_FILLERS = "grand overall all of the per score scores vote votes rating opinion standard dev interval type s p 95"
_SURE, _LIKELY, _POSSIBLE, _FILLING = (frozenset(it.split()) for it in (_PLAIN, _INITIALS, _EXTREMES, _FILLERS))
_MOST_UNNAMED = 4
_MOST_DOUBTFUL = 200
_LEAST_EVIDENCE = 3
_STRONG_EVIDENCE = 10


@lru_cache(maxsize=1 << 16)
def is_summary(name: str) -> bool:
    found = set(words(name))
    return bool(found & _SURE) and found <= _SURE | _LIKELY | _FILLING


def find_summaries(names: list[str], lines: Values, best_vote: float) -> Flags:
    """Which lines sum up the others. Max may be a viewer and Total Recall a clip, so there the numbers decide."""
    found = np.array([is_summary(name) for name in names], bool)
    named = [set(words(name)) for name in names]
    is_doubtful = np.array([bool(each & (_SURE | _LIKELY | _POSSIBLE)) for each in named], bool) & ~found
    is_plain = ~found & ~is_doubtful
    for place in np.flatnonzero(is_doubtful)[-_MOST_DOUBTFUL:].tolist():
        since = max(np.flatnonzero(found[:place]), default=-1) + 1
        follows_one = place > 0 and found[place - 1] and named[place] <= _LIKELY | _FILLING
        is_lone_extreme = named[place] & _POSSIBLE and (~is_plain).sum() == 1
        found[place] = follows_one or any(
            _matches(lines[place], figure, _STRONG_EVIDENCE if is_lone_extreme else 2)
            for others in (lines[is_plain], lines[since:place][is_plain[since:place]])
            for figure in _figures(others, named[place])
        )
    # A mean under no name, or in a language that we do not know. What follows it is no vote either.
    left = np.flatnonzero(~found)
    for place in range(max(2, len(left) - _MOST_UNNAMED), len(left)):
        if _is_unnamed_summary(lines[left[place]], lines[left[:place]], best_vote):
            found[left[place:]] = True
            break
    return found


def _is_unnamed_summary(line: Values, others: Values, best_vote: float) -> bool:
    """A vote can match by chance. So a mean must have a fraction, and a total must pass the top of the scale."""
    mean, total = _figures(others, {"mean"})
    if (line > best_vote).any():
        return _matches(line, total, _LEAST_EVIDENCE)
    is_copy = (others == line).all(axis=1).any()
    return bool((line % 1 > 0).any()) and not is_copy and _matches(line, mean, _LEAST_EVIDENCE)


def _figures(lines: Values, name: set[str]) -> list[Values]:
    """What a line of this name could hold."""
    if len(lines) < 2:
        return []
    with warnings.catch_warnings(action="ignore"):  # Too few votes give NaN, which is passed over.
        if name & _POSSIBLE:
            return [(np.nanmax if name & {"max", "maximum"} else np.nanmin)(lines, axis=0)]
        if name & _LIKELY:
            return [np.isfinite(lines).sum(axis=0), *(np.nanstd(lines, axis=0, ddof=ddof) for ddof in (0, 1))]
        return [np.nanmean(lines, axis=0), np.nansum(lines, axis=0)]


def _matches(line: Values, figure: Values, least: int) -> bool:
    """To the decimals that the line shows."""
    known = np.isfinite(line) & np.isfinite(figure)
    decimals = next((count for count in range(1, 6) if (line[known].round(count) == line[known]).all()), 6)
    return bool(known.sum() >= least and (np.abs(line[known] - figure[known]) <= 0.51 / 10**decimals).all())
