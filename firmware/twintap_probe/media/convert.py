"""Decoded frames of any format, as the 8-bit planes and 48 kHz stereo that the probe measures."""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import av
import numpy as np
from numpy.typing import NDArray

from twintap_probe.capture import Floats, Plane, Samples
from twintap_probe.core.limits import SAMPLE_RATE

Sample = TypeVar("Sample", np.int16, np.float32)

_SURROUNDS = ("BL", "BC", "BR", "SL", "SR", "SDL", "SDR", "TBL", "TBC", "TBR")
_LOUDNESS_WEIGHTS = {"LFE": 0.0, "LFE2": 0.0} | dict.fromkeys(_SURROUNDS, 1.41)  # Ref: ITU-R BS.1770.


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


class Converted(NamedTuple):
    stereo: Samples
    own_channels: Floats | None = None  # As in `Sound`.


class StereoConverter:
    """Mono is copied to both sides at full level. More than two channels take FFmpeg's BS.775 downmix."""

    def __init__(self) -> None:
        self._format: tuple[str, str, int] | None = None
        self._resampler: av.AudioResampler | None = None
        self._downmixer: av.AudioResampler | None = None

    def convert(self, frame: av.AudioFrame) -> Iterator[Converted]:
        form, count = (frame.format.name, frame.layout.name, frame.sample_rate), frame.layout.nb_channels
        if self._resampler is None or form != self._format:
            yield from self.flush()
            self._format = form
            if count > 2:
                self._resampler = av.AudioResampler("flt", rate=SAMPLE_RATE)
                self._downmixer = av.AudioResampler("s16", "stereo")
            else:
                self._resampler = av.AudioResampler("s16", "mono" if count == 1 else "stereo", SAMPLE_RATE)
        frame.pts = None  # The caller keeps the time.
        yield from map(self._converted, self._resampler.resample(frame))

    def flush(self) -> Iterator[Converted]:
        if self._resampler is not None:
            yield from map(self._converted, self._resampler.resample(None))
        self._resampler = self._downmixer = None

    def _converted(self, frame: av.AudioFrame) -> Converted:
        if self._downmixer is not None:
            stereo = np.concatenate([_samples(mixed, np.int16) for mixed in self._downmixer.resample(frame)])
            return Converted(stereo, _samples(frame, np.float32) * _loudness_gains(frame.layout))
        samples = _samples(frame, np.int16)
        if frame.layout.nb_channels == 1:
            return Converted(np.repeat(samples, 2, axis=1), samples.astype(np.float32))
        return Converted(samples)


def _samples(frame: av.AudioFrame, kind: type[Sample]) -> NDArray[Sample]:
    count = frame.layout.nb_channels
    return np.frombuffer(memoryview(frame.planes[0]), kind, frame.samples * count).reshape(-1, count)


def _loudness_gains(layout: av.AudioLayout) -> Floats:
    """From full scale to 16-bit steps, with each channel's weight."""
    return 32768 * np.sqrt(np.array([_LOUDNESS_WEIGHTS.get(channel.name, 1.0) for channel in layout.channels], "f"))
