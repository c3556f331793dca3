"""The true error of a damaged stream: what FFmpeg's decoder shows of it, against what it shows of the clean one."""

import io
from collections.abc import Iterator
from contextlib import suppress

import av
import numpy as np
from numpy.typing import NDArray

from twintap_probe.capture import Plane
from twintap_probe.media.convert import planes


class Truth:
    def __init__(self, clean: bytes) -> None:
        self._clean = [(pts, luma.copy()) for pts, luma in _decoded(clean)]
        self.frames = len(self._clean)

    def mses(self, damaged: bytes) -> NDArray[np.float64]:
        """Of luma, for each frame."""
        return np.array([_mse(clean, shown) for clean, shown in self.pairs(damaged)])

    def pairs(self, damaged: bytes) -> Iterator[tuple[Plane, Plane]]:
        """A frame is shown from its time until another is due. One that comes too late is dropped."""
        decoded = _decoded(damaged)
        shown, coming = self._clean[0][1], next(decoded, None)
        for pts, clean in self._clean:
            while coming is not None and coming[0] <= pts:
                if coming[0] == pts and coming[1].shape == clean.shape:
                    shown = coming[1]
                coming = next(decoded, None)
            yield clean, shown


def _decoded(stream: bytes) -> Iterator[tuple[int, Plane]]:
    with av.open(io.BytesIO(stream), "r", format="mpegts") as container:
        video = container.streams.video[0]
        video.thread_count = 1  # With more, concealment differs.
        for packet in container.demux(video):
            with suppress(av.InvalidDataError):
                yield from ((frame.pts, planes(frame)[0]) for frame in packet.decode() if frame.pts is not None)


def _mse(clean: Plane, shown: Plane) -> float:
    rows = (clean != shown).any(axis=1)
    difference = np.subtract(clean[rows], shown[rows], dtype=np.float32).ravel()
    return float(difference @ difference) / clean.size
