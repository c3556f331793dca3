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
        "constant": 2.571,
        "motion": 0.0977,
        "hurt": -0.4199,
        "error": -0.5454,
        "error squared": 0.1592,
        "motion lost": -0.5574,
        "blocking added": -0.1132,
        "masking 1": 0.2605,
        "detail lost 1": -0.0265,
        "masking 2": -0.2146,
        "detail lost 2": -0.3572,
        "masking 3": 0.2579,
        "detail lost 3": -1.7801,
        "masking 4": -0.1001,
        "detail lost 4": -0.541,
    },
    Curve({15: 15.5, 35: 15.5, 55: 15.9, 75: 10.2, 90: 4.6, 100: 4.6}),
    Curve({15: 19.2, 35: 19.2, 55: 13.1, 75: 10.8, 90: 7.2, 100: 2.7}),
)


def picture_mos(vmaf: float) -> float:
    return min(max(vmaf / VMAF_A_GRADE, WORST), BEST)
