"""How long FFmpeg's picture takes to heal after frames are lost."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from statistics import fmean
from typing import Any

import av

from twintap.bench.encoder.material import line_errors
from twintap.encoder.coded import Planes
from twintap.encoder.encoder import encoded
from twintap.encoder.settings import Settings
from twintap.mpeg2.results import psnr_db

_LOST_FRAMES = 3


def healing(settings: Settings, frames: Sequence[Planes]) -> dict[str, Any]:
    """An outage ends at each place in the sweep. The frames are played back and forth, to last long enough."""
    cycle, there_and_back = settings.refresh_frames, [*frames, *frames[-2:0:-1]]
    played = [there_and_back[index % len(there_and_back)] for index in range(_LOST_FRAMES + 3 * cycle + 1)]
    packets, errors = [], []
    for source, frame in zip(played, encoded(settings, played), strict=True):
        packets.append((frame.display_index, frame.data))
        errors.append(line_errors(source[0], frame.reconstruction[0]).mean())
    clean, waits = dict(_checksums(packets)), list[int | None]()
    for back_at in range(1 + _LOST_FRAMES, 1 + _LOST_FRAMES + cycle):
        decoded = _checksums(packets[: back_at - _LOST_FRAMES] + packets[back_at:])
        healed = (index + 1 - back_at for index, checksum in decoded if index >= back_at and checksum == clean[index])
        waits.append(next(healed, None))
    return {
        "strict_refresh": settings.strict_refresh,
        "refresh_frames": cycle,
        "delay_frames": round(settings.delay_frames, 2),
        "psnr_db": round(psnr_db(fmean(errors)), 2),
        "healed_in_frames": None if None in waits else max(filter(None, waits)),
    }


def _checksums(packets: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, int]]:
    """Of each frame that FFmpeg shows, with its index."""
    decoder: Any = av.CodecContext.create("mpeg2video", "r")
    decoder.thread_count = 1
    for index, data in packets:
        with suppress(av.InvalidDataError):
            for frame in decoder.decode(av.Packet(data)):
                yield index, zlib.crc32(frame.to_ndarray())
