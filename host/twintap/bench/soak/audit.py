"""Holds the engine's findings against the chain's truth. It keeps only a few readings, so its own memory stays flat."""

from dataclasses import dataclass, field

from twintap.bench.soak.chain import HOST_START, SOUND_DELAY_S, picture_delay_s
from twintap.bench.soak.loop import PICTURE_MSE, SOUND_MSE
from twintap.measure.engine import Progress
from twintap.measure.results import Event, Reading, Stream

TRUE_MSE = {Stream.VIDEO: PICTURE_MSE, Stream.AUDIO: SOUND_MSE}
_FALSE_RATIO = 4.0  # 6 dB. The estimate's own scatter is about 0.8 dB.
_SAME_SLIP_S = 0.5
_MOST_KEPT = 20


@dataclass
class Totals:
    measured_s: float = 0.0
    error_sum: float = 0.0
    false_readings: int = 0
    first_false: list[Reading] = field(default_factory=list)
    worst_delay_error_s: float = 0.0
    last_at: float = -1.0

    def add(self, reading: Reading) -> None:
        at = reading.at - HOST_START
        true_delay_s = picture_delay_s(at) if reading.stream is Stream.VIDEO else SOUND_DELAY_S
        self.worst_delay_error_s = max(self.worst_delay_error_s, abs(reading.delay_s - true_delay_s))
        if not 1 / _FALSE_RATIO < reading.mse / TRUE_MSE[reading.stream] < _FALSE_RATIO:
            self.false_readings += 1
            self.first_false = [*self.first_false, reading][:_MOST_KEPT]
        if at > self.last_at:  # What is scored again counts once.
            self.measured_s += reading.duration_s
            self.error_sum += reading.mse * reading.duration_s
            self.last_at = at


class Audit:
    def __init__(self, slips: list[float]) -> None:
        self.totals = {stream: Totals() for stream in Stream}
        self.missed_slips = list(slips)
        self.false_events: list[Event] = []
        self._seen: set[tuple[str, float]] = set()

    def add(self, progress: Progress) -> None:
        for _, findings in progress.findings:
            for reading in findings.readings:
                self.totals[reading.stream].add(reading)
            for event in findings.events:
                if (event.kind, event.at) not in self._seen:
                    self._seen.add((event.kind, event.at))
                    self._judge(event)

    def _judge(self, event: Event) -> None:
        near = [at for at in self.missed_slips if abs(event.at - HOST_START - at) < _SAME_SLIP_S]
        if event.kind == "frame_slip" and near:
            self.missed_slips.remove(near[0])
        else:
            self.false_events.append(event)
