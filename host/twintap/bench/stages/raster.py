"""Stages that change the picture's size or its place in the frame."""

from dataclasses import dataclass, replace

import numpy as np

from twintap.bench.feed import Feed, TracedPicture
from twintap.bench.frames import at_size, chroma_420
from twintap.bench.interpolate import as_plane, lanczos
from twintap.bench.options import RASTER, Size, option
from twintap_probe.capture import Plane

BLACK, GREY = 16, 128
Placing = tuple[float, float, int]  # Position p goes to factor * p + start, on an axis of this new length.


@dataclass(frozen=True)
class Resize:
    size: Size = option((1280, 720), RASTER)  # noqa: RUF009

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(lambda pictures: (_resized(picture, self.size) for picture in pictures))


@dataclass(frozen=True)
class Box:
    """The picture keeps its shape, and black bars fill the rest."""

    size: Size = option((640, 480), RASTER)  # noqa: RUF009

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(lambda pictures: map(self._boxed, pictures))

    def _boxed(self, picture: TracedPicture) -> TracedPicture:
        height, width = picture.luma.shape
        scale = min(self.size[0] / width, self.size[1] / height)
        width, height = (2 * max(1, round(side * scale / 2)) for side in (width, height))
        return _centred(_resized(picture, (width, height)), self.size)


@dataclass(frozen=True)
class Crop:
    size: Size = option((480, 360), RASTER)  # noqa: RUF009

    def __call__(self, feed: Feed) -> Feed:
        return feed.with_pictures(lambda pictures: (_centred(picture, self.size) for picture in pictures))


def _resized(picture: TracedPicture, size: Size) -> TracedPicture:
    view = picture.view
    x, y = (axis.then(length / axis.length, 0, length) for axis, length in zip((view.x, view.y), size, strict=True))
    return replace(at_size(picture, size), view=view.moved(x, y))


def _centred(picture: TracedPicture, size: Size) -> TracedPicture:
    x, y = ((1, (new - old) // 4 * 2, new) for old, new in zip(picture.luma.shape[::-1], size, strict=True))
    return placed(picture, x, y)


def placed(picture: TracedPicture, x: Placing, y: Placing) -> TracedPicture:
    """Whatever the picture no longer covers is black."""
    height, width = picture.luma.shape
    halves = [(factor, start / 2, length // 2) for factor, start, length in (x, y)]
    cb, cr = (_placed(plane, halves[0], halves[1], GREY) for plane in chroma_420(picture, (width, height)))
    view = picture.view.moved(picture.view.x.then(*x), picture.view.y.then(*y))
    return replace(picture, luma=_placed(picture.luma, x, y, BLACK), chroma=(cb, cr), view=view)


def _placed(plane: Plane, x: Placing, y: Placing, blank: int) -> Plane:
    if (y, x) == tuple((1, 0, length) for length in plane.shape):
        return plane
    back_x, back_y = ((1 / factor, -start / factor, length) for factor, start, length in (x, y))
    result = as_plane(lanczos(plane, back_x, back_y))
    for lines, (factor, start, length), had in ((result, back_y, plane.shape[0]), (result.T, back_x, plane.shape[1])):
        centres = (np.arange(length) + 0.5) * factor + start
        lines[(centres < 0) | (centres > had)] = blank
    return result
