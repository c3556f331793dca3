"""Estimates set beside the truth."""

from collections import defaultdict
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, NamedTuple

from twintap.bench.truth import Truth
from twintap.measure.results import Event, Findings, Reading, Stream

_WORTH_COMPARING_DB = {Stream.VIDEO: 55.0, Stream.AUDIO: 80.0}  # Above this, features round the error away.


class Pair(NamedTuple):
    reading: Reading
    true_mse: float


@dataclass
class Tally:
    truth: Truth
    pairs: dict[Stream, list[Pair]] = field(default_factory=lambda: {stream: [] for stream in Stream})
    events: dict[tuple[str, float], Event] = field(default_factory=dict)

    def add(self, findings: Findings) -> None:
        for stream, since in findings.withdrawn.items():
            self.pairs[stream] = [pair for pair in self.pairs[stream] if pair.reading.at < since]
        for reading in findings.readings:
            if (true_mse := self.truth.mse(reading)) is not None:
                self.pairs[reading.stream].append(Pair(reading, true_mse))
        self.events.update({(event.kind, event.at): event for event in findings.events})

    def latest_true_db(self, stream: Stream) -> float | None:
        """Over the same second as the monitor's latest reading."""
        recent = self.pairs[stream][-120:]
        second = [pair for pair in recent if recent[-1].reading.at - pair.reading.at < 1]
        return pooled_db(stream, second)[1] if second else None

    def summary(self, stream: Stream) -> dict[str, Any]:
        pairs = self.pairs[stream]
        seconds = defaultdict(list)
        for pair in pairs:
            seconds[int(pair.reading.at - pairs[0].reading.at)].append(pair)
        estimate, truth = pooled_db(stream, pairs) if pairs else (None, None)
        return {
            "psnr_db": estimate,
            "true_psnr_db": truth,
            "error_db": _mean_error(stream, [[pair] for pair in pairs]),
            "error_a_second_db": _mean_error(stream, list(seconds.values())),
            "delay_ms": round(pairs[-1].reading.delay_s * 1000, 3) if pairs else None,
            "measured_s": round(sum(pair.reading.duration_s for pair in pairs), 3),
        }


def pooled_db(stream: Stream, pairs: list[Pair]) -> tuple[float, float]:
    """The estimate and the truth."""
    estimate, truth = fmean(pair.reading.mse for pair in pairs), fmean(pair.true_mse for pair in pairs)
    return round(stream.psnr_db(estimate), 3), round(stream.psnr_db(truth), 3)


def _mean_error(stream: Stream, groups: list[list[Pair]]) -> float | None:
    ceiling = _WORTH_COMPARING_DB[stream]
    levels = [pooled_db(stream, group) for group in groups]
    errors = [abs(estimate - truth) for estimate, truth in levels if min(estimate, truth) < ceiling]
    return round(fmean(errors), 3) if errors else (0.0 if groups else None)
