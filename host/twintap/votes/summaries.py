"""Totals and means that a spreadsheet keeps beside the votes."""

import warnings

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
_ROUNDING = 0.051
_MOST_UNNAMED = 4
_LEAST_EVIDENCE = 3


def is_summary(name: str) -> bool:
    found = set(words(name))
    return bool(found & _SURE) and found <= _SURE | _LIKELY | _FILLING


def find_summaries(names: list[str], lines: Values) -> Flags:
    """Which lines sum up the others. Max may be a viewer and Total Recall a clip, so there the numbers decide."""
    found = np.array([is_summary(name) for name in names], bool)
    named = [set(words(name)) for name in names]
    is_doubtful = np.array([bool(each & (_SURE | _LIKELY | _POSSIBLE)) for each in named], bool) & ~found
    is_plain = ~found & ~is_doubtful
    for place in np.flatnonzero(is_doubtful).tolist():
        since = max(np.flatnonzero(found[:place]), default=-1) + 1
        follows_one = place > 0 and found[place - 1] and named[place] <= _LIKELY | _FILLING
        found[place] = follows_one or any(
            _sums_up(lines[place], others, is_named=True)
            for others in (lines[is_plain], lines[since:place][is_plain[since:place]])
        )
    # A mean under no name, or in a language that we do not know. What follows it is no vote either.
    left = np.flatnonzero(~found)
    for place in range(max(2, len(left) - _MOST_UNNAMED), len(left)):
        if _sums_up(lines[left[place]], lines[left[:place]], is_named=False):
            found[left[place:]] = True
            break
    return found


def _sums_up(line: Values, others: Values, is_named: bool) -> bool:
    known = np.isfinite(line) & np.isfinite(others).any(axis=0)
    if len(others) < 2 or known.sum() < (2 if is_named else _LEAST_EVIDENCE):
        return False
    line, others = line[known], others[:, known]
    with warnings.catch_warnings(action="ignore"):  # A spread of one vote is NaN, which matches nothing.
        mean, total = np.nanmean(others, axis=0), np.nansum(others, axis=0)
        if is_named:
            spreads = [np.nanstd(others, axis=0, ddof=ddof) for ddof in (0, 1)]
            extremes = [np.nanmin(others, axis=0), np.nanmax(others, axis=0)]
            figures = [mean, total, np.isfinite(others).sum(axis=0), *spreads, *extremes]
        elif (np.abs(others - line) <= _ROUNDING).all(axis=1).any():
            figures = []  # It only agrees with another.
        else:  # Whole numbers can be a mean by chance.
            figures = [mean] * bool((line % 1).any()) + [total] * bool((line > np.nanmax(others)).any())
        return any((np.abs(line - figure) <= _ROUNDING).all() for figure in figures)
