"""What the user has decided for a path."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from twintap.measure.profile import Profile
from twintap.measure.results import Correction, Stream
from twintap.opinion.mapping import Mapping as OpinionMapping

Rectangle = tuple[int, int, int, int]  # Left, top, width and height, in pixels.

MAX_MASKS = 8
LEAST_PSNR_DB = 30.0


class Pinnable(NamedTuple):
    """A correction that the user may fix. Pinned to `neutral`, it is off."""

    stream: Stream
    neutral: float | bool | str
    lowest: float = 0.0  # For a number.
    highest: float = 0.0
    needs_feedback: bool = True  # The probe makes it, so it cannot be made on a recording.
    words: tuple[str, ...] = ()  # That it can be pinned to, besides the neutral one.


PINNABLE = {
    "shift_x": Pinnable(Stream.VIDEO, 0.0, -256, 256),
    "shift_y": Pinnable(Stream.VIDEO, 0.0, -256, 256),
    "scale_x": Pinnable(Stream.VIDEO, 1.0, 0.4, 2.5),
    "scale_y": Pinnable(Stream.VIDEO, 1.0, 0.4, 2.5),
    "gain": Pinnable(Stream.VIDEO, 1.0, 0.25, 4),
    "offset": Pinnable(Stream.VIDEO, 0.0, -128, 128),
    "fields_swapped": Pinnable(Stream.VIDEO, False),
    "cadence": Pinnable(Stream.VIDEO, "frames"),
    "matrix": Pinnable(Stream.VIDEO, "same", words=("601-to-709", "709-to-601")),
    "gain_db": Pinnable(Stream.AUDIO, 0.0, -40, 40, needs_feedback=False),
    "inverted": Pinnable(Stream.AUDIO, False, needs_feedback=False),
    "high_pass_hz": Pinnable(Stream.AUDIO, 0.0, 0, 200),
}


@dataclass(frozen=True)
class Settings:
    pins: Mapping[str, Correction] = field(default_factory=dict)  # By the names under which they are reported.
    masks: tuple[Rectangle, ...] = ()  # Parts of Tx's picture that are not scored.
    profile: Profile | None = None
    least_psnr_db: Mapping[Stream, float] = field(default_factory=lambda: dict.fromkeys(Stream, LEAST_PSNR_DB))
    opinion: OpinionMapping | None = None

    def measures_as(self, other: "Settings") -> bool:
        """Whether both give the same readings. Thresholds and opinions only judge them."""
        return replace(self, least_psnr_db=other.least_psnr_db, opinion=other.opinion) == other

    def pinned(self, stream: Stream) -> list[str]:
        return [name for name, pinnable in PINNABLE.items() if name in self.pins and pinnable.stream is stream]

    def stray_masks(self, tx_width: int, tx_height: int) -> list[str]:
        return [
            f"The mask {width}x{height}+{left}+{top} lies outside Tx's picture, which is {tx_width}x{tx_height}."
            for left, top, width, height in self.masks
            if left >= tx_width or top >= tx_height
        ]
