"""A run of a set length through a damaged chain, with each reading set beside its truth."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from twintap.bench.chain import Chain, through
from twintap.bench.demo.host import ANY_PORT, RX, TX, Host
from twintap.bench.demo.probes import Point
from twintap.bench.playout import play_out
from twintap.bench.tally import Tally
from twintap.bench.truth import Truth
from twintap.measure.path import Path
from twintap.measure.results import Event, Findings
from twintap.monitor.plan import Plan
from twintap_probe.capture import Source

STAGES = "mpeg2:2M,loss=0.3% mp2:192k,loss=0.3% drop:55"
_MOST_LINES = 480  # So that a codec, two probes and the truth all keep up on a small machine.
_DELAY_S = 1.0
_LEAD_S = 5.0  # Nothing is switched, so the chain may work well ahead.


class Score:
    def __init__(self) -> None:
        self.tally = Tally(Truth())
        self.events: dict[tuple[str, float], Event] = {}

    def add(self, path: Path, findings: Findings) -> None:
        self.tally.add(findings, time.monotonic())
        self.events.update({(event.kind, event.at): event for event in findings.events})
        for event in findings.retracted:
            self.events.pop((event.kind, event.at), None)


@contextmanager
def start_scored(source: Source, seconds: float) -> Iterator[tuple[Host, Score]]:
    score, (sent, carried) = Score(), play_out(source, seconds, _MOST_LINES).split()
    truth, received = score.tally.truth, through(Chain.parse([STAGES]).receivers["rx"], carried)
    with ExitStack() as stack:
        host = Host(stack, Plan([ANY_PORT], [(TX, RX)]))
        host.monitor.measuring.on_findings = score.add
        points = [
            Point(TX, truth.watch_tx(sent), host.link, 0.0),
            Point(RX, truth.watch_rx(received), host.link, _DELAY_S),
        ]
        host.start(points, _LEAD_S)
        yield host, score
