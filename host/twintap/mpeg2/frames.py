"""What the parser finds: frames, each a table of macroblocks."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap.mpeg2.headers import GroupHeader, Sequence

# A macroblock's state.
ABSENT = 0  # No slice reached it.
READ = 1
UNSEEN = 2  # It lies past the end of the capture, or below the picture. That is no damage.
BROKEN = 3  # Its slice breaks the syntax, so a decoder conceals it.
MISREAD = 4  # Its bits are not its own, but they parse, so a decoder shows them.

# Its prediction.
WHOLE, FIELDS, HALVES, DUAL_PRIME = range(4)

MACROBLOCK = np.dtype(
    [
        ("state", "u1"),
        ("is_trusted", "?"),  # The fields below are true, as they may be even in a broken slice.
        ("flags", "u1"),  # Of macroblock_type, with the directions that it implies.
        ("prediction", "u1"),
        ("quantiser", "u1"),  # The scale, not the code.
        ("parities", "u1", (2, 2)),  # The field that each vector points into, by direction and part.
        ("vectors", "i2", (2, 2, 2)),  # By direction, part and axis, in half samples of the coded picture.
        ("mean", "f4"),  # Of luma, if intra.
        ("energy", "f4"),  # The mean square of the luma residual. If intra, the variance.
        ("sharpness", "f4"),  # The mean square of its gradient.
    ],
    align=True,
)
Table = NDArray[Any]  # Of MACROBLOCK.


@dataclass(slots=True, eq=False)
class Frame:
    """A frame picture, or two field pictures whose rows take turns in the tables."""

    sequence: Sequence
    kind: str
    table: Table | None = None  # None if it was lost whole.
    strays: Table | None = None  # Slices of a later picture that lost its header. A decoder lays them over this one.
    first_parity: int | None = None  # Of field pictures: 0 if the top one came first.
    fields_shown: int = 2
    temporal_reference: int = 0
    group: GroupHeader | None = None  # If one came just before.
    pts: int | None = None
    offset: int = 0
    size: int = 0
    follows_damage: bool = False  # There are signs of loss since the last frame's header.
    is_faulty: bool = False
    damaged_slices: int = 0
    damaged_headers: int = 0


class Run(NamedTuple):
    """An I or P frame, and the B frames that are shown just before it."""

    between: list[Frame]
    anchor: Frame

    @property
    def frames(self) -> list[Frame]:
        return [*self.between, self.anchor]


def is_damaged(table: Table) -> NDArray[np.bool_]:
    return (table["state"] != READ) & (table["state"] != UNSEEN)
