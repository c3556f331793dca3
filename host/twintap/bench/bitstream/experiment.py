"""The experiment of the pseudo-PSNR paper: both estimates against the true error, over clips and loss patterns."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap.bench.bitstream.material import PATTERNS, Clip, Pattern, damaged
from twintap.bench.bitstream.truth import Truth
from twintap.mpeg2.results import METHODS, psnr_db
from twintap.stream.analysis import Analysis, Choices
from twintap.stream.files import analyse_packets
from twintap.stream.report import Report


class Case(NamedTuple):
    pattern: Pattern
    stream: bytes
    true_mses: NDArray[np.float64]  # For each frame.


class Outcome(NamedTuple):
    pattern: Pattern
    true_psnr_db: float
    psnr_db: dict[str, float | None]  # By method.

    @classmethod
    def of(cls, case: Case) -> "Outcome":
        estimates = {method: _pseudo_psnr_db(case.stream, method) for method in METHODS}
        return cls(case.pattern, psnr_db(float(case.true_mses.mean())), estimates)

    def as_json(self) -> dict[str, Any]:
        true_psnr_db = round(self.true_psnr_db, 3)
        return {"loss": round(self.pattern.share, 6), "burst": self.pattern.burst, "true": true_psnr_db, **self.psnr_db}


def cases(clip: Clip, seconds: float, coding: str, seed: int) -> Iterator[Case]:
    clean = clip.encoded(seconds, coding)
    truth, rng = Truth(clean), np.random.default_rng([seed, *clip.name.encode(errors="replace")])
    for pattern in PATTERNS:
        stream = damaged(clean, truth.frames, pattern, rng)
        yield Case(pattern, stream, truth.mses(stream))


def figures(outcomes: list[Outcome]) -> dict[str, dict[str, float | None]]:
    """For each method, over the cases that it could score."""
    return {method: _figures(outcomes, method) for method in METHODS}


def _figures(outcomes: list[Outcome], method: str) -> dict[str, float | None]:
    pairs = [(each.true_psnr_db, level) for each in outcomes if (level := each.psnr_db[method]) is not None]
    true, estimated = np.reshape(pairs, (-1, 2)).T
    return {
        "scored": len(pairs),
        "correlation": _correlation(10 ** (-true / 10), 10 ** (-estimated / 10)),  # Of MSE, as in the paper.
        "correlation_db": _correlation(true, estimated),
        "mean_error_db": round(float(abs(estimated - true).mean()), 2) if pairs else None,
        "bias_db": round(float((estimated - true).mean()), 2) if pairs else None,
    }


def _correlation(first: NDArray[np.float64], second: NDArray[np.float64]) -> float | None:
    if len(first) < 3 or not (np.ptp(first) and np.ptp(second)):
        return None
    return round(float(np.corrcoef(first, second)[0, 1]), 4)


def _pseudo_psnr_db(stream: bytes, method: str) -> float | None:
    """As `twintap stream` gives it."""
    report = Report(Analysis(Choices(method)))
    analyse_packets(iter((stream, b"")), report)
    return report.as_json()["pseudo_psnr_db"]
