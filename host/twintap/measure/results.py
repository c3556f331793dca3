"""What the engine finds. Times are seconds on the host's clock."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

MAX_PSNR_DB = 100.0

Correction = float | bool | str | None  # None while it is not known.


class Stream(StrEnum):
    VIDEO = "video"
    AUDIO = "audio"

    @property
    def noun(self) -> str:
        return "picture" if self is Stream.VIDEO else "sound"

    def psnr_db(self, mse: float) -> float:
        peak = 255 if self is Stream.VIDEO else 32767
        return min(MAX_PSNR_DB, 10 * math.log10(peak**2 / max(mse, 1e-12)))


class State(StrEnum):
    NO_DATA = "no data"  # Features are not coming from one end.
    SEARCHING = "searching"  # Both ends send, but nothing in them agrees yet.
    UNSURE = "unsure"  # The programme gives nothing to go by, or the ends cannot be compared.
    LOCKED = "locked"


class Reading(NamedTuple):
    """One frame or one segment."""

    stream: Stream
    at: float  # When Rx captured its start.
    duration_s: float
    mse: float
    delay_s: float
    rx: int  # The frame's number at Rx, or the segment's first sample.
    tx: int  # Likewise at Tx.


@dataclass(frozen=True)
class Event:
    """An event that grows is issued again, with the same kind and start."""

    kind: str
    stream: Stream
    at: float
    duration_s: float
    detail: str = ""


@dataclass
class Findings:
    readings: list[Reading] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    withdrawn: dict[Stream, float] = field(default_factory=dict)  # Earlier readings from this time on were wrong.

    def __bool__(self) -> bool:
        return bool(self.readings or self.events or self.withdrawn)

    def withdraw(self, stream: Stream, since: float) -> None:
        since -= 0.005  # The map between the clocks may have moved a little.
        self.withdrawn[stream] = min(since, self.withdrawn.get(stream, since))
        self.readings = [reading for reading in self.readings if reading.stream is not stream or reading.at < since]


@dataclass(frozen=True)
class StreamStatus:
    """Only a locked stream has figures."""

    state: State
    reason: str | None = None
    psnr_db: float | None = None
    delay_ms: float | None = None
    delay_sure: bool | None = None
    age_s: float | None = None
