"""`twintap plan video`: the picture of a video call. Ref: ITU-T G.1070."""

from collections.abc import Mapping
from math import exp, log
from typing import NamedTuple

from twintap.planning.model import Model, Outcome, Parameters, Preset, Quantity, Span, Values, defaults, warnings


class Coefficients(NamedTuple):
    v: tuple[float, ...]  # v1 to v12.
    valid: Mapping[str, Span] = {}  # Where it is known to be narrower than the model's own.


COEFFICIENTS = {
    "mpeg4-qvga-4in": Coefficients(
        (1.431, 0.02228, 3.759, 184.1, 1.161, 1.446, 3.881e-4, 2.116, 467.4, 2.736, 15.28, 4.170)
    ),
    "h264-vga-6in": Coefficients(
        (6.743, 0.009998, 3.051, 168.1, 1.766, 1.130, 1.834e-3, 1.232, 53.25, 3.353, 6.025, 80.752),
        {"frame_rate": (8, 30), "loss": (0, 3)},
    ),
    "h264-vga-9in": Coefficients(
        (5.517, 0.0129, 3.459, 178.53, 1.02, 1.15, 3.55e-4, 0.114, 513.77, 0.736, -6.451, 13.684),
        {"bitrate": (400, 2000)},
    ),
    "h264-vga-65in": Coefficients(
        (5.643, 0.01042, 2.862, 178.2, 1.972, 1.263, 1.1026e-3, 1.125, 49.34, 3.047, 5.824, 92.465)
    ),
}

_QUANTITIES = {
    "bitrate": Quantity("bit rate of the video", "kbps", 512.0, (1, 100_000)),
    "frame_rate": Quantity("frame rate", "fps", 15.0, (1, 120), (1, 30)),
    "loss": Quantity("packet loss of the video", "%", 0.0, (0, 100), (0, 10)),
}
PARAMETERS: Parameters = {
    "coefficients": Preset("the codec, picture and screen", tuple(COEFFICIENTS), "h264-vga-9in"),
    **_QUANTITIES,
}


def ranges(coefficients: str) -> dict[str, Quantity]:
    narrower = COEFFICIENTS[coefficients].valid
    return {name: it._replace(valid=narrower.get(name, it.valid)) for name, it in _QUANTITIES.items()}


def evaluate(given: Values) -> Outcome:
    values = {**defaults(PARAMETERS), **given}
    kbps, fps = values["bitrate"], values["frame_rate"]
    v1, v2, v3, v4, v5, v6, v7, v8, v9, v10, v11, v12 = COEFFICIENTS[values["coefficients"]].v
    best_fps = min(max(v1 + v2 * kbps, 1.0), 30.0)
    best = min(max(v3 - v3 / (1 + (kbps / v4) ** v5), 0.0), 4.0)
    coding = best * exp(-(log(fps / best_fps) ** 2) / (2 * (v6 + v7 * kbps) ** 2))
    robustness = v10 + v11 * exp(-fps / v8) + v12 * exp(-kbps / v9)
    return {
        "mos": 1 + coding * exp(-values["loss"] / robustness),
        "terms": {
            "best_frame_rate": best_fps,
            "best_mos": 1 + best,
            "coding_mos": 1 + coding,
            "loss_robustness": robustness,
        },
        "parameters": values,
        "warnings": list(warnings(ranges(values["coefficients"]), values)),
    }


VIDEO = Model("The picture of a video call, by G.1070", PARAMETERS, evaluate, {"mos": "MOS"})
