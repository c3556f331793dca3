"""Section 4.1: a frame synchronizer drops a frame. The baseline is the neighbour rule of section 3.1."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from twintap.bench.chain import Chain
from twintap.bench.events import judge_events
from twintap.bench.feed import Feed
from twintap.bench.tally import Tally
from twintap.bench.trial import Trial, run_chain
from twintap.bench.truth import SLIP
from twintap.measure.picture.distance import mean_square, to_mse
from twintap.measure.results import Event, Findings, Reading, Stream
from twintap_probe.core.limits import BUCKETS
from twintap_probe.picture.sketch import PictureSketcher

DROPPED_FRAME = 55
SECONDS = 14
_NTSC = "source:720x480,rate=29.97,only=picture"
CASES = {
    "the paper's: two analogue outputs": f"{_NTSC} mpeg2:4M tx:drop={DROPPED_FRAME} analogue-picture:noise=2 delay",
    "clocks 5000 ppm apart": f"{_NTSC} mpeg2:4M delay sync:5000ppm,slip=4s",
    "0.5% of datagrams lost": f"{_NTSC} tx:drop={DROPPED_FRAME} mpeg2:4M,loss=0.5% delay repeat:250",
    "2% of datagrams lost": f"{_NTSC} tx:drop={DROPPED_FRAME} mpeg2:4M,loss=2% delay repeat:250",
}
_EQUIVALENT_DB = 3.0  # The paper gives no figure. This is well clear of the scatter of the features.


def neighbour_rule(
    psnr_db: Callable[[int, int], float], tx: int, rx: int, counts: tuple[int, int]
) -> Iterator[tuple[int, int]]:
    """The pairs of frames, from a right one on. When the PSNR falls, a neighbour that reads higher takes over."""
    previous_db = psnr_db(tx, rx)
    while tx + 1 < counts[0] and rx + 1 < counts[1]:
        if psnr_db(tx, rx) < previous_db - _EQUIVALENT_DB:
            tx, rx = max((tx, rx), (tx, rx + 1), (tx + 1, rx), key=lambda pair: psnr_db(*pair))
        yield tx, rx
        previous_db, tx, rx = psnr_db(tx, rx), tx + 1, rx + 1


@dataclass(frozen=True)
class PictureExperiment:
    """The paper does not give its feature, so the baseline has ours, at the same bit rate."""

    trial: Trial
    sent: list[Any]  # Each frame's sketch.
    seen: list[Any]

    @classmethod
    def run(cls, stages: str, file: str | None, seconds: float = SECONDS) -> "PictureExperiment":
        chain = Chain.parse([stages])
        [trial] = run_chain(chain, file, seconds)
        return cls(trial, _sketches(chain.feed(file, seconds)), _sketches(chain.feed(file, seconds, trial.rx)))

    def mse(self, tx: int, rx: int) -> float:
        return float(to_mse(mean_square(self.sent[tx], self.seen[rx]), BUCKETS))

    def psnr_db(self, tx: int, rx: int) -> float:
        return Stream.VIDEO.psnr_db(self.mse(tx, rx))

    def figures(self) -> dict[str, dict[str, Any]]:
        return {"paper": _figures(*self._baseline()), "twintap": _figures(self.trial.tally, self.trial.report.events)}

    def _baseline(self) -> tuple[Tally, list[Event]]:
        """It is given the right first pair, as the paper assumes."""
        truth, findings = self.trial.tally.truth, Findings()
        first = lag = int(truth.frames[0].top)
        for tx, rx in neighbour_rule(self.psnr_db, first, 0, (len(self.sent), len(self.seen))):
            at, period = truth.frames[rx].time, truth.frames[1].time - truth.frames[0].time
            findings.readings.append(
                Reading(Stream.VIDEO, at, period, self.mse(tx, rx), at - truth.sent[tx].time, rx, tx)
            )
            if tx - rx != lag:
                findings.events.append(Event(SLIP, Stream.VIDEO, at, period))
            lag = tx - rx
        tally = Tally(truth)
        tally.add(findings, now=0.0)
        return tally, findings.events


def _sketches(feed: Feed) -> list[Any]:
    sketcher, sketches = None, []
    for picture in feed.pictures or ():
        sketcher = sketcher or PictureSketcher(*picture.luma.shape[::-1])
        sketches.append(sketcher.sketches([sketcher.add_down(picture.luma)])[0])
    return sketches


def _figures(tally: Tally, events: list[Event]) -> dict[str, Any]:
    summary = tally.summary(Stream.VIDEO)
    verdicts = [event["verdict"] for event in judge_events(tally, events) if event["kind"] == SLIP]
    return {
        **{f"slips_{verdict}": verdicts.count(verdict) for verdict in ("found", "missed", "false", "allowed")},
        **{name: summary[name] for name in ("paired_share", "psnr_db", "true_psnr_db", "error_a_second_db")},
    }
