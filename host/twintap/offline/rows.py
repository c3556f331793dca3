"""All of Rx, frame by frame and segment by segment, with null where there is no score."""

import math
from array import array
from collections.abc import Iterator
from typing import Any

from twintap.measure.peer import Peer
from twintap.measure.results import Stream, rounded
from twintap.offline.series import Series
from twintap_probe.core.limits import SEGMENT_S

Rows = Iterator[dict[str, Any]]


class Timeline:
    """When each Rx frame came, and how long its sound lasted."""

    def __init__(self, rx: Peer) -> None:
        self._rx = rx
        self._numbers = array("q")
        self._times = array("d")
        self._track: object = None
        self._next_tick = 0
        self._sound_span = (math.inf, -math.inf)

    def note_pictures(self) -> None:
        if (track := self._rx.picture) is not self._track:
            self._track, self._next_tick = track, 0
        if track is not None and track.newest >= self._next_tick:
            ticks = track.captured(self._next_tick, track.newest)
            self._numbers.extend(track.numbers(ticks).tolist())
            self._times.extend(track.times(ticks).tolist())
            self._next_tick = track.newest + 1

    def note_sound(self) -> bool:
        """Whether there was more."""
        if (track := self._rx.sound) is None or track.newest_at <= self._sound_span[1]:
            return False
        self._sound_span = (min(self._sound_span[0], max(0.0, track.time_of(0))), track.newest_at)
        return True

    def frames(self, series: Series) -> Rows:
        scored = series.rows("rx", "tx", "mse", "at")
        reading = next(scored, None)
        for number, time in zip(self._numbers, self._times, strict=True):
            row: dict[str, Any] = {"rx": number, "tx": None, "rx_time_s": rounded(time, 4), "psnr_db": None}
            while reading is not None and (reading[3] < time - 0.25 or (reading[3] < time and reading[0] < number)):
                reading = next(scored, None)  # Its frame came late, out of order.
            if reading is not None and reading[0] == number and reading[3] < time + 0.25:
                row |= {"tx": int(reading[1]), "psnr_db": rounded(Stream.VIDEO.psnr_db(reading[2]))}
                reading = next(scored, None)
            yield row

    def segments(self, series: Series) -> Rows:
        covered, end = self._sound_span
        times, errors = series.column("at"), series.column("mse")
        for index in times.argsort(kind="stable"):
            at = float(times[index])
            for before in range(math.floor((at - covered) / SEGMENT_S + 0.01), 0, -1):
                yield {"rx_time_s": rounded(max(covered, at - before * SEGMENT_S), 7), "psnr_db": None}
            yield {"rx_time_s": rounded(at, 7), "psnr_db": rounded(Stream.AUDIO.psnr_db(errors[index]))}
            covered = at + SEGMENT_S
        while covered + SEGMENT_S < end + 0.001:
            yield {"rx_time_s": rounded(covered, 7), "psnr_db": None}
            covered += SEGMENT_S
