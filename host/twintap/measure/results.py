"""What the engine finds. Times are seconds on the host's clock."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, TypeVar, cast

from twintap.opinion.picture import Cues

MAX_PSNR_DB = 100.0
FRESH_S = 2.0  # No older reading is ever shown as the present one, apart from the link's own latency.

SCORES = ("audiovisual_mos", "picture_mos", "sound_mos")

Correction = float | bool | str | None  # None while it is not known.
Value = TypeVar("Value")


class Stream(StrEnum):
    VIDEO = "video"
    AUDIO = "audio"

    @property
    def noun(self) -> str:
        return "picture" if self is Stream.VIDEO else "sound"

    def psnr_db(self, mse: float) -> float:
        peak = 255 if self is Stream.VIDEO else 32767
        return min(MAX_PSNR_DB, 10 * math.log10(peak**2 / max(mse, 1e-12)))


STREAMS = tuple(Stream)  # Ten times as quick to go through.


class State(StrEnum):
    NO_DATA = "no data"  # Features are not coming from one end.
    SEARCHING = "searching"  # Both ends send, but nothing in them agrees yet.
    UNSURE = "unsure"  # The programme gives nothing to go by, or the ends cannot be compared.
    LOCKED = "locked"
    SHED = "shed"  # The host is overloaded, and has set this path aside. It says nothing of the chain.


class Reading(NamedTuple):
    """One frame or one segment."""

    stream: Stream
    at: float  # When Rx captured its start.
    duration_s: float
    mse: float
    delay_s: float
    rx: int  # The frame's number at Rx, or the segment's first sample.
    tx: int  # Likewise at Tx.
    calibrated: bool = True  # False if the picture's corrections had not been checked.
    least_mse: float | None = None  # With a profile taken out, the smallest error that can be told from the floor.
    power: float = 0.0  # Of the sound at Tx, as a mean square.


class LipSyncReading(NamedTuple):
    at: float
    late_s: float  # By which the sound follows the picture.


class LoudnessReading(NamedTuple):
    """Short-term loudness at Rx, and that of the same part of the programme at Tx."""

    at: float
    rx_lufs: float | None
    tx_lufs: float | None
    change_lu: float | None


class OpinionReading(NamedTuple):
    """One second. It is issued again if more becomes known of it."""

    at: float  # Its middle.
    estimated_vmaf: float | None
    audiovisual_mos: float | None
    picture_mos: float | None
    sound_mos: float | None
    cues: Cues | None  # On which the estimate rests.

    def scores(self) -> dict[str, float | None]:
        return {name: rounded(getattr(self, name), 2) for name in SCORES}


@dataclass(frozen=True)
class Event:
    """An event that grows is issued again, with the same kind and start."""

    kind: str
    stream: Stream | None  # None for both.
    at: float
    duration_s: float
    detail: str = ""

    @property
    def end(self) -> float:
        return self.at + self.duration_s

    @property
    def stream_name(self) -> str:
        return self.stream.value if self.stream else "both"


@dataclass
class Findings:
    readings: list[Reading] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    withdrawn: dict[Stream, float] = field(default_factory=dict)  # Earlier readings from this time on were wrong.
    retracted: list[Event] = field(default_factory=list)  # Events, even of these findings, that no longer stand.
    lip_sync: list[LipSyncReading] = field(default_factory=list)
    loudness: list[LoudnessReading] = field(default_factory=list)
    bridged: list[Reading] = field(default_factory=list)  # Frames too far gone to score, which count for opinion.
    opinions: list[OpinionReading] = field(default_factory=list)

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def of(self, stream: Stream) -> list[Reading]:
        return [reading for reading in self.readings if reading.stream is stream]

    def withdraw(self, stream: Stream, since: float) -> None:
        since -= 0.005  # The map between the clocks may have moved a little.
        self.withdrawn[stream] = min(since, self.withdrawn.get(stream, since))
        self.readings = [reading for reading in self.readings if reading.stream is not stream or reading.at < since]
        self.bridged = [reading for reading in self.bridged if reading.stream is not stream or reading.at < since]


@dataclass(frozen=True)
class StreamStatus:
    """Only a locked stream has figures."""

    state: State
    reason: str | None = None
    psnr_db: float | None = None
    delay_ms: float | None = None
    delay_sure: bool | None = None
    age_s: float | None = None
    calibrated: bool | None = None
    at_floor: bool | None = None  # The PSNR is only a lower bound.


def rounded(value: Value, digits: int = 3) -> Value:
    """A number as it is published. Anything else is left as it is."""
    return cast(Value, round(float(value), digits) + 0.0) if isinstance(value, float) else value  # -0.0 becomes 0.0.
