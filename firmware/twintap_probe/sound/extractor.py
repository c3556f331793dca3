"""Sound in, `Peaks` and `Segment` messages out. Feedback moves the segments; it never moves the peaks."""

import math
from collections import deque

from twintap_probe.capture import Floats, Samples, Sound
from twintap_probe.core.limits import SEGMENT
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.sound import FLAT, Peaks, Segment, SoundMessage, Steering, revision_of
from twintap_probe.sound import equaliser, peaks, resample, sketch
from twintap_probe.sound.ring import SampleRing

_OWN_GRID = Steering(segment=0, start=0.0, rate=1.0, hold_s=0.0)
_MAX_BACKLOG = 4  # Segments. Catching up on more would break the link's bit rate.
_MAX_PEAK_SEGMENTS = 32  # For one message.
_TERMS_BURST, _TERMS_PERIOD_S = 4, 10.5  # This many in any such time is what the bit rate has room for.
_FAINTEST_TERMS = 16  # A fainter segment says little about a high-pass.


class SoundExtractor:
    def __init__(self) -> None:
        self._ring = SampleRing()
        self._steering = _OWN_GRID
        self._next_peaks = 0
        self._measured_to = 0.0  # A sample position of ours, so that it keeps its meaning when the line changes.
        self._peaks: list[Peaks] = []
        self._terms_sent_at: deque[float] = deque(maxlen=_TERMS_BURST)

    def capture(self, sound: Sound) -> None:
        ring = self._ring
        ring.append(sound)
        self._next_peaks = max(self._next_peaks, -(-(ring.run_start + peaks.MARGIN) // SEGMENT))
        while (window := ring.read(self._next_peaks * SEGMENT - peaks.MARGIN, peaks.WINDOW)) is not None:
            self._run_for(self._next_peaks).words += peaks.find_peaks(window, self._steering.equaliser)
            self._next_peaks += 1

    def obey(self, steering: SoundMessage, now: float) -> None:
        if not isinstance(steering, Steering):
            return
        if self._steering is _OWN_GRID:  # What was measured so far is of no use to the host.
            self._measured_to = self._ring.position_at(now - steering.hold_s) - SEGMENT
        self._steering = steering

    def take(self, now: float, ended: bool = False) -> list[Message]:
        """What is due. `ended` says that no more sound will come, so the hold is all that is left to wait for."""
        messages: list[Message] = [*self._peaks]
        self._peaks = []
        due = self._ring.position_at(now - self._steering.hold_s)
        captured = self._ring.end - (0 if ended or self._steering is _OWN_GRID else resample.REACH + 1)
        line, length = self._steering, SEGMENT * self._steering.rate
        until = min(due, captured)
        oldest = max(self._measured_to - length / 2, until - (_MAX_BACKLOG + 1) * length)
        for index in range(math.ceil((oldest - line.start) / length), math.floor((until - line.start) / length)):
            start = line.start + index * length
            self._measured_to = start + length
            if 0 <= line.segment + index < 2**32 and (segment := self._measure(line.segment + index, start, now)):
                messages.append(segment)
        return messages

    def _measure(self, number: int, start: float, now: float) -> Segment | None:
        is_whole = self._steering.rate == 1 and start.is_integer()
        samples = self._ring.read(int(start), SEGMENT) if is_whole else self._resampled(start)
        if samples is None:
            return None
        weights, terms = self._steering.equaliser, b""
        channels: Samples | Floats = samples.T
        equalised = channels if weights == FLAT else equaliser.equalise(channels, weights)
        if self._are_terms_due(now) and samples.max() >= _FAINTEST_TERMS:
            terms = sketch.pack_terms(sketch.transform(equaliser.terms(channels, equalised), number))
            self._terms_sent_at.append(now)
        place = round(start * Segment.START_STEPS) % 2**32
        packed = sketch.pack_sketch(sketch.project(equalised, number))
        return Segment(number, place, revision_of(weights), packed, terms)

    def _are_terms_due(self, now: float) -> bool:
        """The first few go in successive packets, so that a high-pass is found before the first reading."""
        sent_at = self._terms_sent_at
        if len(sent_at) < _TERMS_BURST:
            return self._steering is not _OWN_GRID and not (sent_at and sent_at[-1] == now)
        return now >= max(sent_at[0] + _TERMS_PERIOD_S, sent_at[-1] + _TERMS_PERIOD_S / _TERMS_BURST)

    def _resampled(self, start: float) -> Floats | None:
        first, rate = math.floor(start) - resample.REACH, self._steering.rate
        around = self._ring.read(first, math.ceil(SEGMENT * rate) + 2 * resample.REACH + 1)
        return None if around is None else resample.resample(around, start - first, rate, SEGMENT)

    def _run_for(self, segment: int) -> Peaks:
        run = self._peaks[-1] if self._peaks else None
        if run is None or run.segment + run.count() != segment or run.count() == _MAX_PEAK_SEGMENTS:
            run = Peaks(segment, round(self._ring.time_of(segment * SEGMENT) * 1e6), b"")
            self._peaks.append(run)
        return run
