"""Scores each segment that is known to have been taken in the right place. A misplaced one would read falsely low."""

import math
from collections import deque
from typing import NamedTuple

from twintap.measure.batch import Stage, Step
from twintap.measure.results import Findings, Reading, Stream
from twintap.measure.settings import Settings
from twintap.measure.sound.aligner import Aligner, Support
from twintap.measure.sound.channels import Channels, Pair, pairs_of
from twintap.measure.sound.fault import Fault
from twintap.measure.sound.gain import Gain
from twintap.measure.sound.high_pass import HighPass
from twintap.measure.sound.intake import NEAR, Intake
from twintap.measure.sound.line import MATCH_SAMPLES, Line
from twintap.measure.sound.track import SoundTrack
from twintap.measure.sound.tracker import Tracker
from twintap_probe.core.limits import SAMPLE_RATE, SEGMENT, SEGMENT_S
from twintap_probe.core.messages.sound import Segment, revision_of

_FAR = 0.9 * SAMPLE_RATE  # How far from a segment peaks may vouch for it.
_TIME_TO_FIND_A_JUMP = 2 * SAMPLE_RATE
_TIME_TO_FIND_A_HIGH_PASS = 20 * SAMPLE_RATE  # One that shows later is taken for a change in the chain.
_MUTED = 1e-3  # A ratio of powers.
_RELATED, _RELATED_SEGMENTS = 0.25, 3  # Unrelated sound seldom has this correlation so many times running.
_MONO_SEGMENTS = 3
_HARMLESS_HZ = 0.5  # A smaller change of corner hardly moves the peaks.


class Candidate(NamedTuple):
    position: float  # At Tx.
    start: float  # At Rx.
    revision: int
    pair: Pair


class Scorer:
    def __init__(self, tx: SoundTrack, rx: SoundTrack, aligner: Aligner, swap: Fault, settings: Settings) -> None:
        self._tx = tx
        self._rx = rx
        self._aligner = aligner
        self._swap = swap
        self._intake = Intake(tx, rx)
        self.gain = Gain(settings.pins)
        self.high_pass = HighPass(settings.pins.get("high_pass_hz"))
        self.channels: Channels | None = None
        self._tracker: Tracker | None = None
        self._waiting: deque[Candidate] = deque(maxlen=64)
        self._related = self._mono = 0  # Segments in a row.
        self._firm_to = self._scored_to = -math.inf  # Rx positions.
        self._broke_at = self._equalised_from = -math.inf
        self._peaks_corner_hz = 0.0
        self._first_start = math.inf

    @property
    def has_scored(self) -> bool:
        return self._scored_to >= self._aligner.agreed_from

    def step(self, findings: Findings, final: bool) -> Step:
        tracker = self._aligner.tracker
        if tracker is None or not self._aligner.is_locked:
            self._waiting.clear()
            return
        if tracker is not self._tracker:
            self._tracker = tracker
            self.gain.start_afresh()
            self._withdraw(self._aligner.agreed_from - 2 * SEGMENT, findings)
        if tracker.broke_at > self._broke_at:
            self._broke_at = tracker.broke_at
            self._withdraw(self._broke_at - 2 * SEGMENT, findings)
        frontier = math.inf if final else self._aligner.frontier
        if segments := self._intake.take(tracker.line, frontier):
            pairs = pairs_of(segments)
            yield Stage.NOTE_SEGMENTS
            for (_, heard), pair in zip(segments, pairs, strict=True):
                position, start = float(heard.segment * SEGMENT), self._rx.start_of(heard)
                self._note_likeness(pair, position, start)
                self._note_equaliser(heard, pair, tracker, start, findings)
                self._waiting.append(Candidate(position, start, heard.revision, pair))
        yield Stage.READ_SEGMENTS
        while self._waiting and (is_placed := self._is_placed(self._waiting[0], tracker, frontier)) is not None:
            candidate = self._waiting.popleft()
            if is_placed:
                self._score(candidate, tracker.line, findings)

    def _note_likeness(self, pair: Pair, position: float, start: float) -> None:
        """Damage can spoil every peak and leave the sound the same. A tone is the same at any delay."""
        sign = math.copysign(1, self.gain.estimate or 1.0)
        likeness = max(sign * pair.both.correlation, sign * pair.middle.correlation - 0.3)
        self._related = self._related + 1 if likeness > _RELATED else 0
        if self._related >= _RELATED_SEGMENTS and self._tx.count(position - NEAR, position + NEAR) >= 4:
            self._aligner.confirm(start - (_RELATED_SEGMENTS - 2) * SEGMENT, start + SEGMENT)

    def _note_equaliser(self, heard: Segment, pair: Pair, tracker: Tracker, start: float, findings: Findings) -> None:
        high_pass = self.high_pass
        self._first_start = min(self._first_start, start)
        if heard.terms and high_pass.observe(heard, pair.means):
            self.gain.start_afresh()
            if start - self._first_start < _TIME_TO_FIND_A_HIGH_PASS:
                self._withdraw(self._first_start, findings)
        corner_hz = high_pass.corner_hz or 0.0
        if abs(corner_hz - self._peaks_corner_hz) > _HARMLESS_HZ and heard.revision == revision_of(high_pass.weights):
            # Rx has obeyed, so the peaks that are still to come are equalised too.
            self._peaks_corner_hz, self._equalised_from = corner_hz, self._rx.end
            tracker.restart(tracker.line.tx_position(self._rx.end))

    def _is_placed(self, candidate: Candidate, tracker: Tracker, frontier: float) -> bool | None:
        """None if it must wait for more peaks."""
        position, start, revision, pair = candidate
        line, aligner = tracker.line, self._aligner
        off_line = start - line.rx_position(position)
        if start < self._scored_to + SEGMENT / 2:  # Rx goes back when it is first steered.
            return False
        if start < max(self._broke_at + SEGMENT / 2, self._equalised_from):
            return False
        if abs(off_line) > MATCH_SAMPLES or revision not in self.high_pass.valid:
            return False
        if not tracker.is_settled and frontier < position + SEGMENT + _FAR:
            return None
        is_mute = pair.both.heard < _MUTED * pair.both.sent * (self.gain.estimate or 0.0) ** 2
        off_rate = abs(line.slope) * SEGMENT if start == position else 0.0  # It was taken before Rx was steered.
        if abs(off_line) + off_rate > 0.04 + 2 * line.error and not is_mute:
            return False
        support = aligner.support(line, position, off_line, _FAR)
        if support is Support.WEAK and frontier < position + SEGMENT + _FAR:
            return None
        if support is Support.FIRM:
            self._firm_to = start
        if support is not Support.WEAK:
            return support is Support.FIRM or is_mute
        if start < aligner.agreed_from:
            return False
        if frontier < line.tx_position(self._firm_to) + _TIME_TO_FIND_A_JUMP and aligner.matched_to < start + SEGMENT:
            return None
        return is_mute or start + 1.5 * SEGMENT <= aligner.agreed_to

    def _score(self, candidate: Candidate, line: Line, findings: Findings) -> None:
        position, start, _, pair = candidate
        at = self._rx.time_of(start)
        channels = self._follow_channels(pair, at, findings)
        self.gain.observe(pair.undone(channels))
        if (gain := self.gain.factor) is not None:
            delay_s = self._rx.time_of(line.rx_position(position)) - self._tx.time_of(position)
            figures = (pair.mse(channels, gain), delay_s, round(start), int(position))
            findings.readings.append(Reading(Stream.AUDIO, at, SEGMENT_S, *figures, power=pair.both.sent))
            self._scored_to = start

    def _follow_channels(self, pair: Pair, at: float, findings: Findings) -> Channels:
        seen = pair.channels()
        if seen is Channels.SWAPPED:
            since = self._rx.time_of(self._aligner.agreed_from)
            self._swap.present(at, at + SEGMENT_S, findings, perhaps_since=since)
        elif seen is not None:
            self._swap.absent(at + SEGMENT_S)
        if seen is not None:
            self._mono = self._mono + 1 if seen is Channels.MONO else 0
        elif self.channels and pair.rules_out(self.channels):
            seen = Channels.STRAIGHT
        # A moment of mono in a stereo chain is damage.
        if seen is not Channels.MONO or self._mono >= _MONO_SEGMENTS or self.channels is None:
            self.channels = seen or self.channels or Channels.STRAIGHT
        return self.channels

    def _withdraw(self, since: float, findings: Findings) -> None:
        if self._scored_to >= since:
            findings.withdraw(Stream.AUDIO, self._rx.time_of(since))
            self._scored_to = since - SEGMENT
