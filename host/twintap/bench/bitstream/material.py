"""The streams of the pseudo-PSNR experiment, and the ways in which they are damaged."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twintap.bench.chain import open_clip
from twintap.bench.frames import Encoding, at_size, encode
from twintap.bench.programme import NTSC_RATE, Programme
from twintap.bench.stages.transport import DATAGRAM_BYTES
from twintap_probe.capture import Capture, Picture
from twintap_probe.errors import UserError

SIZE = (720, 480)
_LEAST_S = 2.0
_SPARED_S = 0.6  # At the start, so that decoding begins cleanly.

_AT_4_MBPS = {"b": "4M", "maxrate": "4M", "bufsize": "1835008", "sc_threshold": "1000000000"}
# Options of FFmpeg's encoder. The first are the paper's: M=3 and N=15.
CODINGS: Mapping[str, Mapping[str, str]] = {
    "paper": {**_AT_4_MBPS, "g": "15", "bf": "2"},
    "interlaced": {"b": "2M", "g": "12", "bf": "2", "flags": "+ildct+ilme", "alternate_scan": "1", "intra_vlc": "1"},
    "no-b": {**_AT_4_MBPS, "g": "15", "bf": "0"},
    "no-i": {**_AT_4_MBPS, "g": "100000", "bf": "0", "strict": "experimental"},  # After the first.
    "only-i": {"b": "8M", "g": "1", "bf": "0"},
}


class Pattern(NamedTuple):
    share: float  # Of the datagrams, which are lost
    burst: int  # this many in a row.


PATTERNS = [Pattern(float(share), burst) for burst in (1, 4) for share in np.geomspace(0.0002, 0.05, 13)]


class Clip(NamedTuple):
    name: str
    file: str | None = None  # None for a made-up programme,
    seed: int = 1  # which this chooses.

    def encoded(self, seconds: float, coding: str = "paper") -> bytes:
        """A transport stream. Each of the clip's frames becomes one frame, whatever its rate."""
        encoding = Encoding("mpegts", "mpeg2video", video_options=CODINGS[coding])
        return b"".join(encode(self._pictures(seconds), True, False, encoding))

    def _pictures(self, seconds: float) -> Iterator[Picture]:
        source: Iterable[Capture] = (
            Programme(seconds, self.seed, *SIZE, has_sound=False) if self.file is None else open_clip(self.file)
        )
        count = 0
        pictures = (capture for capture in source if isinstance(capture, Picture))
        with closing(pictures):
            for count, picture in enumerate(islice(pictures, round(seconds * NTSC_RATE))):
                yield replace(at_size(picture, SIZE), number=count, time=float(count / NTSC_RATE), rate=NTSC_RATE)
        if count + 1 < round(_LEAST_S * NTSC_RATE):
            raise UserError(f"{self.file} has too little picture: the experiment needs 60 frames.")


def clips_of(files: list[str]) -> list[Clip]:
    """With no files, four programmes are made up."""
    for file in files:
        if not open_clip(file).has_picture:
            raise UserError(f"{file} has no picture.")
    made_up = [Clip(f"made up {seed}", seed=seed) for seed in range(1, 5)]
    return [Clip(Path(file).name, file) for file in files] or made_up


def damaged(stream: bytes, frames: int, pattern: Pattern, rng: np.random.Generator) -> bytes:
    """At least one burst is lost. The last datagram always comes, or the loss would be only an earlier end."""
    count = -(-len(stream) // DATAGRAM_BYTES)
    places = np.arange(round(count * _SPARED_S * NTSC_RATE / frames), count - pattern.burst - 1)
    starts = rng.choice(places, max(1, round(pattern.share * count / pattern.burst)), replace=False)
    kept = np.setdiff1d(np.arange(count), starts[:, None] + np.arange(pattern.burst))
    return b"".join(stream[at : at + DATAGRAM_BYTES] for at in (kept * DATAGRAM_BYTES).tolist())
