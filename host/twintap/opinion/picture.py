"""Our own estimate of VMAF from reduced features. `twintap bench vmaf` fits it, and docs/opinion.md says to what."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from twintap.opinion.curve import Curve
from twintap.opinion.mapping import BEST, WORST

COVERAGE = 0.9  # Of the interval.
VMAF_A_GRADE = 20.0  # Its own scale puts "bad" at about 20 and "excellent" at 100.
CEILING = 105.0  # VMAF itself passes 100 before it is clipped.


class Cues(NamedTuple):
    """About a second of both ends' pictures. All but the seconds are in doublings."""

    measured_s: float
    error: float  # Of 1 + the MSE.
    motion: float  # Of 1 + the rms change from frame to frame, at Tx.
    motion_lost: float
    blocking_added: float
    detail_sent: Sequence[float]  # Of 1 + each octave's energy, from the finest.
    detail_seen: Sequence[float]


def terms_of(cues: Cues) -> dict[str, float]:
    """All but the first two are 0 for an exact copy, so that no kind of content can lower its score."""
    error, is_hurt = cues.error, 1 - 4**-cues.error
    terms = {"constant": 1.0, "motion": cues.motion, "hurt": is_hurt, "error": error, "error squared": error**2 / 10}
    terms |= {"motion lost": cues.motion_lost, "blocking added": cues.blocking_added}
    for band, (sent, seen) in enumerate(zip(cues.detail_sent, cues.detail_seen, strict=True), 1):
        terms[f"masking {band}"] = is_hurt * sent
        terms[f"detail lost {band}"] = math.copysign(1 - 2 ** -abs(sent - seen), sent - seen)
    return terms


class Model(NamedTuple):
    weights: Mapping[str, float]
    below: Curve  # How far the truth may lie under an estimate,
    above: Curve  # and over it.

    def estimate(self, cues: Cues) -> float:
        total = sum(self.weights[name] * value for name, value in terms_of(cues).items())
        return min(100.0, CEILING * (1 + math.tanh(total / 2)) / 2)

    def interval(self, estimate: float) -> tuple[float, float]:
        return max(0.0, estimate - self.below(estimate)), min(100.0, estimate + self.above(estimate))


MODEL = Model(
    {
        "constant": 2.4663,
        "motion": 0.0958,
        "hurt": -0.261,
        "error": -0.5738,
        "error squared": 0.1846,
        "motion lost": -0.4963,
        "blocking added": -0.1024,
        "masking 1": 0.2586,
        "detail lost 1": -0.0912,
        "masking 2": -0.2028,
        "detail lost 2": -0.1906,
        "masking 3": 0.2675,
        "detail lost 3": -2.1214,
        "masking 4": -0.1143,
        "detail lost 4": -0.4277,
    },
    Curve({15: 15.0, 35: 15.0, 55: 15.0, 75: 10.0, 90: 5.4, 100: 4.3}),
    Curve({15: 19.7, 35: 19.7, 55: 13.8, 75: 12.6, 90: 7.0, 100: 2.8}),
)


def picture_mos(vmaf: float) -> float:
    return min(max(vmaf / VMAF_A_GRADE, WORST), BEST)
