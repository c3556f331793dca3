"""What a user can choose. The command line imports this, so it is light."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Scale(NamedTuple):
    lowest: float
    highest: float

    def __str__(self) -> str:
        return f"{self.lowest:g} to {self.highest:g}"


METHODS = {
    "acr": Scale(1, 5),
    "acr-hr": Scale(1, 5),
    "dcr": Scale(1, 5),
    "dscqs": Scale(0, 100),
    "mushra": Scale(0, 100),
    "pair": Scale(0, 1),
}
SCREENS = ("bt500", "sureal", "mushra")
RATING_MODELS = ("mean", "p913", "subject")
PAIR_MODELS = ("bradley-terry", "thurstone")
INTERVALS = ("normal", "t")


@dataclass(frozen=True)
class Layout:
    """What the user has said of a table. The rest is found from the table itself."""

    method: str | None = None
    scale: Scale | None = None
    rows: str | None = None  # "stimuli" or "subjects"
    has_header: bool | None = None
    labels: Sequence[str] = ()
    skipped: Sequence[str] = ()
    repeats: int | None = None

    def scale_for(self, method: str) -> Scale:
        return self.scale or METHODS[method]


@dataclass(frozen=True)
class Analysis:
    screen: str | None = None
    model: str | None = None
    interval: str = "normal"
    references: str | None = None  # A pattern of names, with * and ?.
