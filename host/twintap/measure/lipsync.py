"""Sound's delay less the picture's, both taken at the same instant at Rx, so that drift and slips cancel."""

from collections import deque
from enum import StrEnum
from statistics import median_low

from twintap.measure.results import Event, Findings, LipSyncReading, Reading, Stream
from twintap.measure.spell import Spell

KIND = "lip_sync"
EARLIEST_MS, LATEST_MS = -40.0, 60.0  # Ref: EBU R37, at the end of the whole chain.

_STEP_S = 0.25  # One reading stands for the pictures of this much time.
_LASTING_S = 3.0  # Longer than one stream may take to follow a jump that both have made.
_LONGEST_GAP_S = 10.0  # A breach goes on through a pause in speech or motion.
_POOLED_S = 1.0
_MOST_PICTURES, _MOST_SOUNDS = 512, 256  # Each waits for the other stream, which may be half a minute behind.


class Sync(StrEnum):
    OK = "ok"
    EARLY = "early"
    LATE = "late"
    UNSURE = "unsure"

    @staticmethod
    def of(late_ms: float | None) -> "Sync":
        if late_ms is None:
            return Sync.UNSURE
        late_ms = round(late_ms, 1)  # As it is shown. One frame at 25 a second is exactly on the limit.
        return Sync.EARLY if late_ms < EARLIEST_MS else Sync.LATE if late_ms > LATEST_MS else Sync.OK


def describe(late_ms: float) -> str:
    if round(late_ms, 1) == 0:
        return "sound and picture are in step"
    return f"sound is {abs(late_ms):.1f} ms {'early' if late_ms < 0 else 'late'}"


class LipSync:
    """It is given only delays that are sure."""

    def __init__(self) -> None:
        self._pictures: deque[Reading] = deque(maxlen=_MOST_PICTURES)
        self._sounds: deque[tuple[float, float]] = deque(maxlen=_MOST_SOUNDS)
        self._sound_at = float("-inf")
        self._excluded: dict[str, Event] = {}
        self._recent: deque[LipSyncReading] = deque(maxlen=8)
        self._paired_at = float("-inf")
        self._judge_afresh(Sync.UNSURE)

    def add_pictures(self, readings: list[Reading]) -> None:
        """A few for each step are enough. In a silence they pile up."""
        stride = max(1, int(_STEP_S / 3 / readings[0].duration_s + 0.1))
        self._pictures.extend(readings[(len(readings) - 1) % stride :: stride])

    def add_sound(self, at: float, delay_s: float) -> None:
        if at >= self._sound_at + _STEP_S:
            self._sound_at = at
            self._sounds.append((at, delay_s))

    def exclude(self, fault: Event) -> None:
        """Through a freeze, say, the delay is only held. That may be known after the readings have come."""
        self._excluded[fault.kind] = fault

    def start_again(self) -> None:
        """After a probe's restart. A breach goes on, if it is still there."""
        for kept in (self._pictures, self._sounds, self._recent):
            kept.clear()

    def withdraw(self, since: float, findings: Findings) -> None:
        self._pictures = deque((reading for reading in self._pictures if reading.at < since), _MOST_PICTURES)
        self._sounds = deque((sound for sound in self._sounds if sound[0] < since), _MOST_SOUNDS)
        self._recent.clear()
        if self._breach.start >= since:
            findings.retracted.append(Event(KIND, Stream.AUDIO, self._breach.start, 0.0))
            self._judge_afresh(Sync.UNSURE)

    def advance(self, findings: Findings, own_late_s: float, now: float) -> None:
        """Pair what both streams have reached. `own_late_s` is the probes' share, which is taken out."""
        newest_picture_at = self._pictures[-1].at if self._pictures else float("-inf")
        while self._sounds and self._sounds[0][0] <= newest_picture_at:
            at, delay_s = self._sounds.popleft()
            delays = []
            while self._pictures and self._pictures[0].at <= at:
                if (picture := self._pictures.popleft()).at + picture.duration_s > at - _STEP_S:
                    delays.append(picture.delay_s)
            if delays and not any(fault.at < at < fault.end + 2 * _STEP_S for fault in self._excluded.values()):
                is_backlog = at < min(newest_picture_at, self._sound_at) - _POOLED_S
                self._paired_at = self._paired_at if is_backlog else now
                self._judge(LipSyncReading(at, delay_s - median_low(delays) - own_late_s), findings)

    def late_ms(self, since: float) -> float | None:
        """Over the latest second, if that was measured since the given time."""
        if not self._recent or self._paired_at < since:
            return None
        return 1000 * median_low(late_s for at, late_s in self._recent if self._recent[-1].at - at < _POOLED_S)

    def _judge(self, reading: LipSyncReading, findings: Findings) -> None:
        findings.lip_sync.append(reading)
        self._recent.append(reading)
        if (sync := Sync.of(reading.late_s * 1000)) is not self._sync:
            self._judge_afresh(sync)
        if sync is not Sync.OK:
            late_ms = 1000 * median_low(late_s for _, late_s in self._recent)
            self._breach.observe(reading.at - _STEP_S, reading.at, findings, describe(late_ms))

    def _judge_afresh(self, sync: Sync) -> None:
        self._sync = sync
        self._breach = Spell(KIND, Stream.AUDIO, _LASTING_S, _LONGEST_GAP_S)
