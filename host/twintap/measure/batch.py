"""Takes many paths through their steps together, stage by stage.

Code that has just run is nearly three times as fast, as the processor has its branches by heart. A path's step is far
too long for that, so it is a generator, which yields the stage that it is about to begin.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from enum import IntEnum, auto


class Stage(IntEnum):
    START = auto()
    PAIR_FRAMES = auto()
    DECIDE_FRAMES = auto()
    READ_FRAMES = auto()
    WATCH_FRAMES = auto()
    RECHECK = auto()
    CALIBRATE = auto()
    MATCH_PEAKS = auto()
    FIT_LINE = auto()
    VOTE = auto()
    PAIR_SEGMENTS = auto()
    NOTE_SEGMENTS = auto()
    READ_SEGMENTS = auto()
    WATCH_SOUND = auto()
    JOIN_STREAMS = auto()
    LOUDNESS = auto()
    OPINION = auto()
    HOP = auto()


Step = Iterator[Stage]


def run_together(steps: Iterable[Step]) -> None:
    """Each gives what it would alone, but for the order of turns."""
    waiting: dict[Stage, list[Step]] = defaultdict(list, {Stage.START: list(steps)})
    while waiting:
        for step in waiting.pop(min(waiting)):
            if stage := next(step, None):
                waiting[stage].append(step)
