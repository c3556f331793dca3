"""`twintap plan multimedia`: a video call's picture, speech and delays together. Ref: ITU-T G.1070."""

from twintap.planning import emodel, video, voice
from twintap.planning.codecs import CODEC, codec_values
from twintap.planning.model import Model, Outcome, Parameters, Preset, Quantity, Values, defaults, warnings

_BEST_R, _ROE = 93.193, 94.769  # The E-model's, with all else at its default.
# m1 to m14, in their three groups: for the whole, for speech with picture, and for the delays.
_SCREENS = {
    "4.2in": (
        (-0.4457, -0.6638, 0.4042, 2.321),
        (-0.3255, 0.3309, 0.1494, 0.5457),
        (-3.235e-4, 3.915, -1.377e-3, 0.0, -1.095e-3, 0.0),
    ),
    "2.1in": (
        (-0.6966, -0.8127, 0.4562, 3.003),
        (-0.1638, 0.3626, 0.1291, 0.5456),
        (-1.251e-4, 3.763, -1.065e-3, 0.01465, -1.002e-3, 0.0),
    ),
}
_VIDEO_NAMES = {name: "video_loss" if name == "loss" else name for name in video.PARAMETERS}

PARAMETERS: Parameters = {
    "screen": Preset("the screen on which picture and speech were judged together", tuple(_SCREENS), "4.2in"),
    **{_VIDEO_NAMES[name]: parameter for name, parameter in video.PARAMETERS.items()},
    "video_delay": Quantity("one-way delay of the video", "ms", 0.0, (0, 10_000), (0, 1000)),
    "video_mos": Quantity("the picture's quality, in place of the estimate", "", None, (1, 5)),
    "codec": CODEC,
    "ie": voice.IE,
    "bpl": voice.BPL,
    "speech_loss": voice.LOSS._replace(meaning="packet loss of the speech"),
    "telr": voice.TELR,
    "speech_delay": Quantity("one-way delay of the speech", "ms", 0.0, (0, 10_000), (0, 1000)),
    "speech_mos": Quantity("the speech's quality, in place of the estimate", "", None, (1, 5)),
}


def evaluate(given: Values) -> Outcome:
    values = {**defaults(PARAMETERS), **given}
    values = {**values, **codec_values(given, values["speech_loss"]), **given}
    speech_mos = values["speech_mos"] or _speech_mos(values)
    video_mos = values["video_mos"] or video.evaluate({name: values[own] for name, own in _VIDEO_NAMES.items()})["mos"]
    whole, media, delays = _SCREENS[values["screen"]]
    audiovisual = _joined(speech_mos, video_mos, media)
    timing = _timing(values["speech_delay"], values["video_delay"], delays)
    ranges = {_VIDEO_NAMES[name]: it for name, it in video.ranges(values["coefficients"]).items()}
    return {
        "mos": _joined(audiovisual, timing, whole),
        "speech_mos": speech_mos,
        "video_mos": video_mos,
        "terms": {"audiovisual_mos": audiovisual, "timing_mos": timing},
        "parameters": values,
        "warnings": list(warnings({**PARAMETERS, **ranges}, values)),
    }


def _speech_mos(values: Values) -> float:
    echo = emodel.talker_echo(_ROE, values["telr"], values["speech_delay"])
    return emodel.mos(_BEST_R - echo - emodel.equipment(values["ie"], values["bpl"], values["speech_loss"]))


def _joined(first: float, second: float, weights: tuple[float, ...]) -> float:
    of_first, of_second, of_both, constant = weights
    return min(max(of_first * first + of_second * second + of_both * first * second + constant, 1.0), 5.0)


def _timing(speech_ms: float, video_ms: float, weights: tuple[float, ...]) -> float:
    m9, m10, m11, m12, m13, m14 = weights
    apart_ms = abs(speech_ms - video_ms)
    sync = m11 * apart_ms + m12 if speech_ms >= video_ms else m13 * apart_ms + m14
    return max(m9 * (speech_ms + video_ms) + m10 + min(sync, 0.0), 1.0)


_SCORES = {"mos": "MOS", "speech_mos": "Speech MOS", "video_mos": "Video MOS"}
MULTIMEDIA = Model("A whole video call, by G.1070", PARAMETERS, evaluate, _SCORES)
