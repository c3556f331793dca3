"""A first look at each frame: its coarse motion, how hard it is, and whether a new scene starts."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from twintap.encoder.coded import Planes
from twintap.encoder.kernels.survey import SHRINK, TILE, match_tiles, shrink
from twintap.encoder.settings import Settings
from twintap_probe.capture import Plane
from twintap_probe.errors import UserError

# At a cut, what motion cannot explain is large in levels, beside the frame's own detail, and beside the last frames'.
_CUT_LEVELS, _CUT_OF_DETAIL, _CUT_OF_RECENT = 2.0, 0.7, 2.0


@dataclass(frozen=True)
class Source:
    index: int
    frame: Plane  # In whole macroblocks: luma, and then Cb and Cr side by side.
    velocities: NDArray[np.float32]  # Towards the frame before, for each tile: half samples in a field's time.
    difficulty: float  # The mean difference that is left to code, with or without prediction.
    is_cut: bool


class Surveyor:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._height, self._width = (16 * count for count in settings.shape)
        self._margins = math.ceil(settings.search[0] / SHRINK), math.ceil(settings.search[1] / SHRINK)
        self._before: Plane | None = None
        self._changes = deque([0.0], maxlen=2)
        self._count = 0

    def survey(self, y: Plane, cb: Plane, cr: Plane) -> Source:
        frame = self._padded(y, cb, cr)
        small, tiles = self._small(frame)
        found = np.empty((*tiles, 4), np.int64)
        match_tiles(np.stack([small if self._before is None else self._before, small]), *self._margins, found)
        changes, details = (found[..., index] / math.prod(TILE) for index in (2, 3))
        change = float(changes.mean())
        is_cut = change > max(_CUT_LEVELS, _CUT_OF_DETAIL * float(details.mean()), _CUT_OF_RECENT * max(self._changes))
        difficulty = float((details if self._before is None else np.minimum(changes, details)).mean())
        self._changes.append(change)
        self._before, self._count = small, self._count + 1
        return Source(self._count - 1, frame, (found[..., :2] * SHRINK).astype(np.float32), difficulty, is_cut)

    def _padded(self, *planes: Plane) -> Plane:
        frame = np.empty((self._height * 3 // 2, self._width), np.uint8)
        for index, (plane, room) in enumerate(zip(planes, split(frame), strict=True)):
            height, width = self._settings.height >> (index > 0), self._settings.width >> (index > 0)
            if plane.shape != (height, width) or plane.dtype != np.uint8:
                raise UserError(
                    f"Frame {self._count} is not 8-bit 4:2:0 of {self._settings.width}x{self._settings.height}."
                    " Convert every frame to one format."
                )
            room[:height, :width] = plane
            room[:height, width:] = plane[:, -1:]
            spacing = min(1 + self._settings.interlaced, height)  # Each field repeats its own last line.
            for line in range(height, len(room)):
                room[line] = room[line - spacing]
        return frame

    def _small(self, frame: Plane) -> tuple[Plane, tuple[int, int]]:
        """In whole tiles, with margins for the search. Also the rows and columns of tiles."""
        small = np.empty((self._height // SHRINK, self._width // SHRINK), np.uint8)
        shrink(frame, small)
        (lines, width), (wide, tall) = small.shape, self._margins
        padding = (tall, tall + -lines % TILE[0]), (wide, wide + -width % TILE[1])
        return np.pad(small, padding, "edge"), (math.ceil(lines / TILE[0]), math.ceil(width / TILE[1]))


def split(frame: Plane) -> Planes:
    height, half = len(frame) * 2 // 3, frame.shape[1] // 2
    return frame[:height], frame[height:, :half], frame[height:, half:]
