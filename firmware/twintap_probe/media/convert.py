"""Decoded frames of any format, as the 8-bit planes and 48 kHz stereo that the probe measures."""

from collections.abc import Iterator

import av
import numpy as np

from twintap_probe.capture import Plane, Samples
from twintap_probe.core.limits import SAMPLE_RATE


def planes(frame: av.VideoFrame) -> tuple[Plane, tuple[Plane, Plane] | None]:
    """Luma and chroma. For 8-bit planar YUV these are views. Levels are never stretched: a range is a finding."""
    name = frame.format.name
    if not name.startswith(("yuv", "gray")) or name.endswith("be") or frame.format.components[0].bits > 16:
        frame = frame.reformat(format="yuv444p")
    luma, *rest = (_plane(plane, frame.format.components[0].bits) for plane in frame.planes[:3])
    return luma, (rest[0], rest[1]) if len(rest) == 2 else None


def _plane(plane: av.video.plane.VideoPlane, bits: int) -> Plane:
    rows = np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)
    if plane.line_size < 0:
        rows = rows[::-1]
    if bits <= 8:
        return rows[:, : plane.width]
    half = 1 << bits - 9
    deep = rows.view("<u2")[:, : plane.width]
    return ((np.minimum(deep, (1 << bits) - 1 - half) + half) >> bits - 8).astype(np.uint8)


class StereoConverter:
    """Mono is copied to both sides at full level. More than two channels take FFmpeg's BS.775 downmix."""

    def __init__(self) -> None:
        self._format: tuple[str, str, int] | None = None
        self._resampler: av.AudioResampler | None = None

    def convert(self, frame: av.AudioFrame) -> Iterator[Samples]:
        form = (frame.format.name, frame.layout.name, frame.sample_rate)
        if self._resampler is None or form != self._format:
            yield from self.flush()
            self._format = form
            self._resampler = av.AudioResampler(
                "s16", "mono" if frame.layout.nb_channels == 1 else "stereo", SAMPLE_RATE
            )
        frame.pts = None  # The caller keeps the time.
        yield from map(_stereo, self._resampler.resample(frame))

    def flush(self) -> Iterator[Samples]:
        if self._resampler is not None:
            yield from map(_stereo, self._resampler.resample(None))
        self._resampler = None


def _stereo(frame: av.AudioFrame) -> Samples:
    samples = np.frombuffer(memoryview(frame.planes[0]), np.int16, frame.samples * frame.layout.nb_channels)
    return samples.reshape(-1, 2) if frame.layout.nb_channels == 2 else np.repeat(samples[:, None], 2, axis=1)
