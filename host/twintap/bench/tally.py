"""Each reading set beside its truth, and what that adds up to."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap.bench.feed import FOREIGN, GAP, NOWHERE
from twintap.bench.ledger import Ledger
from twintap.bench.truth import Frame, Truth
from twintap.measure.results import Findings, Stream
from twintap_probe.core.limits import SEGMENT

Values = NDArray[np.float64]
WORTH_COMPARING_DB = {Stream.VIDEO: 55.0, Stream.AUDIO: 80.0}  # Above this, features round the error away.
_FALSE_BY_FRAMES, _FALSE_BY_SAMPLES = 2, 48  # A lock that is further out is false.
_BREAK_S = 0.5


class Issued(NamedTuple):
    """A reading, and when the host gave it."""

    at: float
    duration_s: float
    mse: float
    delay_s: float
    rx: float
    tx: float
    issued_at: float


class Score(NamedTuple):
    at: float
    duration_s: float
    issued_at: float
    mse: float
    true_mse: float  # NaN where there is no truth.
    delay_s: float
    true_delay_s: float
    is_paired: float  # With the very frame that Rx shows.
    is_false: float  # Given on another programme, or at a wrong delay.
    is_kept: float  # Not withdrawn later.


class Due(NamedTuple):
    """A frame or segment of the programme that reached both probes."""

    at: float
    mse: float
    delay_s: float
    slips: float


class Tally:
    def __init__(self, truth: Truth) -> None:
        self.truth = truth
        self.issued = {stream: Ledger(Issued) for stream in Stream}
        self._kept = {stream: bytearray() for stream in Stream}

    def add(self, findings: Findings, now: float) -> None:
        for stream, since in findings.withdrawn.items():
            for index in np.flatnonzero(self.issued[stream].column("at") >= since):
                self._kept[stream][index] = False
        for each in findings.readings:
            self._kept[each.stream].append(True)
            issued = Issued(each.at, each.duration_s, each.mse, each.delay_s, each.rx, each.tx, now)
            self.issued[each.stream].append(issued)

    def scores(self, stream: Stream, latest: int | None = None) -> Ledger[Score]:
        issued, scores = self.issued[stream], Ledger(Score)
        judge = self._judge_frame if stream is Stream.VIDEO else self._judge_segment
        for index in range(len(issued))[-(latest or 0) :]:
            each = issued[index]
            true_mse, true_delay_s, *verdicts = judge(each)
            figures = (each.mse, true_mse, each.delay_s, true_delay_s, *verdicts, self._kept[stream][index])
            scores.append(Score(each.at, each.duration_s, each.issued_at, *figures))
        return scores

    def due(self, stream: Stream) -> Ledger[Due]:
        ledger = Ledger(Due)
        for row in self._due_frames() if stream is Stream.VIDEO else self._due_segments():
            ledger.append(row)
        return ledger

    def latest_true_db(self, stream: Stream) -> float | None:
        """Over the same second as the monitor's latest reading."""
        scores = [score for score in self.scores(stream, latest=120) if score.is_kept]
        return pooled_db(stream, [score.true_mse for score in scores if scores[-1].at - score.at < 1])

    def summary(self, stream: Stream) -> dict[str, Any]:
        scores, due = self.scores(stream), self.due(stream)
        is_kept, is_false = scores.column("is_kept") > 0, scores.column("is_false") > 0
        at, mse, true_mse = (scores.column(name)[is_kept] for name in ("at", "mse", "true_mse"))
        known = ~np.isnan(true_mse)
        seconds = np.unique(np.floor(at[known] - at[:1]), return_inverse=True)[1]
        by_second = (np.bincount(seconds, each[known]) / np.bincount(seconds) for each in (mse, true_mse))
        waits = _waits(due, *(scores.column(name)[is_kept & ~is_false] for name in ("at", "issued_at")))
        return {
            "psnr_db": pooled_db(stream, mse[known] if known.any() else mse),
            "true_psnr_db": pooled_db(stream, true_mse if len(at) else due.column("mse")),
            "error_db": mean_error_db(stream, mse[known], true_mse[known]),
            "error_a_second_db": mean_error_db(stream, *by_second),
            "measured_s": round(float(scores.column("duration_s")[is_kept].sum()), 3),
            "scored_share": round(min(1.0, int(np.sum(is_kept & ~is_false)) / len(due)), 3) if len(due) else None,
            "paired_share": round(float(scores.column("is_paired")[is_kept].mean()), 3) if len(at) else None,
            "lock_s": waits[0] if waits else None,
            "relock_s": waits[1:],
            "false_locks": int(np.sum(np.diff(scores.column("at")[is_false], prepend=-math.inf) > _BREAK_S)),
        }

    def true_delay_s(self, stream: Stream) -> float | None:
        """The middle one, over what was scored if anything was."""
        scores = self.scores(stream)
        delays = scores.column("true_delay_s")[scores.column("is_kept") > 0]
        return middle(delays if len(delays) else self.due(stream).column("delay_s"))

    def true_late_s(self, times: Values) -> Values:
        """Sound's delay less the picture's, at those times at Rx."""
        picture, sound = self.due(Stream.VIDEO), self.due(Stream.AUDIO)
        if not (len(picture) and len(sound)):
            return np.full(len(times), np.nan)
        delays = [
            due.column("delay_s")[np.maximum(due.column("at").searchsorted(times) - 1, 0)] for due in (sound, picture)
        ]
        return delays[0] - delays[1]

    def _judge_frame(self, reading: Issued) -> tuple[float, float, bool, bool]:
        frame = self.truth.frames.find(reading.rx)
        if frame is None or frame.top == frame.bottom == NOWHERE:
            return math.nan, math.nan, False, True
        held = self.truth.sent.find(frame.held)
        if held and held.number == reading.tx:
            return frame.held_mse, frame.time - frame.age_s - held.time, True, False
        fields = [sent for sent in map(self.truth.sent.find, (frame.top, frame.bottom)) if sent]
        if not fields:  # Tx lacks this frame.
            return math.nan, math.nan, False, False
        frames_off = min(abs(sent.number - reading.tx) for sent in fields)
        is_false = frames_off > _FALSE_BY_FRAMES and not self._is_in(Stream.VIDEO, (GAP,), reading)
        return frame.mse, self._delay_s(frame), frames_off == 0, is_false

    def _judge_segment(self, reading: Issued) -> tuple[float, float, bool, bool]:
        segment = self.truth.segments.find(reading.tx // SEGMENT)
        if segment is None:
            return math.nan, math.nan, False, self._is_in(Stream.AUDIO, (FOREIGN,), reading)
        if abs(reading.rx - segment.position) > _FALSE_BY_SAMPLES:  # A mute is as bad at any delay.
            return math.nan, segment.delay_s, False, not self._is_in(Stream.AUDIO, (GAP, "silence"), reading)
        return segment.mse, segment.delay_s, True, bool(segment.is_foreign)

    def _is_in(self, stream: Stream, marks: Iterable[str], reading: Issued) -> bool:
        spells = (spell for mark in marks for spell in self.truth.spells[stream].get(mark, ()))
        return any(spell.start < reading.at + reading.duration_s and reading.at < spell.end for spell in spells)

    def _delay_s(self, frame: Frame) -> float:
        times = [sent.time for sent in map(self.truth.sent.find, (frame.top, frame.bottom)) if sent]
        return frame.time - frame.age_s - sum(times) / len(times)

    def _due_frames(self) -> Iterator[Due]:
        for frame in self.truth.frames:
            if sent := self.truth.sent.find(frame.top):
                yield Due(frame.time, frame.mse, self._delay_s(frame), frame.slips + sent.slips)

    def _due_segments(self) -> Iterator[Due]:
        for segment in self.truth.segments:
            if not (segment.is_foreign or math.isnan(segment.mse)):
                yield Due(segment.time, segment.mse, segment.delay_s, segment.slips)


def _waits(due: Ledger[Due], at: Values, issued_at: Values) -> list[float | None]:
    """How long the first right reading took: after the programme reached both ends, and after each break in it."""
    times, delays = due.column("at"), due.column("delay_s")
    is_start = (np.diff(times, prepend=-math.inf) > _BREAK_S) | (np.diff(due.column("slips"), prepend=0) != 0)
    starts = [*times[is_start].tolist(), math.inf]
    waits: list[float | None] = []
    for start, end, delay_s in zip(starts, starts[1:], delays[is_start].tolist(), strict=False):
        within = issued_at[(at > start - 0.005) & (at < (end if waits else math.inf))]
        waits.append(round(float(within.min()) - start - max(0.0, -delay_s), 2) if len(within) else None)
    return waits


def levels_db(stream: Stream, mses: Iterable[float]) -> Values:
    return np.array([math.nan if math.isnan(mse) else stream.psnr_db(mse) for mse in mses])


def pooled_db(stream: Stream, mses: Iterable[float]) -> float | None:
    known = [mse for mse in mses if not math.isnan(mse)]
    return round(stream.psnr_db(sum(known) / len(known)), 3) if known else None


def mean_error_db(stream: Stream, mses: Iterable[float], true_mses: Iterable[float]) -> float | None:
    """None if all of it is too clean to compare."""
    estimates, truths = levels_db(stream, mses), levels_db(stream, true_mses)
    errors = np.abs(estimates - truths)[np.minimum(estimates, truths) < WORTH_COMPARING_DB[stream]]
    return round(float(errors.mean()), 3) if len(errors) else None


def middle(values: Values) -> float | None:
    known = np.sort(values[~np.isnan(values)])
    return float(known[len(known) // 2]) if len(known) else None
