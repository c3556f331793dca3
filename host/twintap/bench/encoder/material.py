"""The frames that the encoder's experiments run on."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twintap.bench.chain import open_clip
from twintap.bench.contribution.clip import Clip
from twintap.bench.frames import chroma_420
from twintap.bench.options import Size
from twintap.bench.programme import NTSC_RATE, Programme
from twintap.encoder.coded import Planes
from twintap_probe.capture import Floats, Picture, Plane
from twintap_probe.errors import UserError

_MADE_UP_SIZE = (960, 540)


class Footage(NamedTuple):
    name: str
    size: Size
    frame_rate: Fraction
    field_order: str
    frames: int
    source: Clip | Programme

    @classmethod
    def of(cls, file: str, seconds: float) -> "Footage":
        if not open_clip(file).has_picture:
            raise UserError(f"{file} has no picture. Name a video clip.")
        clip = Clip.survey(file, seconds, None, None, None)
        return cls(Path(file).name, clip.size, clip.frame_rate, clip.field_order, clip.frames, clip)

    @classmethod
    def made_up(cls, seed: int, seconds: float, size: Size | None) -> "Footage":
        width, height = size = min(size or _MADE_UP_SIZE, _MADE_UP_SIZE)
        programme = Programme(seconds + 1, seed, width, height, has_sound=False)
        return cls(f"made up {seed}", size, NTSC_RATE, "progressive", round(seconds * NTSC_RATE), programme)

    def planes(self, size: Size, count: int) -> Iterator[Planes]:
        """Cropped, or filled out with mirror images. Scaling up would make any clip easy to code."""
        if count > self.frames:
            raise UserError(
                f"{self.name} has {self.frames} frames, and the experiment needs {count}. Use a longer clip."
            )
        width, height = size
        for y, cb, cr in islice(self._own_planes(), count):
            yield _filled(y, width, height), _filled(cb, width // 2, height // 2), _filled(cr, width // 2, height // 2)

    def _own_planes(self) -> Iterator[Planes]:
        if isinstance(self.source, Clip):
            return self.source.planes()
        return ((it.luma, *chroma_420(it, self.size)) for it in self.source if isinstance(it, Picture))


def _filled(plane: Plane, width: int, height: int) -> Plane:
    """Mirrored about a line, and not between two, so that each field keeps its lines."""
    plane = plane[:height, :width]
    return np.pad(plane, ((0, height - plane.shape[0]), (0, width - plane.shape[1])), "reflect")


def line_errors(source: Plane, decoded: Plane) -> Floats:
    """The mean square error of each line."""
    error = source.astype(np.float32) - decoded
    return np.einsum("ij,ij->i", error, error).astype(np.float64) / error.shape[1]
