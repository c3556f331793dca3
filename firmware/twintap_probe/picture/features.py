"""Frames' features, as seen through the view that the host asked for."""

import numpy as np

from twintap_probe.capture import Floats, Picture, Plane
from twintap_probe.core.messages.picture import View
from twintap_probe.picture import statistics
from twintap_probe.picture.sketch import PictureSketcher, Sums, fold
from twintap_probe.picture.texture import Patches
from twintap_probe.picture.view import Viewer

_TEXTURES_A_SECOND = 7.5  # More would cost time, and add next to nothing to the estimate of VMAF.


class FrameFeatures:
    def __init__(self, view: View) -> None:
        left, top, width, height = view.area
        masks = [
            (slice(max(y - top, 0), max(y + rows - top, 0)), slice(max(x - left, 0), max(x + columns - left, 0)))
            for x, y, columns, rows in view.masks
        ]
        self.view = view
        self.revision = view.revision()
        self._viewer = Viewer(view)
        self.window = self._viewer.window
        self._sketcher = PictureSketcher(width, height, masks, view.gain, view.offset)
        self._patches = Patches(self._sketcher.counted, left, top)
        self._cuts: list[Plane] = []
        self._sums: list[Sums] = []
        self._grids: list[Plane] = []
        self._previous: Floats | None = None
        unmasked = np.flatnonzero(statistics.sample_grid(self._sketcher.counted))
        self._sampled = unmasked if masks and unmasked.size else slice(None)

    def add(self, picture: Picture) -> None:
        """The picture is not needed afterwards."""
        luma = self._viewer(picture.luma)
        # An even stride meets the B pictures of a coder with M=3, and the others too.
        if len(self._sums) % (2 * max(1, round(float(picture.rate) / _TEXTURES_A_SECOND / 2))) == 0:
            self._cuts.append(self._patches.cut(luma))
        self._sums.append(self._sketcher.add_down(luma))
        self._grids.append(statistics.sample_grid(luma))

    def take_records(self, buckets: int) -> bytes:
        """For the frames that were added."""
        samples = np.array(self._grids, np.float32).reshape(len(self._grids), -1)[:, self._sampled]
        if (self.view.gain, self.view.offset) != (1, 0):
            samples = (samples - self.view.offset) / self.view.gain
        described = statistics.describe(samples, samples[0] if self._previous is None else self._previous)
        sketches = fold(self._sketcher.sketches(self._sums), buckets)
        self._previous, self._sums, self._grids = samples[-1], [], []
        return np.hstack([described, sketches]).tobytes()

    def take_texture(self) -> bytes:
        cuts, self._cuts = self._cuts, []
        return self._patches.describe(cuts, self.view.gain)

    def colour(self, picture: Picture) -> bytes:
        if picture.chroma is None:
            return statistics.colour(None)
        cb, cr = picture.chroma
        part = tuple(
            slice(span.start * own // whole, span.stop * own // whole)
            for span, own, whole in zip(self.window, cb.shape, picture.luma.shape, strict=True)
        )
        return statistics.colour((cb[part], cr[part]))
