"""Stages that treat a frame as two fields: the top one, on the even rows, and the bottom one."""

import itertools
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from twintap.bench.feed import Feed, Pictures, TracedPicture
from twintap.bench.view import rows_swapped
from twintap_probe.capture import Plane, Scan

_OTHER_FIRST = {Scan.TOP_FIRST: Scan.BOTTOM_FIRST, Scan.BOTTOM_FIRST: Scan.TOP_FIRST}
_PULLDOWN = ((0, 0), (1, 1), (1, 2), (2, 3), (3, 3))  # Which of four film frames each of five frames' fields shows.


@dataclass(frozen=True)
class Interlace:
    """Each two frames become the fields of one, the top field first."""

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(lambda pictures: _in_cadence(pictures, 2, ((0, 1),)))


@dataclass(frozen=True)
class Pulldown:
    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(lambda pictures: _in_cadence(pictures, 4, _PULLDOWN))


@dataclass(frozen=True)
class FieldDelay:
    """Frames are framed one field late: each has the second field of the frame before, and that comes first."""

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(self._pictures)

    def _pictures(self, pictures: Pictures) -> Pictures:
        for earlier, later in itertools.pairwise(pictures):
            woven = _woven(earlier, later) if later.scan is Scan.BOTTOM_FIRST else _woven(later, earlier)
            yield replace(woven, number=later.number, time=later.time, scan=_OTHER_FIRST.get(later.scan, later.scan))


@dataclass(frozen=True)
class SwapFields:
    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(lambda pictures: map(self._swapped, pictures))

    def _swapped(self, picture: TracedPicture) -> TracedPicture:
        view = replace(picture.view, fields_swapped=not picture.view.fields_swapped)
        picture = replace(picture, luma=rows_swapped(picture.luma), origins=picture.origins[::-1], view=view)
        if view.y.factor == 1 and view.y.start % 2 == 0:  # The same rows are swapped in the source's raster.
            return replace(picture, reference=rows_swapped(picture.reference))
        return replace(picture, view=replace(view, rows_swapped=not view.rows_swapped))


def _in_cadence(pictures: Pictures, cycle: int, cadence: tuple[tuple[int, int], ...]) -> Pictures:
    for index, members in itertools.groupby(pictures, lambda picture: picture.number // cycle):
        if len(group := list(members)) == cycle:
            rate = group[0].rate * Fraction(len(cadence), cycle)
            for place, (top, bottom) in enumerate(cadence):
                number, time = index * len(cadence) + place, group[0].time + place / rate
                age_s = sum(group[field].age_s + time - group[field].time for field in (top, bottom)) / 2
                woven = _woven(group[top], group[bottom])
                yield replace(woven, number=number, time=time, rate=rate, scan=Scan.TOP_FIRST, age_s=age_s)


def _woven(top: TracedPicture, bottom: TracedPicture) -> TracedPicture:
    def weave(even: Plane, odd: Plane, rows: Plane | None = None) -> Plane:
        return np.where((np.arange(len(even)) if rows is None else rows)[:, None] % 2, odd, even)

    chroma = top.chroma
    if top.chroma and bottom.chroma:
        chroma = (weave(top.chroma[0], bottom.chroma[0]), weave(top.chroma[1], bottom.chroma[1]))
    rows_now = np.floor(top.view.y.centres()).astype(int) ^ top.view.rows_swapped
    return replace(
        top,
        luma=weave(top.luma, bottom.luma),
        chroma=chroma,
        origins=(top.origins[0], bottom.origins[1]),
        reference=weave(top.reference, bottom.reference, rows_now),
        held=None,
        marks=top.marks | bottom.marks,
    )
