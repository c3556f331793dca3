"""Units of picture and sound through FFmpeg's decoders, each to its place in the programme."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import av
import numpy as np

from twintap.contribution.label import SOUND_DELAY_S, SOUND_FRAME_S, SOUND_FRAME_SAMPLES, Label, sound_frame_bytes
from twintap.contribution.packing import BODY_BYTES
from twintap.contribution.units import Places, Unit
from twintap_probe.capture import Samples
from twintap_probe.core.limits import SAMPLE_RATE

_DELAY_SAMPLES = int(SOUND_DELAY_S * SAMPLE_RATE)
_SOUND_SYNC = b"\xff\xfd"  # MPEG-1 Layer II, without a CRC.


class Shown(NamedTuple):
    number: int
    frame: av.VideoFrame


class Heard(NamedTuple):
    pair: int  # From 0.
    position: int  # Of the first sample. The first picture begins at 0.
    samples: Samples


class PictureDecoder:
    def __init__(self, label: Label) -> None:
        self.decoded = self.damaged = 0
        self._size = (label.width, label.height)
        self._codec: Any = av.CodecContext.create("mpeg2video", "r")
        self._codec.thread_count = 1
        self._codec.flags |= av.codec.context.Flags.output_corrupt  # Low delay has no I picture to wait for.
        self._places: Places[av.VideoFrame] = Places(label.first_pts, 1 / label.frame_rate, label.frames)

    def decode(self, units: list[Unit], is_last: bool) -> list[Shown]:
        self.damaged += sum(bool(unit.losses) for unit in units)
        packets = [_packet(unit.payload, unit.pts) for unit in units if unit.payload]
        frames = [frame for packet in [*packets, *[None] * is_last] for frame in _frames(self._codec, packet)]
        usable = [it for it in frames if (it.width, it.height) == self._size and it.format.name == "yuv420p"]
        placed = [each for frame in usable for each in self._places.add(frame.pts, frame)]
        placed += self._places.finish() if is_last else []
        self.decoded += len(placed)
        return [Shown(*each) for each in placed]


class PairDecoder:
    def __init__(self, label: Label, pair: int) -> None:
        self.decoded = 0  # Frames.
        self._pair, self._frame_bytes = pair, sound_frame_bytes(label.sound_kbps)
        self._end = round(label.frames / label.frame_rate * SAMPLE_RATE) if label.frames else None
        self._codec: Any = av.CodecContext.create("mp2", "r")
        self._places: Places[list[bytes]] = Places(label.pts(-SOUND_DELAY_S), SOUND_FRAME_S, label.sound_frames)

    def decode(self, units: list[Unit], is_last: bool) -> list[Heard]:
        parted = [(unit.pts, list(self._whole_frames(unit))) for unit in units]
        placed = [each for pts, frames in parted for each in self._places.add(pts, frames, len(frames))]
        placed += self._places.finish() if is_last else []
        numbered = (each for first, frames in placed for each in enumerate(frames, first))
        return [heard for number, frame in numbered if frame for heard in self._hear(number, frame)]

    def _whole_frames(self, unit: Unit) -> Iterator[bytes]:
        """A frame that lacks a packet is empty. What follows a lost PES header is out of step, and is left out."""
        payload, holes = unit.payload, []
        for offset, count in unit.losses:
            start = offset + len(payload) - len(unit.payload)
            payload = payload[:start] + bytes(count * BODY_BYTES) + payload[start:]
            holes.append((start, start + count * BODY_BYTES))
        owed = 0  # Empty frames, which count only if a whole one follows.
        for at in range(0, len(payload) - self._frame_bytes + 1, self._frame_bytes):
            frame = bytes(payload[at : at + self._frame_bytes])
            if frame.startswith(_SOUND_SYNC) and not any(
                start < at + len(frame) and at < stop for start, stop in holes
            ):
                yield from [*[b""] * owed, frame]
                owed = 0
            else:
                owed += 1

    def _hear(self, number: int, data: bytes) -> Iterator[Heard]:
        for frame in _frames(self._codec, _packet(data)):
            if frame.sample_rate == SAMPLE_RATE and (planes := frame.to_ndarray()).shape == (2, SOUND_FRAME_SAMPLES):
                self.decoded += 1
                start = number * SOUND_FRAME_SAMPLES - _DELAY_SAMPLES
                stop = None if self._end is None else max(self._end - start, 0)
                yield Heard(self._pair, max(start, 0), np.ascontiguousarray(planes.T[max(-start, 0) : stop]))


def _packet(data: bytes | bytearray, pts: int | None = None) -> "av.Packet[Any]":
    packet: av.Packet[Any] = av.Packet(len(data))  # Its own memory has the padding that decoders read into.
    packet.update(bytes(data))
    packet.pts = pts
    return packet


def _frames(codec: Any, packet: "av.Packet[Any] | None") -> list[Any]:
    try:
        return codec.decode(packet)
    except av.FFmpegError:
        return []
