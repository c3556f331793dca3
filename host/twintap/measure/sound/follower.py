"""Steers Rx along the aligner's line, and scores each segment that is known to have been taken in the right place."""

import math

import numpy as np

from twintap.measure.results import Correction, Findings, Reading, Stream
from twintap.measure.settings import Settings
from twintap.measure.sound.aligner import Aligner
from twintap.measure.sound.gain import GainEstimate
from twintap.measure.sound.line import Line
from twintap.measure.sound.track import SoundTrack
from twintap_probe.core.limits import MAX_DELAY_S, SAMPLE_RATE, SEGMENT, SEGMENT_S
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.sound import Segment, Steering
from twintap_probe.sound.sketch import unpack_sketches

_HOLD_S = 0.55
_SUPPORT = SAMPLE_RATE // 2  # Peaks must match within this on both sides of a segment's middle.
_PATIENCE = 1.2 * SAMPLE_RATE  # Long enough for the aligner to find a delay that has jumped.
_SILENT_POWER = 4.0**2
_MUTED = 100.0  # A ratio of powers.
_RELATED = 0.4  # A correlation that unrelated segments reach less than once in 10,000.


class SoundFollower:
    CORRECTIONS = ("drift_ppm", "gain_db", "inverted")

    def __init__(self, tx: SoundTrack, rx: SoundTrack, settings: Settings) -> None:
        self.tx = tx
        self.rx = rx
        self._aligner = Aligner(tx, rx)
        self._gain = GainEstimate()
        self._locks = 0

    @property
    def is_locked(self) -> bool:
        return self._aligner.line is not None

    @property
    def delay_sure(self) -> bool:
        return not self._aligner.has_rival

    def corrections(self) -> dict[str, Correction]:
        gain = self._gain.gain if self.is_locked else None
        return {
            "drift_ppm": self._aligner.drift_ppm,
            "gain_db": None if gain is None else 20 * math.log10(abs(gain)),
            "inverted": None if gain is None else gain < 0,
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
            if track.count(track.end - 2 * SAMPLE_RATE, track.end) < 8:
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
        return [Steering(number, line.rx_position(float(number * SEGMENT)), 1 + line.slope, hold_s)]

    def advance(self, findings: Findings, final: bool) -> None:
        self._aligner.update()
        if (line := self._aligner.line) is None:
            return
        if self._aligner.locks != self._locks:
            self._locks, self._gain = self._aligner.locks, GainEstimate()
        frontier = math.inf if final else line.frontier(self.tx, self.rx)
        for heard in list(self.rx.segments.values()):
            if not self._settle(heard, line, frontier, findings):
                break
            del self.rx.segments[heard.segment]

    def _settle(self, heard: Segment, line: Line, frontier: float, findings: Findings) -> bool:
        """Score the segment or give it up. False if it must wait."""
        position = float(heard.segment * SEGMENT)
        middle, start = position + SEGMENT / 2, line.rx_position(position)
        off_line = ((heard.start - round(start * Segment.START_STEPS) + 2**31) % 2**32 - 2**31) / Segment.START_STEPS
        sent = self.tx.segments.get(heard.segment)
        if abs(off_line) > 4:
            return True
        if sent is None:
            return frontier > middle + _SUPPORT
        if sent.checksum == heard.checksum and sent.sketch == heard.sketch:
            mse: float | None = 0.0
            if sent.sketch[:2] != b"\0\0":
                self._gain.observe(1.0, 1.0, 1.0)
        else:
            x, y = unpack_sketches([sent.sketch, heard.sketch]).reshape(2, -1)
            powers = (float(x @ x) / x.size, float(y @ y) / x.size, float(x @ y) / x.size)
            if abs(off_line) <= 0.05 + 2 * line.error and self._is_supported(line, middle):
                self._gain.observe(*powers)
            elif not self._is_mute(*powers[:2]):
                if frontier < middle + _PATIENCE:
                    return False
                if not self._is_damaged(line, middle, *powers):
                    return True
            gain = self._gain.gain
            mse = None if gain is None else float(np.mean((y / gain - x) ** 2))
        if mse is not None:
            at = self.rx.time_of(start + off_line)
            delay_s = self.rx.time_of(start) - self.tx.time_of(position)
            findings.readings.append(Reading(Stream.AUDIO, at, SEGMENT_S, mse, delay_s, round(start), int(position)))
        return True

    def _is_supported(self, line: Line, middle: float) -> bool:
        positions, residuals = line.matches(self.tx, self.rx, middle - _SUPPORT, middle + _SUPPORT)
        positions = positions[np.abs(residuals) < max(0.4, 3 * line.scatter)]
        before = int(positions.searchsorted(middle))
        return min(before, len(positions) - before) >= 2

    def _is_mute(self, sent: float, heard: float) -> bool:
        """Then the error does not depend on the alignment."""
        heard /= (self._gain.gain or 1.0) ** 2
        return min(sent, heard) < _SILENT_POWER or not 1 / _MUTED < heard / sent < _MUTED

    def _is_damaged(self, line: Line, middle: float, sent: float, heard: float, shared: float) -> bool:
        """Whether the segment is the same sound, but so spoilt that its peaks are gone."""
        start, stop = middle - _SUPPORT, middle + _SUPPORT
        has_peaks = min(self.tx.count(start, stop), self.rx.count(line.rx_position(start), line.rx_position(stop))) >= 8
        correlation = shared / math.sqrt(sent * heard) * math.copysign(1, self._gain.gain or 1.0)
        if not (has_peaks and _RELATED < correlation < 0.95):
            return False
        self._aligner.confirm(middle + _PATIENCE)
        return True
