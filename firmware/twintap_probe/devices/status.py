"""How a capture device is doing."""

from dataclasses import dataclass
from enum import IntEnum


class Condition(IntEnum):
    """The values go on the wire. In any condition but OK, nothing is captured."""

    OK = 0
    STARTING = 1
    NO_SIGNAL = 2
    UNSUPPORTED_MODE = 3
    DEVICE_GONE = 4
    DEVICE_UNUSABLE = 5  # Busy, forbidden, of the wrong kind, or lacking its library.
    STALLED = 6
    NO_AUDIO_CLOCK = 7
    RATE_MISMATCH = 8

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class StreamStatus:
    """The counts run from the probe's start, in frames or in samples at 48 kHz."""

    condition: Condition = Condition.STARTING
    advice: str = ""  # The cause and the cure, unless all is well.
    mode: str = ""  # Such as "1920x1080p59.94 UYVY" or "44100 Hz S32_LE".
    captured: int = 0
    lost: int = 0  # Missed or damaged while the signal was there.
    shed: int = 0  # Captured, but thrown away because the probe was behind.


class Trouble(Exception):
    """Why a device gives nothing for now. Its text is the advice."""

    def __init__(self, condition: Condition, advice: str) -> None:
        super().__init__(advice)
        self.condition = condition
