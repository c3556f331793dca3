"""What the analyser says of each picture, and of many."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

METHODS = ("motion", "paper")  # The first is the default.
MAX_PSNR_DB = 100.0
SOUND, DAMAGED, MISSING = range(3)  # The values of `Picture.damage`.

Map = NDArray[np.float32]  # A value for each macroblock, rows by columns.


def psnr_db(mse: float) -> float:
    return min(MAX_PSNR_DB, 10 * math.log10(255**2 / max(mse, 1e-12)))


@dataclass(frozen=True, slots=True, eq=False)
class Picture:
    """One frame. Two field pictures make one."""

    number: int  # In display order, from 0.
    kind: str  # I, P or B.
    lost: bool  # Its header never came, so its kind is inferred.
    time_s: float
    duration_s: float
    pts: int | None
    offset: int  # Of its bytes, among all that were fed.
    size: int
    macroblocks: int
    mse: float | None  # Of luma, against a decode with no damage. None when it cannot be told.
    damaged_macroblocks: int = 0  # The missing ones too.
    missing_macroblocks: int = 0
    damaged_slices: int = 0  # A row of which nothing came counts as one.
    damaged_headers: int = 0  # Broken or missing, since the picture coded before it.
    damage: NDArray[np.uint8] | None = None  # None if every macroblock is sound.
    errors: Map | None = None  # Each macroblock's MSE, with what it inherits. None unless `mse` is above 0.


@dataclass
class Summary:
    """Pools pictures, in flat memory."""

    pictures: int = 0  # Those that arrived.
    lost_pictures: int = 0
    damaged_pictures: int = 0  # The lost ones too.
    damaged_macroblocks: int = 0
    missing_macroblocks: int = 0
    damaged_slices: int = 0
    damaged_headers: int = 0
    kinds: Counter[str] = field(default_factory=Counter)  # Of those that arrived.
    _total_mse: float = 0.0
    _is_known: bool = True

    def add(self, picture: Picture) -> None:
        if picture.lost:
            self.lost_pictures += 1
        else:
            self.pictures += 1
            self.kinds[picture.kind] += 1
        self.damaged_pictures += picture.damaged_macroblocks > 0
        self.damaged_macroblocks += picture.damaged_macroblocks
        self.missing_macroblocks += picture.missing_macroblocks
        self.damaged_slices += picture.damaged_slices
        self.damaged_headers += picture.damaged_headers
        self._total_mse += picture.mse or 0.0
        self._is_known &= picture.mse is not None

    @property
    def mse(self) -> float | None:
        count = self.pictures + self.lost_pictures
        return self._total_mse / count if count and self._is_known else None

    @property
    def pseudo_psnr_db(self) -> float | None:
        return None if (mse := self.mse) is None else psnr_db(mse)
