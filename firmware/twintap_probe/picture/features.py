"""One frame's features, as seen through the view that the host asked for."""

import numpy as np

from twintap_probe.capture import Floats, Picture
from twintap_probe.core.messages.picture import View
from twintap_probe.picture import statistics
from twintap_probe.picture.sketch import PictureSketcher, fold
from twintap_probe.picture.view import Viewer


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
        self._previous: Floats | None = None
        unmasked = np.flatnonzero(statistics.sample_grid(self._sketcher.counted))
        self._sampled = unmasked if masks and unmasked.size else slice(None)

    def record(self, picture: Picture, buckets: int) -> bytes:
        luma = self._viewer(picture.luma)
        samples = statistics.sample_grid(luma).ravel()[self._sampled]
        if (self.view.gain, self.view.offset) != (1, 0):
            samples = (samples - self.view.offset) / self.view.gain
        described = statistics.level_and_spread(samples) + statistics.motion(samples, self._previous)
        self._previous = samples
        return described + fold(self._sketcher.sketch(luma), buckets).tobytes()

    def colour(self, picture: Picture) -> bytes:
        if picture.chroma is None:
            return statistics.colour(None)
        cb, cr = picture.chroma
        part = tuple(
            slice(span.start * own // whole, span.stop * own // whole)
            for span, own, whole in zip(self.window, cb.shape, picture.luma.shape, strict=True)
        )
        return statistics.colour((cb[part], cr[part]))
