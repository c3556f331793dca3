"""What viewers would make of each second at Rx.

A second's pictures, sound and faults become known at different times, and some are taken back. So each second is
appraised once both streams have passed it, and again whenever more is learnt of it.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from twintap.measure.faults import BLINDING
from twintap.measure.loudness import SHORT_TERM, SILENT_LUFS
from twintap.measure.peer import Peer
from twintap.measure.picture.cues import cues_of, joined
from twintap.measure.picture.follower import PictureFollower
from twintap.measure.results import STREAMS, Event, Findings, OpinionReading, Reading, Stream
from twintap.opinion.audiovisual import REMEMBERED_S, audiovisual_mos, sound_mos, with_breaks
from twintap.opinion.mapping import Mapping
from twintap.opinion.picture import MODEL, Cues, picture_mos
from twintap_probe.core.limits import MAX_DELAY_S

_LONGEST_WAIT_S = 1.5  # For a stream that has not passed a second.
_LEAST_S = 0.3  # Of pictures, for an estimate.
_KEPT_S = round(MAX_DELAY_S) + 15
_LIP_SYNC_HOLDS_S = 10.0  # Through a pause in speech or motion.


@dataclass(slots=True)
class _Second:
    pictures: list[Reading] = field(default_factory=list)  # Until they are summed up as cues.
    cues: Cues | None = None
    sound_total: float = 0.0
    segments: int = 0
    late_ms: float | None = None


class Appraiser:
    def __init__(self, tx: Peer, rx: Peer) -> None:
        self._ends = (tx, rx)
        self._seconds: dict[int, _Second] = defaultdict(_Second)
        self._changed_at: dict[int, float] = {}  # For the seconds that are to be appraised.
        self._passed = dict.fromkeys(STREAMS, -math.inf)
        self._breaks: dict[tuple[str, float], Event] = {}
        self._latest: tuple[OpinionReading, float] | None = None  # With the time of issue.

    def latest(self, since: float) -> OpinionReading | None:
        return self._latest[0] if self._latest and self._latest[1] >= since else None

    def observe(self, findings: Findings, now: float) -> None:
        for stream, since in findings.withdrawn.items():
            self._withdraw(stream, since, now)
        number, second = None, _Second()
        for reading in findings.readings:
            if number != (number := math.floor(reading.at)):
                second = self._touch(number, now)
            if reading.stream is Stream.VIDEO:
                second.pictures.append(reading)
            else:
                second.sound_total += sound_mos(reading.power, reading.mse)
                second.segments += 1
            self._passed[reading.stream] = reading.at + 1.001 * reading.duration_s
        for reading in findings.bridged:
            self._touch(math.floor(reading.at), now).pictures.append(reading)
        for at, late_s in findings.lip_sync:
            self._seconds[math.floor(at)].late_ms = late_s * 1000
        for event in findings.events:
            if event.kind in BLINDING:
                self._note_break(event, now)
        for event in findings.retracted:
            if self._breaks.pop((event.kind, event.at), None):
                self._touch_since(event.at, now)

    def due(self, now: float, final: bool) -> list[int]:
        passed = min(map(self._passed.__getitem__, self._streams()), default=math.inf) if self._changed_at else 0.0
        waited = math.inf if final else now - _LONGEST_WAIT_S
        return sorted(number for number, at in self._changed_at.items() if number + 1 <= passed or at < waited)

    def appraise(
        self, numbers: list[int], picture: PictureFollower | None, mapping: Mapping | None, now: float
    ) -> list[OpinionReading]:
        readings = [self._appraised(number, picture, mapping) for number in numbers]
        if self.latest(now - _LONGEST_WAIT_S) is None or (self._latest and self._latest[0].at <= readings[-1].at):
            self._latest = (readings[-1], now)
        self._forget(numbers[-1] - _KEPT_S)
        return readings

    def _streams(self) -> list[Stream]:
        """Those that the programme has. A track that is silent at both ends is no part of it."""
        tx, rx = self._ends
        streams = [stream for stream in STREAMS if not (tx.lacks(stream) or rx.lacks(stream))]
        is_silent = len(streams) > 1 and all((end.loudness.lufs(SHORT_TERM) or 0) <= SILENT_LUFS for end in self._ends)
        return [Stream.VIDEO] if is_silent else streams

    def _touch(self, number: int, now: float) -> _Second:
        self._changed_at.setdefault(number, now)
        return self._seconds[number]

    def _touch_since(self, since: float, now: float) -> list[_Second]:
        return [self._touch(number, now) for number in self._seconds if number + 1 > since]

    def _withdraw(self, stream: Stream, since: float, now: float) -> None:
        self._passed[stream], self._latest = min(since, self._passed[stream]), None
        for second in self._touch_since(since, now):
            second.late_ms = None
            if stream is Stream.VIDEO:
                second.pictures, second.cues = [it for it in second.pictures if it.at < since], None
            else:
                second.sound_total, second.segments = 0.0, 0

    def _note_break(self, event: Event, now: float) -> None:
        earlier = self._breaks.get(key := (event.kind, event.at))
        self._breaks[key] = event
        since = max(earlier.end if earlier else event.at, event.end - _KEPT_S)
        for number in range(math.floor(since), math.ceil(event.end)):
            self._touch(number, now)
        for stream in (event.stream,) if event.stream else STREAMS:
            self._passed[stream] = max(event.end, self._passed[stream])

    def _appraised(self, number: int, follower: PictureFollower | None, mapping: Mapping | None) -> OpinionReading:
        del self._changed_at[number]
        second = self._seconds[number]
        if second.pictures and follower and follower.shows_whole_frames:  # Weaving fields changes the texture.
            second.cues = joined(second.cues, cues_of(follower.tx, follower.rx, sorted(second.pictures)))
        second.pictures = []
        cues = second.cues if second.cues and second.cues.measured_s >= _LEAST_S else None
        vmaf = cues and MODEL.estimate(cues)
        clean = {
            Stream.VIDEO: None if vmaf is None else picture_mos(vmaf),
            Stream.AUDIO: second.sound_total / second.segments if second.segments else None,
        }
        scores = {stream: with_breaks(clean[stream], self._breaks_of(stream), number + 1) for stream in self._streams()}
        picture, sound = map(scores.get, STREAMS)
        whole = None if None in scores.values() else audiovisual_mos(picture, sound, self._late_ms(number))
        return OpinionReading(number + 0.5, vmaf, whole and (mapping or float)(whole), picture, sound, cues)

    def _breaks_of(self, stream: Stream) -> list[tuple[float, float]]:
        return [(event.at, event.end) for event in self._breaks.values() if event.stream in (stream, None)]

    def _late_ms(self, number: int) -> float | None:
        """The latest that is known."""
        earlier = map(self._seconds.get, range(number, number - round(_LIP_SYNC_HOLDS_S), -1))
        return next((second.late_ms for second in earlier if second and second.late_ms is not None), None)

    def _forget(self, before: int) -> None:
        for number in [number for number in self._seconds if number < before and number not in self._changed_at]:
            del self._seconds[number]
        for key in [key for key, event in self._breaks.items() if event.end < before - REMEMBERED_S]:
            del self._breaks[key]
