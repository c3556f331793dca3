"""A clip through both codecs at several rates and losses: what the packets' headers show, and the true VMAF."""

import statistics
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import dropwhile, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twintap.bench.bitstream.material import Pattern, damaged
from twintap.bench.bitstream.truth import Truth
from twintap.bench.chain import open_clip
from twintap.bench.frames import Encoding, at_size, encode
from twintap.bench.programme import NTSC_RATE
from twintap.bench.vmaf import LEAST_SIDE, vmaf_by_frame
from twintap.planning.packet_layer import H264, MPEG2, Conditions
from twintap.stream.exposure import Exposure
from twintap.transport.clock import PcrClock
from twintap.transport.continuity import Continuity
from twintap.transport.framing import Framer
from twintap.transport.tally import Tally
from twintap_probe.capture import Picture
from twintap_probe.errors import UserError

# Each has its encoder, and the span of bits a second for each pixel.
_CODECS = {MPEG2: ("mpeg2video", (0.5, 16.0)), H264: ("libx264", (0.15, 8.0))}
_RATES, _LOSSES = 5, 3
CASES_A_CLIP = len(_CODECS) * _RATES * (1 + _LOSSES)

_LOST_SHARES = (0.001, 0.1)  # Of the datagrams.
_BURSTS = (1, 1, 4)
_REFRESHES_S = (0.5, 1.0, 2.0)
_MOST_FRAME_RATE = 31  # A faster clip gives every other frame.
_LEAST_S, _MOST_SKIPPED_S = 2.0, 10.0
_VMAF_EVERY = 7  # It shares no factor with the runs of B pictures.
_VIDEO_PID = 0x100  # As FFmpeg numbers it.


class Case(NamedTuple):
    clip: str
    conditions: Conditions
    vmaf: float

    @property
    def is_lossy(self) -> bool:
        return any(self.conditions.seconds_by_losses)


def cases(file: str, seconds: float, seed: int) -> Iterator[Case]:
    """The same clip and seed give the same cases, whatever other clips there are."""
    name = Path(file).name
    rng, whole = np.random.default_rng([seed, *name.encode(errors="replace")]), _excerpt(file, seconds)
    height, width = whole[0].luma.shape
    shrink = 2 if min(width, height) >= 4 * LEAST_SIDE else 1
    by_size = [[at_size(it, (width // by // 2 * 2, height // by // 2 * 2)) for it in whole] for by in (1, shrink)]
    for codec, (encoder, span) in _CODECS.items():
        for index, density in enumerate(_spread(span, _RATES, rng), int(rng.integers(2))):
            pictures = by_size[index % 2]
            pixels = pictures[0].luma.size
            clean = _encoded(pictures, encoder, round(density * pixels), rng.choice(_REFRESHES_S))
            patterns = [Pattern(share, int(rng.choice(_BURSTS))) for share in _spread(_LOST_SHARES, _LOSSES, rng)]
            length, truth = round(len(pictures) / pictures[0].rate * NTSC_RATE), Truth(clean)
            for stream in (clean, *(damaged(clean, length, pattern, rng) for pattern in patterns)):
                exposure = _exposure_of(stream)
                conditions = Conditions(codec, exposure.bitrate_kbps or 0, pixels, dict(exposure.seconds_by_losses))
                pairs = ((sent.luma, shown) for sent, (_, shown) in zip(pictures, truth.pairs(stream), strict=True))
                yield Case(name, conditions, statistics.fmean(it["vmaf"] for it in vmaf_by_frame(pairs, _VMAF_EVERY)))


def _excerpt(file: str, seconds: float) -> list[Picture]:
    """From the middle, as clips often open on black."""
    source = open_clip(file)
    start_s = min(max((source.duration_s or 0) - seconds, 0) / 2, _MOST_SKIPPED_S)
    with closing(it for it in source if isinstance(it, Picture)) as pictures:
        later = dropwhile(lambda it: it.time < start_s, pictures)
        if (first := next(later, None)) is None:
            raise UserError(f"{file} has no picture.")
        step = int(first.rate // _MOST_FRAME_RATE) + 1
        rate, chosen = first.rate / step, islice(later, 0, round(seconds * first.rate), step)
        excerpt = [replace(it, number=n, time=float(n / rate), rate=rate) for n, it in enumerate(chosen)]
    if len(excerpt) < int(_LEAST_S * rate) - 1 or min(first.luma.shape) < 2 * LEAST_SIDE:
        raise UserError(f"{file} is too small: the experiment needs {_LEAST_S:g} s, and {2 * LEAST_SIDE} lines.")
    return excerpt


def _spread(span: tuple[float, float], count: int, rng: np.random.Generator) -> list[float]:
    """One at random from each equal part of the span, on a logarithmic scale."""
    return (span[0] * (span[1] / span[0]) ** ((np.arange(count) + rng.random(count)) / count)).tolist()


def _encoded(pictures: list[Picture], encoder: str, bits_a_second: int, refresh_s: float) -> bytes:
    options = {"b": str(bits_a_second), "g": str(round(refresh_s * pictures[0].rate)), "bf": "2"}
    options |= {"preset": "veryfast"} if encoder == "libx264" else {"strict": "experimental"}  # Any frame rate.
    return b"".join(encode(pictures, True, False, Encoding("mpegts", encoder, video_options=options)))


def _exposure_of(stream: bytes) -> Exposure:
    exposure, tally = Exposure(), Tally()
    packets = PcrClock().stamp(Framer().feed(stream, tally, is_last=True)[0], is_last=True)
    exposure.feed(packets, Continuity().check(packets, tally), _VIDEO_PID)
    return exposure
