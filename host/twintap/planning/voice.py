"""`twintap plan voice`: the E-model's parameters, and what its rating means."""

from dataclasses import fields
from typing import Any

from twintap.planning import emodel
from twintap.planning.codecs import CODEC, codec_values
from twintap.planning.model import Model, Outcome, Parameters, Preset, Quantity, Values, defaults, warnings

_SENSITIVITIES = {"default": (1.0, 100.0), "low": (0.55, 120.0), "very-low": (0.4, 150.0)}  # sT and mT.
# Japan's classes of telephone service: R must be over the first figure, and the delay in ms under the second.
CLASSES = {"A": (80, 100), "B": (70, 150), "C": (50, 400)}
_SATISFACTION = {
    90: "very satisfied",
    80: "satisfied",
    70: "some users dissatisfied",
    60: "many users dissatisfied",
    50: "nearly all users dissatisfied",
}

IE = Quantity("Ie, the codec's impairment", "", 0.0, (0, 95), (0, 40))
BPL = Quantity("Bpl, the codec's robustness to loss", "", 4.3, (0.1, 100), (4.3, 40))
LOSS = Quantity("Ppl, packet loss", "%", 0.0, (0, 100), (0, 20))
TELR = Quantity("talker echo loudness rating", "dB", 65.0, (0, 100), (5, 65))

PARAMETERS: Parameters = {
    "codec": CODEC,
    "ie": IE,
    "bpl": BPL,
    "loss": LOSS,
    "burst_ratio": Quantity("BurstR, which is 1 for random loss", "", 1.0, (0.1, 100), (1, 8)),
    "delay": Quantity("one-way delay, which sets T and Ta, and Tr to twice it", "ms", 0.0, (0, 10_000)),
    "t": Quantity("T, one-way delay of the echo path", "ms", None, (0, 10_000), (0, 500)),
    "tr": Quantity("Tr, round-trip delay in a four-wire loop", "ms", None, (0, 20_000), (0, 1000)),
    "ta": Quantity("Ta, delay from mouth to ear", "ms", None, (0, 10_000), (0, 500)),
    "delay_sensitivity": Preset("the conversation's class, which sets sT and mT", tuple(_SENSITIVITIES), "default"),
    "st": Quantity("sT, sensitivity to delay", "", None, (0.1, 2), (0.4, 1)),
    "mt": Quantity("mT, the least delay that is noticed", "ms", None, (1, 1000), (20, 150)),
    "telr": TELR,
    "wepl": Quantity("weighted echo path loss", "dB", 110.0, (0, 200), (5, 110)),
    "slr": Quantity("send loudness rating", "dB", 8.0, (-20, 40), (0, 18)),
    "rlr": Quantity("receive loudness rating", "dB", 2.0, (-20, 40), (-5, 14)),
    "stmr": Quantity("sidetone masking rating", "dB", 15.0, (0, 40), (10, 20)),
    "lstr": Quantity("listener sidetone rating, which is STMR + Dr unless given", "dB", None, (-10, 50), (13, 23)),
    "ds": Quantity("D-value of the telephone, send side", "", 3.0, (-10, 10), (-3, 3)),
    "dr": Quantity("D-value of the telephone, receive side", "", 3.0, (-10, 10), (-3, 3)),
    "qdu": Quantity("units of quantising distortion", "", 1.0, (1, 100), (1, 14)),
    "nc": Quantity("circuit noise", "dBm0p", -70.0, (-120, 0), (-80, -40)),
    "nfor": Quantity("noise floor at the receive side", "dBmp", -64.0, (-120, 0)),
    "ps": Quantity("room noise at the send side", "dB(A)", 35.0, (0, 120), (35, 85)),
    "pr": Quantity("room noise at the receive side", "dB(A)", 35.0, (0, 120), (35, 85)),
    "advantage": Quantity("A, what users forgive for the sake of access", "", 0.0, (0, 100), (0, 20)),
}


def evaluate(given: Values) -> Outcome:
    values = _completed(given)
    connection = emodel.Connection(**{field.name: values[field.name] for field in fields(emodel.Connection)})
    terms = emodel.terms(connection)
    r, delay_ms = terms.r, max(connection.t, connection.ta)
    return {
        "r": r,
        "mos": emodel.mos(r),
        "class": next((name for name, (least, most) in CLASSES.items() if r > least and delay_ms < most), None),
        "satisfaction": next((words for least, words in _SATISFACTION.items() if r >= least), "not recommended"),
        "good_or_better_percent": emodel.good_or_better_percent(r),
        "poor_or_worse_percent": emodel.poor_or_worse_percent(r),
        "terms": terms._asdict(),
        "parameters": values,
        "warnings": list(warnings(PARAMETERS, values)),
    }


def _completed(given: Values) -> dict[str, Any]:
    """A parameter that is given by itself overrides one that a preset sets."""
    values = {**defaults(PARAMETERS), **given}
    delay, (st, mt) = values["delay"], _SENSITIVITIES[values["delay_sensitivity"]]
    implied = {"t": delay, "ta": delay, "tr": 2 * delay, "st": st, "mt": mt, "lstr": values["stmr"] + values["dr"]}
    return {**values, **implied, **codec_values(given, values["loss"]), **given}


VOICE = Model("Narrowband speech, by the E-model of G.107", PARAMETERS, evaluate, {"r": "R", "mos": "MOS"})
