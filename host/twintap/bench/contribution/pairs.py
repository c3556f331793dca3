"""The stereo pairs that go with a clip: from its tracks, from two of its channels, or from another file."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import av
import numpy as np

from twintap.bench.chain import open_clip
from twintap.bench.contribution.clip import Clip, captures, opened
from twintap.bench.playout import CHUNK
from twintap_probe.capture import Capture, Samples, Sound
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.errors import UserError
from twintap_probe.media.decoders import SoundDecoder
from twintap_probe.media.timeline import Timeline

_JITTER_S = 0.03  # A longer hole in the timestamps is filled, which keeps lip sync.
_LOOSE_JITTER_S = {"vorbis": 0.1}  # Its timestamps wander by a block.


@dataclass(frozen=True)
class Tap:
    """A track in stereo, or one of its channels on both sides. Both count from 0."""

    file: str
    start_s: float | None  # By default, where the sound begins.
    track: int
    channel: int | None = None

    def samples(self, count: int) -> Iterator[Samples]:
        sounds = (each for each in captures(self.file, self._decoder) if isinstance(each, Sound))
        return in_place(sounds, self.start_s, count)

    def _decoder(self, container: av.container.InputContainer, timeline: Timeline) -> SoundDecoder:
        stream = _tracks(container)[self.track]
        return _ChannelDecoder(stream, timeline, self.channel)


@dataclass(frozen=True)
class Pair:
    name: str
    taps: tuple[Tap, ...]  # One for both sides, or one for each.

    def samples(self, count: int) -> Iterator[Samples]:
        for blocks in zip(*(tap.samples(count) for tap in self.taps), strict=True):
            yield np.stack([blocks[0][:, 0], blocks[-1][:, 1]], axis=1)


def choose_pairs(clip: Clip, first: str | None, second: str | None) -> list[Pair]:
    """Each is `none`, `track:N`, `channels:A-B` or a file. By default they are the clip's first two."""
    widths = _widths(clip.file)
    is_split = widths[:1] == [4] or (len(widths) >= 4 and set(widths) == {1})
    usual = ["channels:1-2", "channels:3-4"] if is_split else [f"track:{n + 1}" for n in range(len(widths))]
    usual += ["none", "none"]
    names = [first or usual[0], second or ("none" if first else usual[1])]
    return [_pair(clip, widths, name) for name in names if name.lower() != "none"]


def in_place(sounds: Iterable[Sound], start_s: float | None, count: int) -> Iterator[Samples]:
    """So many samples from that time on, in blocks of one size. Silence stands where there is no sound."""
    block, done, end = np.zeros((CHUNK, 2), np.int16), 0, None
    for sound in sounds:
        start_s = sound.time if start_s is None else start_s
        at = round((sound.time - start_s) * SAMPLE_RATE)
        at = end if end is not None and abs(at - end) <= 1 else at  # Rounding is no gap.
        end = at + len(sound.samples)
        while done < min(end, count):
            low, high = max(at, done), min(end, done + CHUNK)
            if low < high:
                block[low - done : high - done] = sound.samples[low - at : high - at]
            if end < done + CHUNK:
                break
            yield block[: count - done]
            block, done = np.zeros_like(block), done + CHUNK
        if done >= count:
            return
    for start in range(done, count, CHUNK):
        yield block[: count - start]
        block = np.zeros_like(block)


def _pair(clip: Clip, widths: list[int], name: str) -> Pair:
    if match := re.fullmatch(r"(?i)track:([0-9]{1,3})", name):
        if not 1 <= int(match[1]) <= len(widths):
            raise UserError(f"{clip.file} has no sound track {match[1]}: it has {len(widths)}, which count from 1.")
        return Pair(name, (Tap(clip.file, clip.start_s, int(match[1]) - 1),))
    if match := re.fullmatch(r"(?i)channels:([0-9]{1,3})[-,+]([0-9]{1,3})", name):
        taps = [Tap(clip.file, clip.start_s, track, n) for track, width in enumerate(widths) for n in range(width)]
        if not all(1 <= int(number) <= len(taps) for number in match.groups()):
            raise UserError(f"{clip.file} has no {name}: it has {len(taps)} channels in all, which count from 1.")
        return Pair(name, tuple(taps[int(number) - 1] for number in match.groups()))
    if re.match("(?i)(track|channel)s?:", name):
        raise UserError(f"{name} is no pair. Write track:2, channels:3-4, none or the name of a file.")
    if not open_clip(name).has_sound:
        raise UserError(f"{name} has no sound to make a pair of.")
    return Pair(name, (Tap(name, None, 0),))


def _tracks(container: av.container.InputContainer) -> list[av.AudioStream]:
    return [it for it in container.streams.audio if it.codec_context is not None and it.codec_context.sample_rate]


def _widths(file: str) -> list[int]:
    """The channels of each track."""
    with opened(file) as container:
        return [track.codec_context.layout.nb_channels for track in _tracks(container)]


class _ChannelDecoder(SoundDecoder):
    def __init__(self, stream: av.AudioStream, timeline: Timeline, channel: int | None) -> None:
        super().__init__(stream, timeline, _LOOSE_JITTER_S.get(stream.codec_context.name, _JITTER_S))
        self._channel = channel

    def _captures(self, frame: av.AudioFrame, time: float, waited_s: float) -> Iterator[Capture]:
        return super()._captures(frame if self._channel is None else _alone(frame, self._channel), time, waited_s)


def _alone(frame: av.AudioFrame, channel: int) -> av.AudioFrame:
    """A channel that the track has ceased to have is silent."""
    count, width = frame.layout.nb_channels, frame.format.bytes
    mono = av.AudioFrame(frame.format.packed.name, "mono", frame.samples)
    mono.sample_rate = frame.sample_rate
    target = np.frombuffer(memoryview(mono.planes[0]), f"u{width}", frame.samples)
    if channel >= count:
        target[:] = 0x80 if width == 1 else 0
    elif frame.format.is_planar:
        target[:] = np.frombuffer(memoryview(frame.planes[channel]), target.dtype, frame.samples)
    else:
        target[:] = np.frombuffer(memoryview(frame.planes[0]), target.dtype, frame.samples * count)[channel::count]
    return mono
