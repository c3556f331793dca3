"""Everything found on one path, gathered for a result."""

import math
from array import array
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twintap.measure.path import Path
from twintap.measure.picture.follower import PictureFollower
from twintap.measure.results import Correction, Event, Findings, Reading, State, Stream
from twintap.measure.sound.follower import SoundFollower
from twintap_probe.core.limits import SEGMENT_S

FORMAT = 1


class Series:
    """One stream's readings, packed: an hour of them takes a few megabytes."""

    _FIELDS = Reading._fields[1:]

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._values) // len(self._FIELDS)

    def append(self, reading: Reading) -> None:
        self._values.extend(reading[1:])

    def withdraw(self, since: float) -> None:
        del self._values[int(np.sum(self.column("at") < since)) * len(self._FIELDS) :]

    def column(self, name: str) -> NDArray[np.float64]:
        return np.frombuffer(self._values).reshape(-1, len(self._FIELDS))[:, self._FIELDS.index(name)].copy()

    def psnr_db(self) -> float | None:
        return self.stream.psnr_db(float(self.column("mse").mean())) if len(self) else None

    def worst_psnr_db(self) -> float | None:
        return self.stream.psnr_db(float(self.column("mse").max())) if len(self) else None


class Timeline:
    """When each Rx frame or segment came, so that the result can list those without a score too."""

    def __init__(self) -> None:
        self.numbers = array("q")
        self.times = array("d")
        self.track: object = None
        self.next_tick = 0


class Report:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.series = {stream: Series(stream) for stream in Stream}
        self.notes: list[str] = []
        self._events: dict[tuple[str, float], Event] = {}
        self._frames = Timeline()
        self._sound_span = (math.inf, -math.inf)
        self._doubts: dict[Stream, str | None] = dict.fromkeys(Stream)
        self._sure = dict.fromkeys(Stream, 0)
        self._sound_delays = array("d")
        self._corrections: dict[Stream, dict[str, Counter[Correction]]] = {
            stream: {name: Counter() for name in follower.CORRECTIONS}
            for stream, follower in ((Stream.VIDEO, PictureFollower), (Stream.AUDIO, SoundFollower))
        }

    def add(self, findings: Findings) -> None:
        for stream, since in findings.withdrawn.items():
            self.series[stream].withdraw(since)
            if not len(self.series[stream]):
                for values in self._corrections[stream].values():
                    values.clear()
        for reading in findings.readings:
            self.series[reading.stream].append(reading)
            follower = self.path.follower(reading.stream)
            self._sure[reading.stream] += bool(follower and follower.delay_sure)
        self._events.update({(event.kind, event.at): event for event in findings.events})
        if any(reading.stream is Stream.VIDEO for reading in findings.readings):
            self._note_corrections(Stream.VIDEO)
        self._note_picture()
        self._note_sound()

    @property
    def events(self) -> list[Event]:
        return sorted(self._events.values(), key=lambda event: event.at)

    def has(self, stream: Stream) -> bool:
        return not (self.path.tx.lacks(stream) or self.path.rx.lacks(stream))

    def summary(self) -> dict[str, Any]:
        """The result without its rows."""
        video = self._summary_of(Stream.VIDEO) if self.has(Stream.VIDEO) else None
        audio = self._summary_of(Stream.AUDIO) if self.has(Stream.AUDIO) else None
        if video is not None:
            video |= {"estimated_vmaf": None}
        delays = [stream["delay_ms"] for stream in (audio, video) if stream and stream["delay_ms"] is not None]
        return {
            "format": FORMAT,
            "video": video,
            "audio": audio,
            "sound_late_ms": _rounded(delays[0] - delays[1], 3) if len(delays) == 2 else None,
            "events": [
                {
                    "kind": event.kind,
                    "stream": event.stream,
                    "rx_time_s": _rounded(event.at, 4),
                    "duration_s": _rounded(event.duration_s, 4),
                    "detail": event.detail,
                }
                for event in self.events
            ],
            "notes": self.notes,
        }

    def rows(self, stream: Stream) -> Iterator[dict[str, Any]]:
        """Every Rx frame, or the whole of Rx's sound in segments, with null where there is no score."""
        return self._frame_rows() if stream is Stream.VIDEO else self._segment_rows()

    def _frame_rows(self) -> Iterator[dict[str, Any]]:
        series = self.series[Stream.VIDEO]
        scored = zip(*(series.column(name) for name in ("rx", "tx", "mse", "at")), strict=True)
        reading = next(scored, None)
        for number, time in zip(self._frames.numbers, self._frames.times, strict=True):
            row: dict[str, Any] = {"rx": number, "tx": None, "rx_time_s": _rounded(time, 4), "psnr_db": None}
            while reading is not None and reading[3] < time - 0.25:  # Its frame came late, out of order.
                reading = next(scored, None)
            if reading is not None and reading[0] == number and reading[3] < time + 0.25:
                row |= {"tx": int(reading[1]), "psnr_db": _rounded(Stream.VIDEO.psnr_db(reading[2]), 3)}
                reading = next(scored, None)
            yield row

    def _segment_rows(self) -> Iterator[dict[str, Any]]:
        series = self.series[Stream.AUDIO]
        covered, end = self._sound_span
        for at, mse in sorted(zip(series.column("at").tolist(), series.column("mse").tolist(), strict=True)):
            for before in range(math.floor((at - covered) / SEGMENT_S + 0.01), 0, -1):
                yield {"rx_time_s": _rounded(max(covered, at - before * SEGMENT_S), 7), "psnr_db": None}
            yield {"rx_time_s": _rounded(at, 7), "psnr_db": _rounded(Stream.AUDIO.psnr_db(mse), 3)}
            covered = at + SEGMENT_S
        while covered + SEGMENT_S < end + 0.001:
            yield {"rx_time_s": _rounded(covered, 7), "psnr_db": None}
            covered += SEGMENT_S

    def _summary_of(self, stream: Stream) -> dict[str, Any]:
        series = self.series[stream]
        delay_s = _median(series.column("delay_s"))
        state, reason = State.LOCKED, None
        if not len(series):
            reason = self._doubts[stream]
            state = State.UNSURE if reason else State.SEARCHING
            if stream is Stream.AUDIO and (delay_s := _median(self._sound_delays)) is not None:
                state, reason = State.UNSURE, "the delay is known, but Rx was not steered onto Tx's segments"
            elif self.path.follower(stream) is None:
                state, reason = State.NO_DATA, "one end is too short to give any features"
        return {
            "state": state,
            "reason": reason or (None if len(series) else "nothing at Rx agrees with Tx within 30 s either way"),
            "psnr_db": _rounded(series.psnr_db(), 3),
            "worst_psnr_db": _rounded(series.worst_psnr_db(), 3),
            "delay_ms": None if delay_s is None else _rounded(delay_s * 1000, 3),
            "delay_sure": self._sure[stream] > len(series) / 2 if len(series) else None,
            "measured_s": _rounded(float(series.column("duration_s").sum()), 3),
            **{name: _typical(values) for name, values in self._corrections[stream].items()},
        }

    def _note_corrections(self, stream: Stream) -> None:
        if follower := self.path.follower(stream):
            for name, value in follower.corrections().items():
                if value is not None:
                    self._corrections[stream][name][_rounded(value, 4) if isinstance(value, float) else value] += 1

    def _note_picture(self) -> None:
        track, frames = self.path.rx.picture, self._frames
        if track is not frames.track:
            frames.track, frames.next_tick = track, 0
        if track is not None and track.newest >= frames.next_tick:
            ticks = track.captured(frames.next_tick, track.newest)
            frames.numbers.extend(track.numbers(ticks).tolist())
            frames.times.extend(track.times(ticks).tolist())
            frames.next_tick = track.newest + 1
        if self.path.picture and not len(self.series[Stream.VIDEO]):
            self._doubts[Stream.VIDEO] = self.path.picture.doubt()

    def _note_sound(self) -> None:
        track, follower = self.path.rx.sound, self.path.sound
        if track is None or track.newest_at <= self._sound_span[1]:
            return
        self._sound_span = (min(self._sound_span[0], max(0.0, track.time_of(0))), track.newest_at)
        if follower is not None:
            self._note_corrections(Stream.AUDIO)
            if (delay_s := follower.delay_s()) is not None:
                self._sound_delays.append(delay_s)
            if not len(self.series[Stream.AUDIO]):
                self._doubts[Stream.AUDIO] = follower.doubt()


def _median(values: "array[float] | NDArray[np.float64]") -> float | None:
    """One of the values, never a mean of two: a delay halfway between two real ones never happened."""
    return float(np.sort(values)[len(values) // 2]) if len(values) else None


def _typical(values: Counter[Correction]) -> Correction:
    """The median, which for a flag or a word is the usual one."""
    ordered: list[Any] = list(values.elements())
    if all(isinstance(value, float) for value in ordered):
        return _median(np.array(ordered))
    return values.most_common(1)[0][0]


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits) + 0.0  # Adding zero turns -0.0 into 0.0.
