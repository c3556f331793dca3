"""The opinion of each second, and of them all."""

from statistics import fmean
from typing import Any

from twintap.measure.results import SCORES, Findings, OpinionReading, rounded
from twintap.offline.rows import Rows
from twintap.opinion.picture import MODEL


class Opinions:
    def __init__(self) -> None:
        self._by_time: dict[float, OpinionReading] = {}

    def add(self, findings: Findings) -> None:
        for since in findings.withdrawn.values():
            self._by_time = {at: reading for at, reading in self._by_time.items() if at < since}
        self._by_time.update((reading.at, reading) for reading in findings.opinions)

    def readings(self) -> list[OpinionReading]:
        return [self._by_time[at] for at in sorted(self._by_time)]

    def vmaf(self) -> dict[str, Any]:
        """The seconds' errors are mostly alike, so the interval does not narrow with their number."""
        known = [(it.estimated_vmaf, it.cues.measured_s) for it in self.readings() if it.estimated_vmaf and it.cues]
        if not known:
            return {"estimated_vmaf": None, "estimated_vmaf_interval": None}
        estimates, weights = zip(*known, strict=True)
        ends = zip(*map(MODEL.interval, estimates), strict=True)
        return {
            "estimated_vmaf": rounded(fmean(estimates, weights), 1),
            "estimated_vmaf_interval": [rounded(fmean(end, weights), 1) for end in ends],
        }

    def summary(self) -> dict[str, Any]:
        readings = self.readings()
        known = {name: [it for each in readings if (it := getattr(each, name))] for name in SCORES}
        return {
            **{name: rounded(fmean(scores), 2) if scores else None for name, scores in known.items()},
            "worst_audiovisual_mos": rounded(min(known["audiovisual_mos"], default=None), 2),
        }

    def rows(self) -> Rows:
        for reading in self.readings():
            vmaf = rounded(reading.estimated_vmaf, 1)
            yield {"rx_time_s": reading.at - 0.5, "estimated_vmaf": vmaf, **reading.scores()}
