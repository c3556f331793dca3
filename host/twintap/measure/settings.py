"""What the user has decided for a path."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from twintap.measure.results import Correction

Rectangle = tuple[int, int, int, int]  # Left, top, width and height, in pixels.


@dataclass(frozen=True)
class Settings:
    pins: Mapping[str, Correction] = field(default_factory=dict)  # By the names under which they are reported.
    masks: tuple[Rectangle, ...] = ()  # Parts of Tx's picture that are not scored.
