"""A real encoder, a transport stream in datagrams of which some are lost, and a real decoder."""

import random
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twintap.bench.feed import Feed, Traced, TracedPicture, TracedSound
from twintap.bench.frames import Encoding, encode
from twintap_probe.capture import Picture, Sound
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.media import MediaSource

VIDEO_CODECS = {"mpeg2": ("mpeg2video", {"g": "15", "bf": "2"}), "h264": ("libx264", {"g": "30", "preset": "veryfast"})}
AUDIO_CODECS = ("mp2", "aac", "ac3")
_DATAGRAM_BYTES = 7 * 188
_START_S = 1001  # A whole number of frames at every broadcast rate, and clear of negative timestamps.
_SPARED_S = 1.0  # So that decoding begins cleanly.


@dataclass(frozen=True)
class Codec:
    video: str = "mpeg2"
    rate: float = 4e6
    audio: str = "mp2"
    audio_rate: float = 192e3
    loss: float = 0.0  # The share of datagrams.
    seed: int = 1

    def __call__(self, feed: Feed) -> Feed:
        return replace(feed, captures=self._transmit(feed))

    def _transmit(self, feed: Feed) -> Iterator[Traced]:
        name, options = VIDEO_CODECS[self.video]
        rates = [{"b": str(round(rate))} for rate in (self.rate, self.audio_rate)]
        encoding = Encoding("mpegts", name, self.audio, options | rates[0], rates[1], {"mpegts_copyts": "1"}, _START_S)
        receiver = _Receiver()
        stream = encode(receiver.remember(feed), feed.has_picture, feed.has_sound, encoding)
        pipe: Any = _Pipe(self._surviving(stream, receiver))
        decoder = MediaSource(pipe)
        for capture in decoder:
            time = capture.time + decoder.start_s - _START_S
            yield from (
                receiver.picture(capture, time) if isinstance(capture, Picture) else receiver.sound(capture, time)
            )

    def _surviving(self, stream: Iterable[bytes], receiver: "_Receiver") -> Iterator[bytes]:
        rng, waiting = random.Random(self.seed), b""
        for data in stream:
            waiting += data
            whole = len(waiting) - len(waiting) % _DATAGRAM_BYTES
            for start in range(0, whole, _DATAGRAM_BYTES):
                if receiver.sent_s < _SPARED_S or rng.random() >= self.loss:
                    yield waiting[start : start + _DATAGRAM_BYTES]
            waiting = waiting[whole:]
        yield waiting


class _Pipe:
    """A file for the demuxer to read."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._left = b""

    def read(self, size: int) -> bytes:
        self._left = self._left or next(self._chunks, b"")
        data, self._left = self._left[:size], self._left[size:]
        return data


class _Receiver:
    """Puts what is decoded in the place of what was sent. As a real one, it holds a picture and mutes a gap."""

    def __init__(self) -> None:
        self.sent_s = 0.0
        self._pictures: deque[TracedPicture] = deque()
        self._sounds: deque[TracedSound] = deque()
        self._shown: TracedPicture | None = None
        self._decoded = np.zeros((0, 2), np.int16)  # From the start of the oldest sound that waits.

    def remember(self, feed: Feed) -> Iterator[Traced]:
        for capture in feed:
            self.sent_s = capture.time
            if isinstance(capture, TracedPicture):
                self._pictures.append(capture)
            else:
                self._sounds.append(capture)
            yield capture

    def picture(self, decoded: Picture, time: float) -> Iterator[Traced]:
        while self._pictures and (ahead := (time - self._pictures[0].time) * self._pictures[0].rate) > -0.5:
            sent = self._pictures.popleft()
            if ahead < 0.5:
                self._shown = replace(sent, luma=decoded.luma, chroma=decoded.chroma)
            if self._shown is not None:
                yield replace(self._shown, number=sent.number, time=sent.time)

    def sound(self, decoded: Sound, time: float) -> Iterator[Traced]:
        if not self._sounds:
            return
        gap = round((time - self._sounds[0].time) * SAMPLE_RATE) - len(self._decoded)
        samples = np.pad(decoded.samples, ((gap, 0), (0, 0))) if gap > 0 else decoded.samples[-gap:]
        self._decoded = np.concatenate([self._decoded, samples])
        while self._sounds and len(self._decoded) >= (length := len(self._sounds[0].samples)):
            yield replace(self._sounds.popleft(), samples=self._decoded[:length])
            self._decoded = self._decoded[length:]
