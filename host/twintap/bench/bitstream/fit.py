"""Fits the weights of the default estimate."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from twintap.bench.bitstream.experiment import Case
from twintap.mpeg2.estimate.causes import Causes
from twintap.mpeg2.estimate.hindsight import Lookahead
from twintap.mpeg2.estimate.motion import WEIGHTS
from twintap.mpeg2.estimate.spread import Spread
from twintap.mpeg2.frames import Run
from twintap.mpeg2.order import Order
from twintap.mpeg2.parser import Parser
from twintap.transport.clock import PcrClock
from twintap.transport.demux import Demux
from twintap.transport.framing import Framer
from twintap.transport.tally import Tally

_WINDOW = 30  # Frames that are pooled for one comparison.
_FLOOR = 0.3  # Added to each MSE, so that errors that nobody sees have little say.
_PULL = 10.0  # Towards a weight of 1, which each term would have if it were exact. It steadies the rare ones.


class Fit:
    """Each term is passed on through the stream alone. The sum of them all is then fitted to the truth, in decibels."""

    def __init__(self) -> None:
        self._terms: list[NDArray[np.float64]] = []  # For each window.
        self._truths: list[float] = []

    def add(self, case: Case) -> None:
        terms = _spread_terms(case.stream)
        for start in range(0, min(len(terms), len(case.true_mses)), _WINDOW):
            window = slice(start, start + _WINDOW)
            if terms[window].any():
                self._terms.append(terms[window].mean(axis=0))
                self._truths.append(case.true_mses[window].mean())

    def weights(self) -> dict[str, float]:
        """By Gauss-Newton steps on their logarithms, which keeps them positive."""
        terms, wanted = np.reshape(self._terms, (-1, len(WEIGHTS))), np.log(np.add(self._truths, _FLOOR))
        logs = np.zeros(len(WEIGHTS))
        for _ in range(100):
            parts = terms * np.exp(logs)
            totals = parts.sum(axis=1) + _FLOOR
            slopes = parts / totals[:, None]
            curvature = slopes.T @ slopes + _PULL * np.eye(len(logs))
            logs += np.linalg.solve(curvature, slopes.T @ (wanted - np.log(totals)) - _PULL * logs) / 2
        return dict(zip(WEIGHTS, np.exp(logs).round(2).tolist(), strict=True))


def _spread_terms(stream: bytes) -> NDArray[np.float64]:
    """The MSE of each frame, by each term at a weight of 1."""
    runs = list(_runs(stream))
    shape = runs[0].anchor.sequence.shape
    causes = Causes(shape)
    ahead = Lookahead()
    ready = [each for run in runs for each in ahead.add(run)] + list(ahead.finish())
    faults = [causes.add(run, later) for run, later in ready]

    def alone(name: str) -> Iterator[float]:
        spread = Spread(shape, as_paper=False)
        for run, (frames, is_filled) in zip(runs, faults, strict=True):
            for scored in spread.add(run, [frame.get(name) for frame in frames], is_filled):
                yield 0.0 if scored.errors is None else float(scored.errors.mean())

    return np.transpose([list(alone(name)) for name in WEIGHTS])


def _runs(stream: bytes) -> Iterator[Run]:
    tally, parser, order = Tally(), Parser(), Order()
    packets = PcrClock().stamp(Framer().feed(stream, tally, is_last=True)[0], is_last=True)
    for _, piece in Demux(lambda _: True).feed(packets, tally):
        yield from order.runs(parser.feed(piece.data, [offset for offset, _ in piece.losses], piece.stamps))
    yield from order.runs(parser.finish())
