"""What the two ends agree on, and what they say to each other.

Ref: Kimata, Tomita, Yamaguchi and Ichinose, "Study on the method of receiver-oriented reference picture selection on
the NEWPRED".
"""

from dataclasses import dataclass
from enum import StrEnum

LEAST_BUFFER = 3  # The reference in use, the newest good picture and a damaged one.


class Scheme(StrEnum):
    NONE = "none"  # Each frame refers to the one before, whatever happens.
    INTRA = "intra"  # A NACK brings a key frame.
    NACK = "nack"
    ACK = "ack"
    SENDER = "sender"  # The sender switches between the two modes: the paper's conventional method.
    RECEIVER = "receiver"  # The receiver does: the paper's proposal.


class Mode(StrEnum):
    NACK = "nack"  # Refer to the frame before, and go back to a good picture only after a NACK.
    ACK = "ack"  # Refer only to a picture that the receiver has called good.


@dataclass(frozen=True)
class Terms:
    """The paper's N and M are `n` and `m`."""

    scheme: Scheme
    delay: int  # The reply to frame k is there when frame k + delay is coded.
    buffer: int  # Pictures at the receiver. The sender has one more, as in the paper.
    n: int
    m: int

    def __post_init__(self) -> None:
        if min(self.delay, self.n, self.m) < 1 or self.buffer < LEAST_BUFFER:
            raise ValueError(f"delay, n and m must be at least 1, and buffer at least {LEAST_BUFFER}")

    @property
    def first_mode(self) -> Mode:
        return Mode.ACK if self.scheme is Scheme.ACK else Mode.NACK


@dataclass(frozen=True)
class Frame:
    number: int
    reference: int | None  # None for a key frame.
    data: bytes


@dataclass(frozen=True)
class Reply:
    """There is one for each frame. It stands alone, so any reply makes up for those that were lost before it."""

    number: int
    newest_good: int | None
    wanted: Mode | None = None  # Only from a receiver that leads.

    @property
    def is_ack(self) -> bool:
        return self.newest_good == self.number


class Switch:
    """N bad frames in a row enter ACK mode, and M good ones in a row leave it. Either end may do the counting."""

    def __init__(self, n: int, m: int) -> None:
        self.mode = Mode.NACK
        self._n, self._m = n, m
        self._good = self._bad = 0

    def count(self, is_good: bool) -> Mode:
        self._good, self._bad = (self._good + 1, 0) if is_good else (0, self._bad + 1)
        if self._bad >= self._n:
            self.mode = Mode.ACK
        elif self._good >= self._m:
            self.mode = Mode.NACK
        return self.mode
