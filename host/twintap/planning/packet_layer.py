"""Our own packet-layer model: VMAF from a stream's bit rate and losses. `twintap bench packet-layer` fits it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

MPEG2, H264 = "MPEG-2 video", "H.264"
INTERVAL_SHARE = 0.9  # Of the cases, which the interval is meant to hold.

SD, HALF_HD, HD = 720 * 576, 1280 * 720, 1920 * 1088  # In pixels.
_MARGIN = 5  # Past each end of VMAF's scale, so that its logit stays finite.
_DOUBT = 1.5  # Either way, of what a bit is worth in a codec that was not fitted.


class Curve(NamedTuple):
    level: float  # The logit of VMAF at 1 Mbps in SD,
    slope: float  # and its rise with the logarithm of the bit rate.
    harm: float  # Of the first loss since a random access point.
    least_kbps: float  # That was fitted, in SD.


class Weights(NamedTuple):
    curves: Mapping[str, Curve]
    size_power: float  # The bit rate that a picture needs grows as this power of its pixels.
    loss_power: float  # Under 1, as later losses fall on what is already spoiled.
    below: float  # The interval's reach, on the logit scale.
    above: float


class Conditions(NamedTuple):
    codec: str
    bitrate_kbps: float
    pixels: int
    seconds_by_losses: Mapping[int, float]  # By the number since the last random access point.


class Estimate(NamedTuple):
    vmaf: float
    low: float
    high: float
    without_loss: float


FITTED = Weights(
    curves={MPEG2: Curve(1.606, 0.472, 0.236, 219.995), H264: Curve(2.245, 1.183, 0.527, 48.827)},
    size_power=0.585,
    loss_power=0.497,
    below=1.085,
    above=1.395,
)

# A fitted codec, and how many of its bits one of theirs is worth. These are rules of thumb, and were not measured.
STAND_INS = {
    "MPEG-1 video": (MPEG2, 1.0),
    "MPEG-4 part 2": (MPEG2, 1.2),
    "VC-1": (H264, 0.8),
    "AVS": (H264, 0.8),
    "HEVC": (H264, 1.5),
    "VVC": (H264, 2.0),
}


def estimate(conditions: Conditions, weights: Weights = FITTED) -> Estimate:
    """For a codec that was fitted, and a known size."""
    curve = weights.curves[conditions.codec]
    coded = 100 * _logistic(curve.level + curve.slope * math.log(sd_kbps(conditions, weights) / 1000))
    spent = conditions.seconds_by_losses
    kept_s = sum(seconds * math.exp(-curve.harm * losses**weights.loss_power) for losses, seconds in spent.items())
    vmaf = coded * kept_s / sum(spent.values())
    return Estimate(vmaf, _from_logit(logit(vmaf) - weights.below), _from_logit(logit(vmaf) + weights.above), coded)


def estimate_any(codec: str, kbps: float, pixels: int | None, spent: Mapping[int, float]) -> Estimate | str:
    """With an interval that also covers an unknown size, or a codec that was not fitted. Or else why there is none."""
    if codec not in FITTED.curves and codec not in STAND_INS:
        return f"the model knows no codec like {codec}"
    if pixels and pixels > HD:
        return "the picture is larger than HD, and the model was fitted to nothing like it"
    like, worth = STAND_INS.get(codec, (codec, 1.0))
    doubt = _DOUBT if codec in STAND_INS else 1.0
    best, likely, worst = (
        Conditions(like, kbps * worth * factor, pixels or guess, spent)
        for factor, guess in ((doubt, SD), (1.0, HALF_HD), (1 / doubt, HD))
    )
    if sd_kbps(best, FITTED) < FITTED.curves[like].least_kbps:
        picture = "this picture" if pixels else "SD or HD"
        return f"{kbps:,.0f} kbps is less for {picture} than the model was fitted to"
    low = estimate(worst).low
    if codec in STAND_INS:  # Its decoders may hide nothing of a loss.
        low *= spent.get(0, 0.0) / sum(spent.values())
    return estimate(likely)._replace(low=low, high=estimate(best).high)


def sd_kbps(conditions: Conditions, weights: Weights) -> float:
    """The bit rate that would serve a picture in SD as well."""
    return conditions.bitrate_kbps * (SD / conditions.pixels) ** weights.size_power


def logit(vmaf: float) -> float:
    return math.log((vmaf + _MARGIN) / (100 + _MARGIN - vmaf))


def _from_logit(value: float) -> float:
    return min(max((100 + 2 * _MARGIN) * _logistic(value) - _MARGIN, 0.0), 100.0)


def _logistic(value: float) -> float:
    return (1 + math.tanh(value / 2)) / 2
