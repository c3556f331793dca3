"""A chain run through real probes and the real engine, in simulated time, with the truth kept beside them."""

import itertools
from array import array
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from twintap.bench.chain import Chain
from twintap.bench.events import judge_events
from twintap.bench.tally import Tally, middle
from twintap.bench.truth import Truth
from twintap.measure.engine import Engine
from twintap.measure.results import Correction, Findings, Stream
from twintap.measure.settings import Settings
from twintap.offline.report import Report
from twintap.offline.simulation import Simulation, Station

TX = "tx"


@dataclass(frozen=True)
class Trial:
    """Of one path."""

    rx: str
    streams: list[Stream]
    report: Report
    tally: Tally
    lip_sync_at: "array[float]" = field(default_factory=lambda: array("d"))
    blamed: Counter[str] = field(default_factory=Counter)  # How often each hop was named as the first bad one.

    def add(self, findings: Findings, now: float) -> None:
        self.report.add(findings)
        self.tally.add(findings, now)
        self.lip_sync_at.extend(reading.at for reading in findings.lip_sync)
        if ends := self.report.path.hop.status(now).first_bad:
            self.blamed[":".join(ends)] += 1

    def summary(self) -> dict[str, Any]:
        reported = self.report.summary()
        streams = {stream: self._summary_of(stream, reported[stream]) for stream in self.streams}
        times = np.array(self.lip_sync_at) if self.lip_sync_at else self.tally.due(Stream.AUDIO).column("at")
        true_late_s = middle(self.tally.true_late_s(times))
        return {
            "rx": self.rx,
            **{stream: streams.get(stream) for stream in Stream},
            "sound_late_ms": _beside(reported["sound_late_ms"], true_late_s and true_late_s * 1000),
            "events": judge_events(self.tally, self.report.events),
            "first_bad_hop": next((hop for hop, _ in self.blamed.most_common(1)), None),
        }

    def _summary_of(self, stream: Stream, reported: dict[str, Any]) -> dict[str, Any]:
        truth, tallied, delay_s = self.tally.truth, self.tally.summary(stream), self.tally.true_delay_s(stream)
        true: dict[str, Correction] = {"delay_ms": delay_s and delay_s * 1000}
        if stream is Stream.AUDIO:
            true["drift_ppm"] = middle(truth.segments.column("drift_ppm"))
        true |= truth.corrections[stream]
        figures = {"psnr_db": _beside(tallied.pop("psnr_db"), tallied.pop("true_psnr_db"))}
        figures |= {name: _beside(reported.get(name), value) for name, value in true.items()}
        return {"state": reported["state"], "reason": reported["reason"], "figures": figures, **tallied}


def run_chain(
    chain: Chain,
    file: str | None,
    seconds: float,
    settings: Mapping[str, Settings] | None = None,
    on_progress: Callable[[float], None] = lambda seconds: None,
) -> list[Trial]:
    """One trial for each Rx. `settings` go by its name."""
    engine = Engine(itertools.pairwise([TX, *chain.receivers]), settings=settings)
    sent, stations, trials = chain.feed(file, seconds), [], {}
    streams = [stream for stream, is_there in zip(Stream, (sent.has_picture, sent.has_sound), strict=True) if is_there]
    for rx, path in zip(chain.receivers, engine.paths, strict=True):
        truth = Truth(path.settings.masks)
        sent = truth.watch_tx(sent)
        stations.append(Station(rx, truth.watch_rx(chain.feed(file, seconds, rx))))
        trials[path] = Trial(rx, streams, Report(path), Tally(truth))
    simulation = Simulation(engine, [Station(TX, sent), *stations])
    for progress in simulation.run():
        for path, findings in progress.findings:
            trials[path].add(findings, simulation.now)
        on_progress(simulation.now)
    return list(trials.values())


def _beside(estimate: Correction, true: Correction) -> dict[str, Correction]:
    return {
        "estimate": estimate,
        "true": true if true is None or isinstance(true, bool | str) else round(true, 4) + 0.0,
    }
