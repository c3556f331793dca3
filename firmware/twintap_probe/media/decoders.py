"""One stream's packets in, numbered and timed captures out."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import av
import numpy as np

from twintap_probe.capture import Capture, Matrix, Picture, Sound
from twintap_probe.core.limits import MAX_FRAME_RATE, MIN_FRAME_RATE, SAMPLE_RATE
from twintap_probe.media.convert import Converted, StereoConverter, planes
from twintap_probe.media.scan import ScanReader
from twintap_probe.media.timeline import Timeline

_OUTAGE_S = 1.0  # A longer hole is lost capture. A shorter one is what a player would hide or leave silent.
_MATRICES = {1: Matrix.BT709, 5: Matrix.BT601, 6: Matrix.BT601}  # By the codes of ITU-T H.273.
_LONGEST_CHUNK = SAMPLE_RATE // 10


class Decoder:
    def __init__(self, stream: av.VideoStream | av.AudioStream, timeline: Timeline) -> None:
        self.stream = stream
        self.packets: deque[av.Packet[Any]] = deque()
        self.time = 0.0  # Where what was decoded so far ends.
        self.waited_s = 0.0  # For a live input, since the last frame.
        self._timeline = timeline

    def decode(self, packet: "av.Packet[Any] | None") -> Iterator[Capture]:
        """None drains the decoder. Damage is part of what is measured, so a bad packet is passed over."""
        try:
            frames = self.stream.codec_context.decode(packet)
        except av.FFmpegError:
            return
        for frame in frames:
            stamp = None if frame.pts is None or not self.stream.time_base else float(frame.pts * self.stream.time_base)
            waited_s, self.waited_s = self.waited_s, 0.0
            yield from self._captures(frame, self._timeline.place(stamp, self.time, waited_s), waited_s)

    def _captures(self, frame: Any, time: float, waited_s: float) -> Iterator[Capture]:
        raise NotImplementedError


class PictureDecoder(Decoder):
    def __init__(self, stream: av.VideoStream, timeline: Timeline) -> None:
        super().__init__(stream, timeline)
        self.rate = _nominal_rate(stream)
        self._number = 0
        self._scan = ScanReader()

    def _captures(self, frame: av.VideoFrame, time: float, waited_s: float) -> Iterator[Capture]:
        if waited_s > _OUTAGE_S:
            self._number += max(0, round((time - self.time) * self.rate))
        self.time = time + 1 / self.rate
        yield Picture(
            self._number, max(time, 0.0), self.rate, *planes(frame), self._scan.read(frame), self._matrix(frame)
        )
        self._number += 1

    def _matrix(self, frame: av.VideoFrame) -> Matrix:
        """RGB is converted here, by BT.601. JPEG's decoder says BT.601 whatever the encoder was given."""
        if frame.format.is_rgb:
            return Matrix.BT601
        is_jpeg = self.stream.codec_context.name == "mjpeg"
        return Matrix.UNKNOWN if is_jpeg else _MATRICES.get(frame.colorspace, Matrix.UNKNOWN)


class SoundDecoder(Decoder):
    def __init__(self, stream: av.AudioStream, timeline: Timeline, jitter_s: float) -> None:
        super().__init__(stream, timeline)
        self._jitter_s = jitter_s
        self._converter = StereoConverter()
        self._position = 0
        self._time_of_zero: float | None = None

    def decode(self, packet: "av.Packet[Any] | None") -> Iterator[Capture]:
        yield from super().decode(packet)
        if packet is None:
            yield from self._emit(self._converter.flush())

    def _captures(self, frame: av.AudioFrame, time: float, waited_s: float) -> Iterator[Capture]:
        hole_s = time - self.time
        self.time = time + frame.samples / frame.sample_rate
        if self._time_of_zero is None:
            self._time_of_zero = time
        elif hole_s > _OUTAGE_S:
            self._position += round(hole_s * SAMPLE_RATE)
        elif hole_s > self._jitter_s:
            yield from self._emit([Converted(np.zeros((round(hole_s * SAMPLE_RATE), 2), np.int16))])
        # Counting samples is more exact than timestamps, so follow those only when they drift right away.
        by_stamp = time - self._position / SAMPLE_RATE
        self._time_of_zero = min(max(self._time_of_zero, by_stamp - self._jitter_s), by_stamp + self._jitter_s)
        yield from self._emit(self._converter.convert(frame))

    def _emit(self, blocks: Iterable[Converted]) -> Iterator[Sound]:
        for stereo, own_channels in blocks:
            for start in range(0, len(stereo), _LONGEST_CHUNK):
                chunk = slice(start, start + _LONGEST_CHUNK)
                time = (self._time_of_zero or 0.0) + self._position / SAMPLE_RATE
                yield Sound(self._position, time, stereo[chunk], None if own_channels is None else own_channels[chunk])
                self._position += len(stereo[chunk])


def _nominal_rate(stream: av.VideoStream) -> Fraction:
    """A variable-rate file may claim 1,000 frames a second, or nothing. Frames past the limit are left out."""
    claims = [Fraction(rate.numerator, rate.denominator) for rate in (stream.guessed_rate, stream.average_rate) if rate]
    for rate in claims:
        if MIN_FRAME_RATE <= rate <= MAX_FRAME_RATE:
            return rate if max(rate.as_integer_ratio()) < 2**16 else rate.limit_denominator(500)
    return Fraction(MIN_FRAME_RATE if claims and claims[0] < MIN_FRAME_RATE else 60)
