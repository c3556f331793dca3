"""One path's sound: it steers Rx along the aligner's line, and gathers the scores and the faults."""

from collections.abc import Hashable

from twintap.measure.batch import Stage, Step
from twintap.measure.results import Correction, Findings
from twintap.measure.settings import Settings
from twintap.measure.sound.aligner import Aligner
from twintap.measure.sound.fault import Faults
from twintap.measure.sound.gaps import GapWatch
from twintap.measure.sound.levels import LevelWatch
from twintap.measure.sound.outline import CLEAR_DBFS
from twintap.measure.sound.scorer import Scorer
from twintap.measure.sound.track import SoundTrack
from twintap.measure.turns import Turn
from twintap_probe.core.limits import MAX_DELAY_S, SAMPLE_RATE, SEGMENT
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.sound import Steering

_HOLD_S = 0.55


class SoundFollower:
    CORRECTIONS = ("drift_ppm", "gain_db", "inverted", "channels", "high_pass_hz")

    def __init__(self, tx: SoundTrack, rx: SoundTrack, settings: Settings, turn: Turn) -> None:
        self.tx = tx
        self.rx = rx
        self.turn = turn
        self._has_news = False
        self._has_declared = False  # A fault of the present gap, which must then go on growing.
        faults = Faults()
        self._aligner = Aligner(tx, rx, turn)
        self._scorer = Scorer(tx, rx, self._aligner, faults.swap, settings)
        self.high_pass = self._scorer.high_pass
        self._levels = LevelWatch(tx, rx, faults)
        self._gaps = GapWatch(tx, rx, self._aligner, faults)

    @property
    def is_locked(self) -> bool:
        return self._aligner.is_locked

    @property
    def delay_sure(self) -> bool:
        aligner = self._aligner
        return not (aligner.has_rival or aligner.is_periodic or aligner.is_coasting)

    @property
    def trouble(self) -> Hashable:
        """None once the lock has settled. Otherwise it changes whenever a search may newly succeed."""
        if self.is_locked and self._aligner.holds:
            return None if self._scorer.has_scored else "young"
        return self.is_locked, _is_empty(self.tx), _is_empty(self.rx)

    def corrections(self) -> dict[str, Correction]:
        scorer, tracker = self._scorer, self._aligner.tracker
        if tracker is None or not self.is_locked:
            return dict.fromkeys(self.CORRECTIONS)
        return {
            "drift_ppm": tracker.drift_ppm,
            "gain_db": scorer.gain.decibels,
            "inverted": scorer.gain.inverted,
            "channels": scorer.channels and scorer.channels.value,
            "high_pass_hz": self.high_pass.corner_hz,
        }

    def delay_s(self) -> float | None:
        line = self._aligner.line
        if line is None:
            return None
        position = line.frontier(self.tx, self.rx) - 1
        return self.rx.time_of(line.rx_position(position)) - self.tx.time_of(position)

    def doubt(self) -> str | None:
        """Why there is no reading, if searching cannot be expected to give one."""
        for end, track in (("Tx", self.tx), ("Rx", self.rx)):
            if _is_empty(track) or track.is_steady(track.end):
                return f"the sound at {end} is silent or steady"
        if _is_faint(self.tx):
            return "the sound at Tx is too faint"
        if self._aligner.is_periodic:
            return "the sound is steady"
        return "the delay is known, but no segment is aligned yet" if self.is_locked else None

    def feedback(self) -> list[Message]:
        """Once for each step, since the line moves only then."""
        has_news, self._has_news = self._has_news, False
        if not has_news or (line := self._aligner.line) is None or (delay_s := self.delay_s()) is None:
            return []
        number = max(0, int(line.anchor // SEGMENT))
        # When Rx is ahead, it waits for Tx's peaks as well.
        hold_s = min(_HOLD_S + self.rx.clock.round_trip_s + max(0.0, -delay_s), MAX_DELAY_S + 3)
        start = line.rx_position(float(number * SEGMENT))
        return [Steering(number, start, 1 + line.slope, hold_s, self.high_pass.weights)]

    def step(self, findings: Findings, final: bool) -> Step:
        self._has_news = True
        yield Stage.MATCH_PEAKS
        yield from self._aligner.step()
        yield Stage.PAIR_SEGMENTS
        yield from self._scorer.step(findings, final)
        yield Stage.WATCH_SOUND
        if tracker := self._aligner.tracker:
            self._levels.advance(tracker.line, self.is_locked, self._scorer.gain.estimate, findings)
        if self.is_locked or self.turn.has_tried_enough or self._has_declared:
            count = len(findings.events)
            self._gaps.advance(findings, final)
            self._has_declared = not self.is_locked and (self._has_declared or len(findings.events) > count)


def _is_empty(track: SoundTrack) -> bool:
    return track.count(track.end - 2 * SAMPLE_RATE, track.end) < 8


def _is_faint(track: SoundTrack) -> bool:
    """For the last two seconds. A chain's own noise may drown such sound."""
    outline = track.outline
    known = [levels for segment in range(outline.end - 12, outline.end) if (levels := outline.levels(segment))]
    return bool(known) and max(map(max, known)) < CLEAR_DBFS
