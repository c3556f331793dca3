"""Decoded frames of any format, as the 8-bit planes and 48 kHz stereo that the probe measures."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple, TypeVar

import av
import numpy as np
from numpy.typing import NDArray

from twintap_probe.capture import Floats, Plane, Samples
from twintap_probe.core.limits import SAMPLE_RATE

Sample = TypeVar("Sample", np.int16, np.float32)

_SURROUNDS = ("BL", "BC", "BR", "SL", "SR", "SDL", "SDR", "TBL", "TBC", "TBR")
_LOUDNESS_WEIGHTS = {"LFE": 0.0, "LFE2": 0.0} | dict.fromkeys(_SURROUNDS, 1.41)  # Ref: ITU-R BS.1770.
_USUAL_LAYOUTS = {f"{count} channels": f"{count}c" for count in range(3, 9)}
_ABSURD = 1e6  # Times full scale. Such a sample, or one that is not a number, is damage.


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
        self._narrower: av.AudioResampler | None = None  # For sound whose loudness 16-bit stereo would change.

    def convert(self, frame: av.AudioFrame) -> Iterator[Converted]:
        form, count = (frame.format.name, frame.layout.name, frame.sample_rate), frame.layout.nb_channels
        if self._resampler is None or form != self._format:
            yield from self.flush()
            self._format = form
            self._resampler = av.AudioResampler("s16", "mono" if count == 1 else "stereo", SAMPLE_RATE)
            if count > 2 or frame.format.name.startswith(("flt", "dbl")):  # Floats may pass full scale.
                self._resampler, self._narrower = av.AudioResampler("flt", rate=SAMPLE_RATE), self._resampler
        frame.pts = None  # The caller keeps the time.
        yield from map(self._converted, self._resampler.resample(frame))

    def flush(self) -> Iterator[Converted]:
        if self._resampler is not None:
            yield from map(self._converted, self._resampler.resample(None))
        self._resampler = self._narrower = None

    def _converted(self, frame: av.AudioFrame) -> Converted:
        if self._narrower is None:
            samples = _samples(frame, np.int16)
            own = samples.astype(np.float32) if frame.layout.nb_channels == 1 else None
        else:
            samples = np.concatenate([_samples(narrow, np.int16) for narrow in self._narrower.resample(frame)])
            own = _samples(frame, np.float32)
            own = np.where(np.abs(own) < _ABSURD, own, 0) * _loudness_gains(frame.layout.name)
        return Converted(np.repeat(samples, 2, axis=1) if samples.shape[1] == 1 else samples, own)


def _samples(frame: av.AudioFrame, kind: type[Sample]) -> NDArray[Sample]:
    count = frame.layout.nb_channels
    return np.frombuffer(memoryview(frame.planes[0]), kind, frame.samples * count).reshape(-1, count)


@cache
def _loudness_gains(layout: str) -> Floats:
    """From full scale to 16-bit steps, with each channel's weight. Unnamed channels take FFmpeg's usual order."""
    channels = av.AudioLayout(_USUAL_LAYOUTS.get(layout, layout)).channels
    return 32768 * np.sqrt(np.array([_LOUDNESS_WEIGHTS.get(channel.name, 1.0) for channel in channels], "f"))
