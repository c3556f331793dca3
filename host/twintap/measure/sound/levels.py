"""Silence, a dead channel and a plain swap, from the levels of both ends along the line. Rx need not be steered."""

import math

from twintap.measure.results import Findings
from twintap.measure.sound.fault import Faults
from twintap.measure.sound.line import Line
from twintap.measure.sound.outline import CLEAR_DBFS, KEPT_SEGMENTS, SILENT_DBFS, Levels
from twintap.measure.sound.track import SoundTrack
from twintap_probe.core.limits import MAX_DELAY_S, SEGMENT, SEGMENT_S

_FAINTEST_DBFS = SILENT_DBFS - 5  # Anything fainter at Tx is no loss.
_LOSS_DB = 20.0
_LOPSIDED_DB = 9.0
_LONGEST_PAUSE_S = 3.0  # In another programme, a shorter silence is part of that fault.
_LONGEST_WAIT = round((MAX_DELAY_S + 3) / SEGMENT_S)


class LevelWatch:
    def __init__(self, tx: SoundTrack, rx: SoundTrack, faults: Faults) -> None:
        self._tx = tx
        self._rx = rx
        self._faults = faults
        self._least_silence_s = faults.silence.least_s
        self._next = 0  # Rx's segment.

    def advance(self, line: Line, is_locked: bool, gain: float | None, findings: Findings) -> None:
        """`gain` is None while no sketches have been compared."""
        tx, rx, faults = self._tx.outline, self._rx.outline, self._faults
        faults.silence.least_s = self._least_silence_s if is_locked else _LONGEST_PAUSE_S
        for segment in range(max(self._next, rx.end - KEPT_SEGMENTS), rx.end):
            if (heard := rx.levels(segment)) is not None:
                at = self._rx.time_of(segment * SEGMENT)
                if min(heard) > SILENT_DBFS and abs(heard.balance) < _LOPSIDED_DB:
                    for fault in (faults.silence, *faults.dead):
                        fault.absent(at + SEGMENT_S)
                else:
                    place = round(line.tx_position(segment * SEGMENT) / SEGMENT)
                    if place + 1 >= tx.end and segment > rx.end - _LONGEST_WAIT:
                        return
                    # The two grids differ, so Tx must have had the sound on both sides of this place too.
                    sent = [levels for near in (place - 1, place, place + 1) if (levels := tx.levels(near))]
                    if len(sent) >= 2:
                        self._judge_loss(heard, sent, 20 * math.log10(abs(gain or 1.0)), at, findings)
                        if gain is None and is_locked:
                            self._judge_balance(heard, sent, at, findings)
            self._next = segment + 1

    def _judge_loss(self, heard: Levels, sent: list[Levels], gain_db: float, at: float, findings: Findings) -> None:
        faults = self._faults
        losses = [(faults.silence, max(heard), min(map(max, sent)))]
        if max(heard) > SILENT_DBFS:
            for side, fault in enumerate(faults.dead):
                is_elsewhere = max(levels[1 - side] for levels in sent) + gain_db < heard[1 - side] - _LOSS_DB
                if heard[side] > SILENT_DBFS or (max(heard) > CLEAR_DBFS and not is_elsewhere):
                    losses.append((fault, heard[side], min(levels[side] for levels in sent)))
        for fault, level, source in losses:
            loss_db = source + gain_db - level if source > _FAINTEST_DBFS else math.nan
            if level > SILENT_DBFS or loss_db < _LOSS_DB / 2:
                fault.absent(at + SEGMENT_S)
            elif loss_db > _LOSS_DB:
                fault.present(at, at + SEGMENT_S, findings)

    def _judge_balance(self, heard: Levels, sent: list[Levels], at: float, findings: Findings) -> None:
        """Without sketches to compare, a swap shows only in sound that is well to one side."""
        if max(heard) < CLEAR_DBFS or abs(heard.balance) < _LOPSIDED_DB:
            return
        leaning = [levels.balance * math.copysign(1, heard.balance) for levels in sent]
        is_mirrored = min(heard) > SILENT_DBFS or min(map(min, sent)) < CLEAR_DBFS
        if max(leaning) < -_LOPSIDED_DB and is_mirrored:
            self._faults.swap.present(at, at + SEGMENT_S, findings)
        elif min(leaning) > 0:
            self._faults.swap.absent(at + SEGMENT_S)
