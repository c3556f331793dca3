"""A fault of the sound, which lasts through times that cannot tell, such as a pause in the source."""

import math

from twintap.measure.faults import SEEMS_WRONG, WRONG_PROGRAMME
from twintap.measure.results import Findings, Stream
from twintap.measure.spell import Spell

_LONGEST_BACKDATING_S = 5.0


class Fault:
    """It is an event once it has been seen for `least_s`, with no sign between that it was absent."""

    def __init__(self, kind: str, least_s: float, gap_s: float, detail: str = "") -> None:
        self.least_s = least_s
        self._spell = Spell(kind, Stream.AUDIO, 0.0, gap_s)
        self._detail = detail
        self._seen_s = 0.0
        self._seen_from = self._absent_to = -math.inf

    def present(self, start: float, end: float, findings: Findings, perhaps_since: float = math.inf) -> None:
        if not self._seen_s:
            since = max(perhaps_since, self._absent_to)
            self._seen_from = since if 0 < start - since < _LONGEST_BACKDATING_S else start
        self._seen_s += end - start
        if self._seen_s >= self.least_s or self._spell.reaches(self._seen_from):
            self.declare(self._seen_from, end, findings)

    def absent(self, end: float) -> None:
        self._seen_s, self._absent_to = 0.0, end

    def declare(self, start: float, end: float, findings: Findings) -> None:
        if end > self._spell.end:
            self._spell.observe(start, end, findings, self._detail)


class Faults:
    def __init__(self) -> None:
        self.silence = Fault("silence", least_s=0.5, gap_s=0.3)
        self.dead = [Fault("dead_channel", least_s=1.0, gap_s=0.5, detail=side) for side in ("left", "right")]
        self.swap = Fault("channel_swap", least_s=0.5, gap_s=1.0)
        self.wrong_programme = Fault(WRONG_PROGRAMME, least_s=1.2, gap_s=3.0)
        self.seems_wrong = Fault(SEEMS_WRONG, least_s=1.2, gap_s=3.0)
