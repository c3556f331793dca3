"""Gives Rx's segments their partners from Tx, in the order in which they were captured."""

import math
from operator import itemgetter

from twintap.measure.sound.line import MATCH_SAMPLES, Line
from twintap.measure.sound.track import SoundTrack
from twintap_probe.core.limits import SAMPLE_RATE, SEGMENT
from twintap_probe.core.messages.sound import Segment

NEAR = 0.5 * SAMPLE_RATE

_REORDERS_FOR = 30 * SAMPLE_RATE  # After a link was last seen to.


class Intake:
    def __init__(self, tx: SoundTrack, rx: SoundTrack) -> None:
        self._tx = tx
        self._rx = rx
        self._taken_to = self._reordered_at = -math.inf  # Rx positions.
        self._has_waited = False

    def take(self, line: Line, frontier: float) -> list[tuple[Segment, Segment]]:
        """Tx's and Rx's. One that can have no partner is given up, and the rest wait for theirs."""
        tx, rx, segments = self._tx, self._rx, []
        for start, heard in sorted([(rx.start_of(it), it) for it in rx.segments.values()], key=itemgetter(0)):
            position, sent = heard.segment * SEGMENT, tx.segments.get(heard.segment)
            if abs(start - line.rx_position(float(position))) <= MATCH_SAMPLES:
                if frontier < math.inf and self._is_out_of_turn(start):
                    break
                if sent is None and frontier <= position + SEGMENT + NEAR:
                    break
                if sent and not sent.revision and tx.start_of(sent) == position:  # Or it is steered, as an Rx.
                    segments.append((sent, heard))
                    self._taken_to, self._has_waited = max(start, self._taken_to), False
            del rx.segments[heard.segment]
        return segments

    def _is_out_of_turn(self, start: float) -> bool:
        """Nothing is scored after what follows it. So where packets overtake, a hole gets one more step to fill."""
        if start < self._taken_to - SEGMENT / 2:
            self._reordered_at = start
        is_after_hole = start > self._taken_to + 1.5 * SEGMENT
        if self._has_waited or not is_after_hole or start > self._reordered_at + _REORDERS_FOR:
            return False
        self._has_waited = True
        return True
