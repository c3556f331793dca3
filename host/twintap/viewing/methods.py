"""The methods: what each shows, for how long, and what it asks. Ref: ITU-R BT.500, BS.1534; ITU-T P.800, P.910."""

from dataclasses import dataclass
from enum import StrEnum


class Method(StrEnum):
    ACR = "acr"
    ACR_HR = "acr-hr"
    DCR = "dcr"
    DSCQS = "dscqs"
    PAIR = "pair"
    MUSHRA = "mushra"


class Media(StrEnum):
    PICTURE = "picture"
    SOUND = "sound"
    BOTH = "both"

    @property
    def noun(self) -> str:
        return "picture and sound" if self is Media.BOTH else self.value

    @property
    def has_picture(self) -> bool:
        return self is not Media.SOUND

    @property
    def has_sound(self) -> bool:
        return self is not Media.PICTURE


MOST_MUSHRA_VERSIONS = 12
SOUND_PAUSE_S = 1.0  # Memory for sound fades sooner than the eye recovers.

_QUALITY = ("Excellent", "Good", "Fair", "Poor", "Bad")
_IMPAIRMENT = ("Imperceptible", "Perceptible, but not annoying", "Slightly annoying", "Annoying", "Very annoying")
_AUDIBLE_IMPAIRMENT = ("Inaudible", "Audible, but not annoying", *_IMPAIRMENT[2:])


@dataclass(frozen=True)
class Procedure:
    """A trial's stimuli stand in slots. Where the reference is shown as such, it has the first."""

    instructions: str
    question: str
    shown: tuple[tuple[int, str], ...]  # Each slot in turn, with its caption. Empty if the subject switches freely.
    pause_s: float  # Of grey, between two stimuli.
    votes: range
    labels: tuple[str, ...] = _QUALITY  # From the best down.
    names_reference: bool = False

    def labels_for(self, media: Media) -> tuple[str, ...]:
        return _AUDIBLE_IMPAIRMENT if self.labels is _IMPAIRMENT and media is Media.SOUND else self.labels


_ACR = Procedure(
    "Each trial plays one clip. When it ends, rate its overall quality, and not its content.",
    "How was the quality?",
    ((0, ""),),
    1.0,
    range(1, 6),
)
PROCEDURES = {
    Method.ACR: _ACR,
    Method.ACR_HR: _ACR,
    Method.DCR: Procedure(
        "Each trial plays the reference, and then a test version of it. Rate how far the second is impaired.",
        "Against the reference, the impairment was",
        ((0, "Reference"), (1, "Test")),
        3.0,
        range(1, 6),
        _IMPAIRMENT,
        names_reference=True,
    ),
    Method.DSCQS: Procedure(
        "Each trial plays two versions of a clip, A and B, twice in turn. Then mark the quality of each on its scale.",
        "Mark the quality of A and of B",
        ((0, "A"), (1, "B"), (0, "A"), (1, "B")),
        3.0,
        range(101),
    ),
    Method.PAIR: Procedure(
        "Each trial plays two versions of a clip, A and B. Choose the one of better quality, or guess if need be.",
        "Which was better?",
        ((0, "A"), (1, "B")),
        2.0,
        range(2),
        ("A, the first", "B, the second"),
    ),
    Method.MUSHRA: Procedure(
        "Switch freely between the reference and its versions, and rate the one that is playing. "
        "One of them is the reference itself, so give at least one 100.",
        "Rate each version against the reference",
        (),
        1.0,
        range(101),
        names_reference=True,
    ),
}
