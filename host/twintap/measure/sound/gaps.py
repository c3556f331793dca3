"""What went wrong where the ends did not agree: before the first lock, between two, or ever since the last.

Until the ends agree again, any delay might yet explain what Rx has. So a fault is declared only when none can.
That takes half a minute, since Rx may have jumped ahead of Tx. An alarm cannot wait, so it goes by the last delay.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap.measure.results import Findings
from twintap.measure.sound.aligner import Aligner
from twintap.measure.sound.fault import Fault, Faults
from twintap.measure.sound.line import Line
from twintap.measure.sound.outline import CLEAR_DBFS, KEPT_SEGMENTS, SILENT_DBFS, View
from twintap.measure.sound.track import SoundTrack
from twintap_probe.core.limits import MAX_DELAY_S, SAMPLE_RATE, SEGMENT, SEGMENT_S

Flags = NDArray[np.bool_]

_LOUD_DBFS = -40.0
_CLEAN_SPACING = SAMPLE_RATE / 18  # Of the matches through a fair codec, in samples.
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


class Gap(NamedTuple):
    """In segments."""

    first: int  # At Rx.
    stop: int
    shift: int  # From Tx's to Rx's, by the likeliest delay.
    delay: int | None = None  # That delay, if any other might still explain the gap.


class GapWatch:
    def __init__(self, tx: SoundTrack, rx: SoundTrack, aligner: Aligner, faults: Faults) -> None:
        self._tx = tx
        self._rx = rx
        self._aligner = aligner
        self._faults = faults
        self._open_from = 0  # Rx's segments, as is the next.
        self._reviewed_to = 0
        self._shift: int | None = None  # When the ends last agreed.

    def advance(self, findings: Findings, final: bool) -> None:
        aligner, end = self._aligner, self._rx.outline.end
        if not (self._tx.end and self._rx.end and end):
            return
        if aligner.is_periodic:  # The ends are alike, at many delays.
            self._open_from = self._rx.end // SEGMENT
        if aligner.tracker and aligner.agreed_to > self._open_from * SEGMENT:
            if aligner.agreed_from > end * SEGMENT and not final:
                return  # Sketches come later than peaks, and may yet show that the gap was only damage.
            self._close(aligner.tracker.line, findings)
        if final or (end >= self._reviewed_to + _REVIEW_INTERVAL and end - self._open_from > _TIME_TO_LOCK):
            self._reviewed_to = end
            no_delay = round(self._rx.position_at(self._tx.newest_at) - self._tx.end) // SEGMENT
            shift = no_delay if self._shift is None else self._shift
            self._review(Gap(self._open_from, end, shift, shift - no_delay), findings, final)

    def _close(self, line: Line, findings: Findings) -> None:
        aligner, shift = self._aligner, round(line.offset / SEGMENT)
        gap = Gap(self._open_from, int(aligner.agreed_from // SEGMENT), shift if self._shift is None else self._shift)
        if (gap.stop - gap.first) * SEGMENT_S > 1 and not self._is_damage(gap, line):
            self._review(gap, findings, final=False)
        self._open_from, self._shift = math.ceil(aligner.agreed_to / SEGMENT), shift

    def _is_damage(self, gap: Gap, line: Line) -> bool:
        """Whether the gap has more matches than chance gives, or its surroundings too few for it to mean anything."""
        length_s = (gap.stop - gap.first) * SEGMENT_S
        start, stop = (line.tx_position(edge * SEGMENT) for edge in (gap.first + 1, gap.stop - 1))
        matched = len(line.matches(self._tx, self._rx, start, stop)[0])
        return matched >= 2.5 + length_s / 6 or length_s < (self._aligner.match_spacing() / _CLEAN_SPACING) ** 2

    def _review(self, gap: Gap, findings: Findings, final: bool) -> None:
        first = max(gap.first, self._rx.outline.end - KEPT_SEGMENTS)
        if gap.stop <= first:
            return
        lead = min(max(_REACH - (gap.delay or 0), 0), 2 * _REACH)
        heard = self._rx.outline.view(first, gap.stop)
        sent = self._tx.outline.view(first - gap.shift - lead, gap.stop - gap.shift - lead + 2 * _REACH)
        for symptom in self._symptoms(sent, heard):
            least = math.ceil(symptom.fault.least_s / SEGMENT_S)
            if gap.delay is not None and symptom.fault is self._faults.wrong_programme:
                least = _TIME_TO_LOCK
            possible = symptom.sent | ~sent.known
            for run in _runs(symptom.heard, symptom.pause):
                likeliest, any_delay = slice(run.start + lead, run.stop + lead), slice(run.start, run.stop + 2 * _REACH)
                shown = np.flatnonzero(symptom.heard[run] & symptom.sent[likeliest])
                if len(shown) < least:
                    continue
                # At the end, sound that Tx never sent explains nothing, but for Rx's silence before a late start.
                is_late_start = symptom.fault is self._faults.silence and run.start < 2 and run.stop < gap.stop - first
                against = possible if final and not is_late_start else symptom.sent
                span = first + run.start + np.array([shown[0], np.flatnonzero(possible[likeliest])[-1] + 1])
                start, end = map(self._rx.time_of, (span * SEGMENT).tolist())
                if gap.delay is None or _least_overlap(symptom.heard[run], against[any_delay]) >= least:
                    symptom.fault.declare(start, end, findings)
                elif symptom.fault is self._faults.wrong_programme and self._has_parted(gap):
                    self._faults.seems_wrong.declare(start, end, findings)

    def _has_parted(self, gap: Gap) -> bool:
        """Whether the ends once agreed, and have been unlike since."""
        tracker = self._aligner.tracker
        return self._shift is not None and tracker is not None and not self._is_damage(gap, tracker.line)

    def _symptoms(self, sent: View, heard: View) -> Iterator[Symptom]:
        faults = self._faults
        at_tx, at_rx = sent.levels.max(axis=0), heard.levels.max(axis=0)
        is_audible = (heard.levels.min(axis=0) > SILENT_DBFS) & (heard.peaks >= 0)
        yield Symptom(faults.wrong_programme, is_audible, (at_tx > CLEAR_DBFS) & (sent.peaks >= 2), _PAUSE)
        yield Symptom(faults.wrong_programme, is_audible & (at_rx > _LOUD_DBFS), at_tx < SILENT_DBFS, _PAUSE)
        if self._aligner.tracker is None:  # Along a line, levels are judged as they come.
            yield Symptom(faults.silence, at_rx < SILENT_DBFS, at_tx > CLEAR_DBFS)
            for fault, levels in zip(faults.dead, heard.levels, strict=True):
                is_dead = (levels < SILENT_DBFS) & (at_rx > CLEAR_DBFS)
                yield Symptom(fault, is_dead, sent.levels.min(axis=0) > CLEAR_DBFS, _PAUSE)


def _runs(flags: Flags, pause: int) -> list[slice]:
    places = np.flatnonzero(flags)
    runs = np.split(places, np.flatnonzero(np.diff(places) > pause + 1) + 1)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def _least_overlap(heard: Flags, sent: Flags) -> int:
    """Of all the delays."""
    return int(np.correlate(sent.astype(np.float32), heard.astype(np.float32)).min())
