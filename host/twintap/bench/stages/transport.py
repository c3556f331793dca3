"""One stream through a real encoder and container, and back through the probe's own reader."""

import itertools
import random
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import av
import numpy as np

from twintap.bench.feed import GAP, Pictures, Sounds, TracedPicture, TracedSound
from twintap.bench.frames import Encoding, encode
from twintap_probe.capture import Capture, Picture, Samples, Sound
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.errors import UserError, cause
from twintap_probe.media import MediaSource

DATAGRAM_BYTES = 7 * 188
SPARED_S = 1.0  # So that decoding begins cleanly.

Network = Callable[[bytes, float], bool]  # Whether a datagram arrives, given its time in the programme.


def lossy(share: float, seed: int = 1) -> Network:
    rng = random.Random(seed)
    return lambda datagram, time: time < SPARED_S or rng.random() >= share


class RoundTrip(ABC):
    """What is decoded takes the place of what was sent. As a real receiver, it holds a picture and mutes a gap."""

    def pictures(self, pictures: Pictures) -> Pictures:
        waiting: deque[tuple[int, TracedPicture]] = deque()

        def sent() -> Iterator[Capture]:
            for number, picture in enumerate(pictures):  # Whatever the feed's clock does, the stream's is steady.
                waiting.append((number, picture))
                yield replace(picture, time=float(number / picture.rate))

        shown: TracedPicture | None = None
        for decoded, time in self._received(sent(), has_picture=True):
            while waiting and (ahead := time * waiting[0][1].rate - waiting[0][0]) > -0.5:
                _, due = waiting.popleft()
                if ahead < 0.5 and isinstance(decoded, Picture) and decoded.luma.shape == due.luma.shape:
                    yield (shown := replace(due, luma=decoded.luma, chroma=decoded.chroma))
                elif shown is not None:
                    yield replace(due, luma=shown.luma, chroma=shown.chroma, held=shown, marks=due.marks | {GAP})

    def sound(self, sounds: Sounds, mix: Callable[[Samples], Samples] = lambda samples: samples) -> Sounds:
        """`mix` gives the channels that the encoding's layout needs."""
        waiting: deque[tuple[int, TracedSound]] = deque()

        def sent() -> Iterator[Capture]:
            position = 0
            for sound in sounds:
                waiting.append((position, sound))
                yield Sound(position, position / SAMPLE_RATE, mix(sound.samples))
                position += len(sound.samples)

        heard = np.zeros((0, 2), np.int16)  # From the start of the oldest sound that waits.
        for decoded, time in self._received(sent(), has_picture=False):
            if not waiting or not isinstance(decoded, Sound):
                continue
            gap = round(time * SAMPLE_RATE) - waiting[0][0] - len(heard)
            samples = np.pad(decoded.samples, ((gap, 0), (0, 0))) if gap > 0 else decoded.samples[-gap:]
            heard = np.concatenate([heard, samples])
            while waiting and len(heard) >= (length := len(waiting[0][1].samples)):
                (_, due), samples, heard = waiting.popleft(), heard[:length], heard[length:]
                is_muted = due.samples.any() and not samples.any()
                yield replace(due, samples=samples, marks=due.marks | {GAP} if is_muted else due.marks)

    @abstractmethod
    def _received(self, sent: Iterator[Capture], has_picture: bool) -> Iterator[tuple[Capture, float]]:
        """Each with its time in what was sent."""


class Transport(RoundTrip):
    def __init__(self, encoding: Encoding, network: Network | None = None) -> None:
        self._encoding = encoding
        self._network = network
        self._sent_s = 0.0

    def _received(self, sent: Iterator[Capture], has_picture: bool) -> Iterator[tuple[Capture, float]]:
        if (first := next(sent, None)) is None:
            return

        def timed() -> Iterator[Capture]:
            yield first
            for capture in sent:
                self._sent_s = capture.time
                yield capture

        stream: Iterator[bytes] = filter(None, encode(timed(), has_picture, not has_picture, self._encoding))
        try:
            stream = itertools.chain([next(stream)], stream)
        except av.FFmpegError as error:
            raise UserError(f"{_describe(self._encoding, first)}: {cause(error)}.") from error
        pipe: Any = _Pipe(self._surviving(stream, self._network) if self._network else stream)
        decoder = MediaSource(pipe)
        for capture in decoder:
            yield capture, capture.time + decoder.start_s - self._encoding.start_s

    def _surviving(self, stream: Iterable[bytes], network: Network) -> Iterator[bytes]:
        waiting = b""
        for data in stream:
            waiting += data
            whole = len(waiting) - len(waiting) % DATAGRAM_BYTES
            for start in range(0, whole, DATAGRAM_BYTES):
                if network(datagram := waiting[start : start + DATAGRAM_BYTES], self._sent_s):
                    yield datagram
            waiting = waiting[whole:]
        yield waiting


def _describe(encoding: Encoding, first: Capture) -> str:
    if isinstance(first, Sound):
        return f"FFmpeg's {encoding.audio} encoder refuses this sound"
    height, width = first.luma.shape
    return f"FFmpeg's {encoding.video} encoder refuses {width}x{height} at {float(first.rate):.5g} frames a second"


class _Pipe:
    """A file for the demuxer to read."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._left = memoryview(b"")

    def read(self, size: int) -> bytes:
        self._left = self._left or memoryview(next(self._chunks, b""))
        data, self._left = self._left[:size], self._left[size:]
        return bytes(data)
