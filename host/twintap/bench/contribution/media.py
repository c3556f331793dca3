"""What was decoded, as a lossless file. As from a real decoder, a lost picture is held and lost sound is muted."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from twintap.bench.frames import audio_frame
from twintap.bench.playout import CHUNK
from twintap.contribution.decoders import Heard, Shown
from twintap.contribution.label import Label
from twintap_probe.capture import Samples, Scan, Sound
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.errors import UserError
from twintap_probe.media.scan import ScanReader

# The container, the picture's codec, and whether it holds sound.
_FORMATS = {
    ".mkv": ("matroska", "ffv1", True),
    ".nut": ("nut", "rawvideo", True),
    ".y4m": ("yuv4mpegpipe", "wrapped_avframe", False),
}
_FIELD_ORDERS = {Scan.PROGRESSIVE: 1, Scan.TOP_FIRST: 2, Scan.BOTTOM_FIRST: 3}  # FFmpeg's codes.
_MOST_EARLY = 500  # Frames of sound that wait for the first picture.


def check_media_name(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise UserError(f"Cannot write {path}: end its name with one of {', '.join(_FORMATS)}.")


class MediaWriter:
    """The file begins with the first picture that was decoded."""

    def __init__(self, container: Any, label: Label, suffix: str) -> None:
        self._container, self._label = container, label
        _, self._codec, self._has_sound = _FORMATS[suffix.lower()]
        self._first: Shown | None = None
        self._last: Shown | None = None
        self._early: list[Heard] = []
        self._written: list[int] = []  # The position that each pair has reached.

    @staticmethod
    def container_for(suffix: str) -> str:
        return _FORMATS[suffix.lower()][0]

    def add(self, pictures: list[Shown], sound: list[Heard]) -> None:
        for shown in pictures:
            if self._first is None:
                self._begin(shown)
            self._hold_until(shown.number)
            self._write_picture(shown)
        self._early += sound if self._has_sound else []
        if self._first is None:
            self._early = self._early[-_MOST_EARLY:]
            return
        for heard in self._early:
            self._mute_until(heard.pair, heard.position)
            self._write_sound(heard.pair, heard.samples[self._written[heard.pair] - heard.position :])
        self._early = []

    def finish(self) -> None:
        if self._last is None:
            raise UserError("No picture could be decoded, so there is no media to write.")
        for pair in range(len(self._written)):
            self._mute_until(pair, self._position_of(self._last.number + 1))
        for stream in self._container.streams:
            self._container.mux(stream.encode(None))

    def _begin(self, first: Shown) -> None:
        label, self._first = self._label, first
        video = self._container.add_stream(self._codec, label.frame_rate, width=label.width, height=label.height)
        video.pix_fmt = "yuv420p"
        video.codec_context.field_order = _FIELD_ORDERS[ScanReader().read(first.frame)]
        for _ in range(label.pairs * self._has_sound):
            self._container.add_stream("pcm_s16le", SAMPLE_RATE, layout="stereo")
            self._written.append(self._position_of(first.number))

    def _position_of(self, frame: int) -> int:
        return round(frame / self._label.frame_rate * SAMPLE_RATE)

    def _hold_until(self, number: int) -> None:
        while self._last and self._last.number + 1 < number:
            self._write_picture(self._last._replace(number=self._last.number + 1))

    def _write_picture(self, shown: Shown) -> None:
        assert self._first
        self._last = shown
        shown.frame.pts, shown.frame.time_base = shown.number - self._first.number, 1 / self._label.frame_rate
        self._container.mux(self._container.streams.video[0].encode(shown.frame))

    def _mute_until(self, pair: int, position: int) -> None:
        while (count := min(position - self._written[pair], CHUNK)) > 0:
            self._write_sound(pair, np.zeros((count, 2), np.int16))

    def _write_sound(self, pair: int, samples: Samples) -> None:
        assert self._first
        if len(samples):
            frame = audio_frame(Sound(0, 0.0, samples))
            frame.pts = self._written[pair] - self._position_of(self._first.number)
            frame.time_base = Fraction(1, SAMPLE_RATE)
            self._container.mux(self._container.streams.audio[pair].encode(frame))
            self._written[pair] += len(samples)
