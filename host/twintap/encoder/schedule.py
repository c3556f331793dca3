"""Which frames are I, P and B, and the order in which they are coded."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from twintap.encoder.settings import Settings


class Turn(NamedTuple):
    index: int  # type: ignore[assignment]  # In display order.
    kind: str
    past: int  # The indices of the I or P frames on each side, where it has them.
    future: int


def turns(settings: Settings, anchor: int, frames: int | None) -> Iterator[Turn]:
    """In coding order, after the I or P frame `anchor` and its B frames. `frames` is the clip's length, if known."""
    for index in count(anchor + 1):
        if index == frames:
            return
        place = index if settings.low_delay else index % settings.gop_frames
        if place % (settings.b_frames + 1) == 0 or index + 1 == frames:
            yield Turn(index, "P" if place else "I", anchor, index)
            yield from (Turn(between, "B", anchor, index) for between in range(anchor + 1, index))
            anchor = index
