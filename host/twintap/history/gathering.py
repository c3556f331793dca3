"""Findings gathered into rows by the second. A row is whole each time, so writing it twice does no harm."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from twintap.history.grades import Grade, grade_of
from twintap.history.timeline import Timeline
from twintap.measure.results import Event, Findings, Reading, Stream

Row = tuple[Any, ...]  # In the order of its table's columns, so the second and the path come first.
EventKey = tuple[int, int, str]  # Path, start and kind.

_OPEN_SECONDS = 4  # For each stream, this many may yet be added to.
_NAMES = {stream: stream.value for stream in Stream}  # sqlite3 is slow to bind anything but plain text.


class Withdrawal(NamedTuple):
    path_id: int
    stream: Stream
    since: int
    until: int


@dataclass
class Batch:
    """Its withdrawals are of earlier batches' rows."""

    withdrawals: list[Withdrawal] = field(default_factory=list)
    rows: dict[str, list[Row]] = field(default_factory=dict)  # By table.

    def __len__(self) -> int:
        return sum(map(len, self.rows.values()))


@dataclass(slots=True)
class _Sums:
    second: int
    last: Reading
    most_mse: float
    is_alone: bool
    measured_s: float = 0.0
    error_sum: float = 0.0
    worst_mse: float = 0.0
    calibrated: bool = True

    def figures(self) -> Row:
        measured_s, worst_mse, least_mse = float(self.measured_s), float(self.worst_mse), self.last.least_mse
        mse = float(self.error_sum / measured_s)
        grade = grade_of(measured_s, mse, worst_mse, self.calibrated, least_mse, self.most_mse)
        return measured_s, mse, worst_mse, self.last.delay_s * 1000, self.calibrated, least_mse, +grade, self.is_alone


class Gatherer:
    def __init__(self, most_mse: dict[int, dict[Stream, float]], repeats: bool = False) -> None:
        """`most_mse` has each path's thresholds. If it `repeats`, a reading that goes back starts its second anew."""
        self.events: dict[EventKey, Row | None] = {}  # The latest issue of each, or None if it was retracted.
        self._most_mse = most_mse
        self._repeats = repeats
        self._timelines: dict[int, Timeline] = defaultdict(Timeline)
        self._open: dict[tuple[int, Stream], dict[int, _Sums]] = defaultdict(dict)
        self._changed: dict[tuple[int, int, str], _Sums] = {}
        self._others: dict[str, dict[tuple[int, int], Row]] = defaultdict(dict)
        self._withdrawals: list[Withdrawal] = []

    def add(self, path_id: int, findings: Findings, utc_offset_s: float, streams: Collection[Stream]) -> None:
        timeline = self._timelines[path_id]
        if timeline.follow(utc_offset_s):
            for stream in Stream:
                self._open[path_id, stream].clear()
        for stream, since in findings.withdrawn.items():
            for start, length_s in timeline.spans(since, max(since, timeline.newest)):
                self._withdraw(Withdrawal(path_id, stream, int(start), int(start + length_s) + 1))
        self._add_readings(path_id, findings.readings, len(streams) == 1)
        for at, late_s in findings.lip_sync:
            if math.isfinite(late_s):
                self._others["lip_sync"][timeline.second(at), path_id] = (late_s * 1000,)
        for at, *levels in findings.loudness:
            self._others["loudness"][timeline.second(at), path_id] = tuple(levels)
        for at, vmaf, mos, *_ in findings.opinions:
            self._others["opinions"][timeline.second(at), path_id] = (vmaf, mos)
        for event in findings.events:
            self.events.update(self._rows_of(path_id, event))
        for event in findings.retracted:
            self.events.update(dict.fromkeys(self._rows_of(path_id, event)))

    def add_transport(self, path_id: int, second: int, grade: Grade) -> None:
        self._others["transport_grades"][second, path_id] = (+grade,)

    def take(self) -> Batch:
        """What has changed since the last time."""
        rows: dict[str, list[Row]] = {name: [key + it[key] for key in it] for name, it in self._others.items()}
        rows["readings"] = [key + sums.figures() for key, sums in self._changed.items()]
        batch = Batch(self._withdrawals, rows)
        self._withdrawals, self._changed, self._others = [], {}, defaultdict(dict)
        return batch

    def _add_readings(self, path_id: int, readings: Iterable[Reading], is_alone: bool) -> None:
        second_of, sums = self._timelines[path_id].second, None
        for reading in readings:
            mse, duration_s, second = reading.mse, reading.duration_s, second_of(reading.at)
            if not (duration_s > 0 and math.isfinite(mse + reading.delay_s)):
                continue
            if sums is None or second != sums.second or reading.stream is not sums.last.stream or self._repeats:
                sums = self._sums_for(path_id, second, reading, is_alone)
            sums.last = reading
            sums.measured_s += duration_s
            sums.error_sum += mse * duration_s
            if mse > sums.worst_mse:
                sums.worst_mse = mse
            if not reading.calibrated:
                sums.calibrated = False

    def _sums_for(self, path_id: int, second: int, reading: Reading, is_alone: bool) -> _Sums:
        seconds = self._open[path_id, reading.stream]
        sums = seconds.get(second)
        if sums is None or (self._repeats and reading.at <= sums.last.at):
            sums = seconds[second] = _Sums(second, reading, self._most_mse[path_id][reading.stream], is_alone)
            if len(seconds) > _OPEN_SECONDS:
                del seconds[next(iter(seconds))]
        self._changed[second, path_id, _NAMES[reading.stream]] = sums
        return sums

    def _withdraw(self, withdrawal: Withdrawal) -> None:
        """Lip sync and opinions rest on the readings, so they go with them."""
        path_id, stream, since, until = withdrawal
        self._withdrawals.append(withdrawal)
        for second in range(since, until):
            self._open[path_id, stream].pop(second, None)
            self._changed.pop((second, path_id, stream), None)
            for table in ("lip_sync", "opinions"):
                self._others[table].pop((second, path_id), None)

    def _rows_of(self, path_id: int, event: Event) -> dict[EventKey, Row]:
        return {
            (path_id, round(start * 1000), event.kind): (event.stream_name, float(length_s), event.detail)
            for start, length_s in self._timelines[path_id].spans(event.at, event.end)
        }
