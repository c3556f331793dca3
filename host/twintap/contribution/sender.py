"""The coding side: coded pictures, sound, cues and data in, and the bytes of the line out."""

import io
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

import av
import numpy as np

from twintap.contribution import tracks
from twintap.contribution.label import PAIR_PIDS, SOUND_DELAY_S
from twintap.contribution.multiplex import multiplex
from twintap.contribution.plan import Plan
from twintap.encoder.coded import CodedFrame
from twintap_probe.capture import Samples
from twintap_probe.core.limits import SAMPLE_RATE


def send(
    plan: Plan,
    frames: Iterable[CodedFrame],
    pairs: Sequence[Iterable[Samples]] = (),
    cues: bytes = b"",
    data: BinaryIO | None = None,
) -> Iterator[bytes]:
    """Each pair starts with the first picture. Every input is read only as the line needs it."""
    paced = [
        tracks.sound(plan, pid, layer_two(pair, plan.label.sound_kbps))
        for pid, pair in zip(PAIR_PIDS, pairs, strict=False)
    ]
    paced.append(tracks.cues(plan, cues))
    if plan.label.data_bytes:
        paced.append(tracks.data(plan, data or io.BytesIO()))
    return multiplex(plan, frames, paced)


def layer_two(pair: Iterable[Samples], kbps: int) -> Iterator[bytes]:
    """Frames, by FFmpeg's encoder. Silence follows the sound until its last sample has left the filters."""
    codec = av.CodecContext.create("mp2", "w")
    codec.sample_rate, codec.layout, codec.format, codec.bit_rate = SAMPLE_RATE, "stereo", "s16", kbps * 1000
    for samples in _with_tail(pair):
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples).reshape(1, -1), "s16", "stereo")
        frame.sample_rate = SAMPLE_RATE
        yield from map(bytes, codec.encode(frame))
    yield from map(bytes, codec.encode(None))


def _with_tail(pair: Iterable[Samples]) -> Iterator[Samples]:
    yield from (samples for samples in pair if len(samples))
    yield np.zeros((int(SOUND_DELAY_S * SAMPLE_RATE), 2), np.int16)
