"""The paper's two experiments (its section 4), with its improvements on and off."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from twintap.bench.encoder.material import Footage, line_errors
from twintap.bench.options import Size
from twintap.bench.programme import NTSC_RATE
from twintap.encoder.coded import CodedFrame, Planes
from twintap.encoder.encoder import encoded
from twintap.encoder.settings import Settings
from twintap.mpeg2.results import psnr_db
from twintap_probe.capture import Floats

HD = (1920, 1080)
RATES = (22_000_000, 40_000_000)  # In HD. A smaller picture gets its share.
SCENES, SCENE_FRAMES = 5, 20
DIP_FRAMES, DIP_SLICES = 4, 4
INTRA_SLICES = 2
OFFSETS = range(-6, 12)  # Slices from the first intra one.

_SETTLING_FRAMES = 16
_SHOWN_SHARE = 30 / 68  # The paper shows slices 30 and 31 as intra.
_SETTLED_FRAMES = 8  # At the end of a scene.


def low_delay_settings(size: Size, hd_rate: int) -> Settings:
    return Settings(*size, NTSC_RATE, hd_rate * size[0] * size[1] // (HD[0] * HD[1]), low_delay=True)


def paper_settings(size: Size, hd_rate: int, plain_tm5: bool) -> Settings:
    """Two intra slices in each picture. Only the paper's changes to the rate control differ."""
    settings = replace(low_delay_settings(size, hd_rate), proportional=False)
    cycle = max(settings.shape[0] // INTRA_SLICES, 2)
    return replace(settings, refresh_frames=cycle, strict_refresh=False, prefilter="off", plain_tm5=plain_tm5)


@dataclass(frozen=True)
class Run:
    settings: Settings
    errors: Floats  # Luma's mean square error, by frame and slice.
    fullness: Floats  # The virtual buffer, likewise.
    bands: list[range]
    cuts: list[int]
    size_bytes: int

    @classmethod
    def of(cls, settings: Settings, frames: Sequence[Planes]) -> "Run":
        errors, statistics, size = [], [], 0
        for frame in encoded(settings, frames):
            errors.append(_slice_errors(frames[frame.display_index], frame))
            statistics.append(frame.statistics)
            size += len(frame.data)
        fullness, bands = [it.slice_fullness for it in statistics], [it.refreshed_rows for it in statistics]
        cuts = [index for index, it in enumerate(statistics) if it.scene_change]
        return cls(settings, np.array(errors), np.array(fullness), bands, cuts, size)

    @property
    def frame_levels_db(self) -> Floats:
        return levels_db(self.errors.mean(axis=1))

    @property
    def shown_frame(self) -> int:
        row = round(_SHOWN_SHARE * self.settings.shape[0])
        return max(index for index, band in enumerate(self.bands) if row in band)

    def summary(self) -> dict[str, Any]:
        return {
            "bit_rate": self.settings.bit_rate,
            "plain_tm5": self.settings.plain_tm5,
            "rate_share": round(8 * self.size_bytes / float(len(self.errors) * self.settings.frame_bits), 4),
            "psnr_db": round(psnr_db(float(self.errors.mean())), 2),
        }

    def around_intra_db(self) -> Floats:
        """For each of OFFSETS from the intra slices, how far a slice lies from its own mean level over a sweep."""
        levels = np.array([levels_db(errors) for errors in self.errors[_SETTLING_FRAMES:]])
        departures = np.pad(levels - levels.mean(axis=0), ((0, 0), (len(OFFSETS),) * 2), constant_values=np.nan)
        places = np.add.outer([band.start + len(OFFSETS) for band in self.bands[_SETTLING_FRAMES:]], OFFSETS)
        return np.nanmean(np.take_along_axis(departures, places, axis=1), axis=0)

    def slice_figures(self) -> dict[str, Any]:
        """Means over a sweep. The dip is that of the slices just below the intra ones."""
        sweep = list(zip(self.fullness, self.bands, strict=True))[_SETTLING_FRAMES:]
        rise = fmean(
            fullness[band.stop] - fullness[band.start] for fullness, band in sweep if band.stop < len(fullness)
        )
        below = self.around_intra_db()[OFFSETS.index(INTRA_SLICES) :][:DIP_SLICES]
        return {**self.summary(), "buffer_rise": round(rise, 2), "dip_db": round(-fmean(below), 2) + 0.0}

    def cut_figures(self) -> dict[str, Any]:
        """A dip is that of a scene's first frames from its last ones."""
        scenes = self.frame_levels_db.reshape(SCENES, SCENE_FRAMES)[1:]
        first, settled = scenes[:, :DIP_FRAMES], scenes[:, -_SETTLED_FRAMES:].mean(axis=1)
        return {
            **self.summary(),
            "cuts_found": self.cuts,
            "after_cuts_db": round(float(first.mean()), 2),
            "dips_db": np.round(settled - first.mean(axis=1), 2).tolist(),
        }


def levels_db(errors: Floats) -> Floats:
    return np.array([psnr_db(each) for each in errors])


def _slice_errors(source: Planes, frame: CodedFrame) -> Floats:
    lines = line_errors(source[0], frame.reconstruction[0])
    return np.array([lines[first : first + 16].mean() for first in range(0, len(lines), 16)])


def one_scene(footage: Footage, size: Size) -> list[Planes]:
    """Long enough to settle, and then for one sweep."""
    return list(footage.planes(size, _SETTLING_FRAMES + paper_settings(size, RATES[0], False).refresh_frames))


def spliced_scenes(clips: Sequence[Footage], size: Size) -> list[Planes]:
    """With too few clips they come round again, each time turned another way."""
    frames = []
    for scene in range(SCENES):
        turn, clip = scene // len(clips), clips[scene % len(clips)]
        way = np.s_[:: -1 if turn & 1 else 1, :: -1 if turn & 2 else 1]
        frames += [(y[way], cb[way], cr[way]) for y, cb, cr in clip.planes(size, SCENE_FRAMES)]
    return frames


def runs(frames: Sequence[Planes], size: Size) -> Iterator[Run]:
    """At each rate, plain and then improved."""
    return (Run.of(paper_settings(size, rate, plain), frames) for rate in RATES for plain in (True, False))
