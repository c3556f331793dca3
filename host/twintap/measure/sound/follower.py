"""One path's sound: it steers Rx along the aligner's line, and gathers the scores and the faults."""

from twintap.measure.results import Correction, Findings
from twintap.measure.settings import Settings
from twintap.measure.sound.aligner import Aligner
from twintap.measure.sound.fault import Faults
from twintap.measure.sound.gaps import GapWatch
from twintap.measure.sound.levels import LevelWatch
from twintap.measure.sound.scorer import Scorer
from twintap.measure.sound.track import SoundTrack
from twintap_probe.core.limits import MAX_DELAY_S, SAMPLE_RATE, SEGMENT
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.sound import Steering

_HOLD_S = 0.55


class SoundFollower:
    CORRECTIONS = ("drift_ppm", "gain_db", "inverted", "channels", "high_pass_hz")

    def __init__(self, tx: SoundTrack, rx: SoundTrack, settings: Settings) -> None:
        self.tx = tx
        self.rx = rx
        faults = Faults()
        self._aligner = Aligner(tx, rx)
        self._scorer = Scorer(tx, rx, self._aligner, faults.swap, settings)
        self._levels = LevelWatch(tx, rx, faults)
        self._gaps = GapWatch(tx, rx, self._aligner, faults)

    @property
    def is_locked(self) -> bool:
        return self._aligner.is_locked

    @property
    def delay_sure(self) -> bool:
        aligner = self._aligner
        return not (aligner.has_rival or aligner.is_periodic or aligner.is_coasting)

    def corrections(self) -> dict[str, Correction]:
        scorer, tracker = self._scorer, self._aligner.tracker
        if tracker is None or not self.is_locked:
            return dict.fromkeys(self.CORRECTIONS)
        return {
            "drift_ppm": tracker.drift_ppm,
            "gain_db": scorer.gain.decibels,
            "inverted": scorer.gain.inverted,
            "channels": scorer.channels and scorer.channels.value,
            "high_pass_hz": scorer.high_pass.corner_hz,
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
            if track.count(track.end - 2 * SAMPLE_RATE, track.end) < 8 or track.is_steady(track.end):
                return f"the sound at {end} is silent or steady"
        if self._aligner.is_periodic:
            return "the sound is steady"
        return "the delay is known, but no segment is aligned yet" if self.is_locked else None

    def feedback(self) -> list[Message]:
        line, delay_s = self._aligner.line, self.delay_s()
        if line is None or delay_s is None:
            return []
        number = max(0, int(line.anchor // SEGMENT))
        # When Rx is ahead, it waits for Tx's peaks as well.
        hold_s = min(_HOLD_S + self.rx.clock.round_trip_s + max(0.0, -delay_s), MAX_DELAY_S + 3)
        start = line.rx_position(float(number * SEGMENT))
        return [Steering(number, start, 1 + line.slope, hold_s, self._scorer.high_pass.weights)]

    def advance(self, findings: Findings, final: bool) -> None:
        self._aligner.update()
        self._scorer.advance(findings, final)
        if tracker := self._aligner.tracker:
            self._levels.advance(tracker.line, self.is_locked, self._scorer.gain.estimate, findings)
        self._gaps.advance(findings, final)
