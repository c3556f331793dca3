"""Samples in the ring become messages, one short job at a time.

Peaks come first, since the lock rests on them. A segment whose turn has not come by the time that it leaves the ring
is shed, and the host counts it as unmeasured. Loudness gets the time that is left.
"""

from twintap_micro import kernels, peaks, resample
from twintap_micro.loudness import LoudnessMeter
from twintap_micro.ring import Ring
from twintap_micro.sketch import Draft, Sketcher
from twintap_probe.core.limits import SAMPLE_RATE, SEGMENT
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.sound import Peaks, Steering

_OWN_GRID = Steering(0, 0.0, 1.0, 0.0)
# In samples: how long a segment may have to wait for its left channel to be measured, and then for its right.
_WAIT, _CHANNEL_TIME = 3 * SEGMENT // 2, 3 * SEGMENT // 4
_MOST_EARLY = 3 * SAMPLE_RATE // 4  # Any earlier, the line is a guess, and a clean chain would read low.
_FIRST_TERMS, _TERMS_PERIOD = 4, 16  # In segments. A high-pass must be found before the first reading.


class Tools:
    """The tables and working memory, which take seconds to make and so outlast a run."""

    def __init__(self) -> None:
        self.scratch = kernels.words(peaks.WINDOW)
        self.finder = peaks.PeakFinder(self.scratch)
        self.sketcher = Sketcher(self.scratch)


class Extractor:
    def __init__(self, tools: Tools, ring: Ring, with_loudness: bool = True) -> None:
        self.messages: list[Message] = []
        self.shed = 0  # Segments.
        self._tools = tools
        self._ring = ring
        self._loudness = LoudnessMeter(tools.scratch, ring) if with_loudness else None
        self._steering = _OWN_GRID
        self._next_peaks = 1
        self._measured_to = 0  # A sample position of ours, so that it keeps its meaning when the line changes.
        self._steered = 0  # Segments.
        self._draft: Draft | None = None

    @property
    def can_hold(self) -> bool:
        """Whether the ring is long enough for the wait that the host asks for."""
        return round(self._steering.hold_s * SAMPLE_RATE) - self._hold(self._steering) <= _MOST_EARLY

    def obey(self, steering: Steering) -> None:
        if self._steering is _OWN_GRID:  # What was measured so far is of no use to the host.
            self._measured_to = max(self._ring.end - self._hold(steering) - SEGMENT, 0)
        self._steering = steering

    def work(self, origin_us: int) -> bool:
        """Do the most urgent job. False if none is due. `origin_us` is when sample 0 was taken."""
        if self._finish_segment() or self._find_peaks(origin_us) or (self.can_hold and self._begin_segment()):
            return True
        return self._loudness is not None and self._loudness.work(self.messages)

    def _find_peaks(self, origin_us: int) -> bool:
        ring = self._ring
        number = max(self._next_peaks, -(-(ring.start + peaks.MARGIN) // SEGMENT))
        start = number * SEGMENT
        if start + SEGMENT + peaks.MARGIN > ring.end:
            return False
        self.shed += number - self._next_peaks
        self._next_peaks = number + 1
        words = self._tools.finder.find(ring, start, self._steering.equaliser)
        self.messages.append(Peaks(number, max(origin_us + start * 1_000_000 // SAMPLE_RATE, 0), words))
        return True

    def _begin_segment(self) -> bool:
        ring, line = self._ring, self._steering
        index = self._first_from(self._measured_to - SEGMENT // 2)
        kept = max(index, self._first_from(max(ring.end + _CHANNEL_TIME - ring.capacity, 0) + resample.REACH))
        start = line.start_steps + (kept * self._length() >> 24)
        if (start >> 16) + SEGMENT + resample.REACH + self._hold(line) > ring.end:
            return False
        self._measured_to = (start >> 16) + SEGMENT
        self.shed += kept - index if ring.start else 0
        if 0 <= line.segment + kept < 1 << 32:
            self._steered += line is not _OWN_GRID
            with_terms = self._steered > 0 and (self._steered <= _FIRST_TERMS or self._steered % _TERMS_PERIOD == 0)
            self._draft = Draft(line.segment + kept, start, line, with_terms)
            self._tools.sketcher.add_channel(self._draft, ring)
        return True

    def _finish_segment(self) -> bool:
        draft, self._draft = self._draft, None
        if draft is None:
            return False
        if (draft.start >> 16) - resample.REACH < self._ring.start:
            self.shed += 1
        else:
            self._tools.sketcher.add_channel(draft, self._ring)
            self.messages.append(draft.message())
        return True

    def _length(self) -> int:
        """Of a segment, in 2**-40 sample."""
        return SEGMENT * ((1 << 40) + self._steering.drift_steps)

    def _first_from(self, position: int) -> int:
        """The first segment that starts at this sample or later, counted from the one that the steering names."""
        return -((self._steering.start_steps - (position << 16) << 24) // self._length())

    def _hold(self, steering: Steering) -> int:
        """A short ring makes us measure early. The host refuses a segment that proves to be misplaced."""
        longest = self._ring.capacity - SEGMENT - _WAIT - _CHANNEL_TIME
        return max(min(round(steering.hold_s * SAMPLE_RATE), longest), 0)
