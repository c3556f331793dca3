"""A programme's packet-layer estimate, as the result has it."""

from collections.abc import Iterator, Sequence
from typing import Any

from twintap.measure.results import rounded
from twintap.planning.packet_layer import HALF_HD, STAND_INS, Estimate, estimate_any
from twintap.stream.analysis import Service
from twintap.stream.exposure import ASSUMED_REFRESH_S
from twintap.transport.limits import OUTAGE_S

Json = dict[str, Any]
Size = tuple[int, int]

_LEAST_S = 1.0  # A shorter time says little of the bit rate.
_LEAST_SHARE = 0.9  # Of the stream's length, for which there must be video.


def no_estimate(reason: str | None) -> Json:
    figures = ("estimated_vmaf", "estimated_vmaf_interval", "without_loss")
    seen = ("bitrate_kbps", "losses", "damaged_s", "picture_size")
    return {**dict.fromkeys(figures + seen), "assumptions": [], "reason": reason}


def estimate_of(service: Service, length_s: float | None, told_size: Size | None) -> Json:
    video, exposure = service.programme.video, service.exposure
    if video is None:
        return no_estimate(service.why_no_score(is_scrambled=False))
    if not video.is_steady:
        return no_estimate("the video is of still pictures")
    if exposure.seconds < _LEAST_S or not exposure.bitrate_kbps:
        return no_estimate(f"it needs {_LEAST_S:g} s of video" if length_s else "there is no PCR to time the video by")
    size = service.picture_size or told_size
    seen = {
        "bitrate_kbps": rounded(exposure.bitrate_kbps, 1),
        "losses": exposure.losses,
        "damaged_s": rounded(exposure.seconds - exposure.seconds_by_losses.get(0, 0.0)),
        "picture_size": size and "{}x{}".format(*size),
    }
    if length_s and exposure.seconds < min(length_s - OUTAGE_S, _LEAST_SHARE * length_s):
        return no_estimate(f"only {exposure.seconds:.1f} s of {length_s:.1f} s has video") | seen
    pixels = size[0] * size[1] if size else None
    found = estimate_any(video.codec, exposure.bitrate_kbps, pixels, exposure.seconds_by_losses)
    if not isinstance(found, Estimate):
        return no_estimate(found) | seen
    vmaf, low, high, without_loss = (rounded(it, 1) for it in found)
    figures = {"estimated_vmaf": vmaf, "estimated_vmaf_interval": [low, high], "without_loss": without_loss}
    return no_estimate(None) | figures | seen | {"assumptions": list(_assumptions(service, video.codec, pixels))}


def worst_of(programmes: Sequence[Json]) -> Json:
    estimates = [{"programme": it["number"], **it["packet_layer"]} for it in programmes]
    if known := [it for it in estimates if it["reason"] is None]:
        return min(known, key=lambda it: it["estimated_vmaf"])
    if len(estimates) == 1:
        return estimates[0]
    reasons = {it["reason"] for it in estimates} or {"no PAT has named a programme"}
    return {"programme": None, **no_estimate(reasons.pop() if len(reasons) == 1 else "no programme has an estimate")}


def _assumptions(service: Service, codec: str, pixels: int | None) -> Iterator[str]:
    if codec in STAND_INS:
        yield "{} was not fitted, and is taken for {} at {:g} times the bit rate".format(codec, *STAND_INS[codec])
    if pixels is None:
        yield "the picture's size cannot be read, and is taken to be between SD and HD"
    elif pixels > HALF_HD:
        yield "the picture is larger than any that was fitted"
    if service.exposure.losses and not service.exposure.refreshes:
        yield f"no random access point is marked, and one is taken to come every {ASSUMED_REFRESH_S:g} s"
