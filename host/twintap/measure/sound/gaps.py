"""What went wrong where the ends did not agree: before the first lock, between two, or ever since the last.

Until the ends agree again, any delay might yet explain what Rx has. So a fault is declared only when none can.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap.measure.results import Findings
from twintap.measure.sound.aligner import Aligner
from twintap.measure.sound.fault import Fault, Faults
from twintap.measure.sound.outline import CLEAR_DBFS, KEPT_SEGMENTS, SILENT_DBFS, View
from twintap.measure.sound.track import SoundTrack
from twintap_probe.core.limits import MAX_DELAY_S, SAMPLE_RATE, SEGMENT, SEGMENT_S

Flags = NDArray[np.bool_]

_LOUD_DBFS = -40.0
_SPARSE_MATCHES = 12  # Where damage leaves few matches, a gap must be this many times their spacing.
# In segments.
_REACH = math.ceil((MAX_DELAY_S + 1) / SEGMENT_S)
_TIME_TO_LOCK = round(3 / SEGMENT_S)
_PAUSE = round(3 / SEGMENT_S)
_REVIEW_INTERVAL = round(1 / SEGMENT_S)


class Symptom(NamedTuple):
    """A fault is there if Rx is like `heard` while Tx is like `sent`."""

    fault: Fault
    heard: Flags
    sent: Flags
    pause: int = 2  # So long a break in `heard` does not end it.


class GapWatch:
    def __init__(self, tx: SoundTrack, rx: SoundTrack, aligner: Aligner, faults: Faults) -> None:
        self._tx = tx
        self._rx = rx
        self._aligner = aligner
        self._faults = faults
        self._open_from: int | None = None  # Rx's segments, as is the next.
        self._reviewed_to = 0
        self._shift: int | None = None  # From Tx's segments to Rx's, when they last agreed.

    def advance(self, findings: Findings, final: bool) -> None:
        aligner, end = self._aligner, self._rx.outline.end
        if not (self._tx.end and self._rx.end and end):
            return
        if self._open_from is None:
            self._open_from = max(0, end - KEPT_SEGMENTS)
        if aligner.ballot.is_periodic:  # The ends are alike, at many delays.
            self._open_from = self._rx.end // SEGMENT
        # Sketches come later than peaks, and may yet show that a gap was only damage.
        if aligner.tracker and aligner.agreed_to > self._open_from * SEGMENT:
            if aligner.agreed_from > end * SEGMENT and not final:
                return
            stop, shift = int(aligner.agreed_from // SEGMENT), round(aligner.tracker.line.offset / SEGMENT)
            length = (stop - self._open_from) * SEGMENT
            if length > SAMPLE_RATE and length > _SPARSE_MATCHES * aligner.match_spacing():
                self._review(self._open_from, stop, shift if self._shift is None else self._shift, findings, True)
            self._open_from, self._shift = math.ceil(aligner.agreed_to / SEGMENT), shift
        if final or (end >= self._reviewed_to + _REVIEW_INTERVAL and end - self._open_from > _TIME_TO_LOCK):
            self._reviewed_to = end
            same_time = round((self._tx.time_of(self._tx.end) - self._rx.time_of(self._rx.end)) / SEGMENT_S)
            same_time += (self._rx.end - self._tx.end) // SEGMENT
            shift = same_time if self._shift is None else self._shift
            self._review(self._open_from, end, shift, findings, False, final, shift - same_time)

    def _review(
        self,
        first: int,
        stop: int,
        shift: int,
        findings: Findings,
        is_closed: bool,
        final: bool = False,
        delay: int = 0,
    ) -> None:
        """Judge Rx's segments from `first` to `stop`. `shift` is the likeliest, and stands for `delay` segments."""
        first = max(first, self._rx.outline.end - KEPT_SEGMENTS)
        if stop <= first:
            return
        heard = self._rx.outline.view(first, stop)
        lead = min(max(_REACH - delay, 0), 2 * _REACH)
        sent = self._tx.outline.view(first - shift - lead, stop - shift - lead + 2 * _REACH)
        likeliest = slice(lead, lead + stop - first)
        for symptom in self._symptoms(sent, heard, has_line=self._aligner.tracker is not None):
            least = math.ceil(symptom.fault.least_s / SEGMENT_S)
            if not is_closed and symptom.fault is self._faults.wrong_programme:
                least = _TIME_TO_LOCK
            for run in _runs(symptom.heard, symptom.pause):
                shown = np.flatnonzero(symptom.heard[run] & symptom.sent[likeliest][run])
                if len(shown) < least:
                    continue
                if not is_closed:
                    # At the end, what never came cannot explain anything, but for a late start.
                    is_late_start = (
                        symptom.pause < _PAUSE and not heard.known[: run.start].any() and run.stop < stop - first
                    )
                    against = symptom.sent | ~sent.known if final and not is_late_start else symptom.sent
                    if _least_overlap(symptom.heard[run], against[run.start : run.stop + 2 * _REACH]) < least:
                        continue
                last = np.flatnonzero((symptom.sent | ~sent.known)[likeliest][run])[-1]
                start, end = (self._rx.time_of((first + run.start + int(at)) * SEGMENT) for at in (shown[0], last + 1))
                symptom.fault.declare(start, end, findings)

    def _symptoms(self, sent: View, heard: View, has_line: bool) -> Iterator[Symptom]:
        """Along a line, levels are judged as they come."""
        faults = self._faults
        loudest_sent, loudest_heard = sent.levels.max(axis=0), heard.levels.max(axis=0)
        is_audible = (heard.levels.min(axis=0) > SILENT_DBFS) & (heard.peaks >= 0)
        yield Symptom(faults.wrong_programme, is_audible, (loudest_sent > CLEAR_DBFS) & (sent.peaks >= 2), _PAUSE)
        yield Symptom(
            faults.wrong_programme, is_audible & (loudest_heard > _LOUD_DBFS), loudest_sent < SILENT_DBFS, _PAUSE
        )
        if not has_line:
            yield Symptom(faults.silence, loudest_heard < SILENT_DBFS, loudest_sent > CLEAR_DBFS)
            for fault, levels in zip(faults.dead, heard.levels, strict=True):
                is_dead = (levels < SILENT_DBFS) & (loudest_heard > CLEAR_DBFS)
                yield Symptom(fault, is_dead, sent.levels.min(axis=0) > CLEAR_DBFS, _PAUSE)


def _runs(flags: Flags, pause: int) -> list[slice]:
    places = np.flatnonzero(flags)
    runs = np.split(places, np.flatnonzero(np.diff(places) > pause + 1) + 1)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def _least_overlap(heard: Flags, sent: Flags) -> int:
    """Of all the delays."""
    return int(np.correlate(sent.astype(np.float32), heard.astype(np.float32)).min())
