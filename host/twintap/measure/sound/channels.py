"""One segment's sketches from both ends: how their channels relate, and the error between them."""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from twintap_probe.capture import Floats
from twintap_probe.core.limits import COEFFICIENTS, SHARED_COEFFICIENTS
from twintap_probe.sound.equaliser import TRENDS
from twintap_probe.sound.sketch import LEFT, RIGHT, SHARED, transform

_SUM_AND_DIFFERENCE = np.array([[0.5, 0.5], [0.5, -0.5]])
_BOTH_SHARED = slice(COEFFICIENTS - SHARED_COEFFICIENTS, COEFFICIENTS + SHARED_COEFFICIENTS)
_ALIKE = 0.6  # A correlation that 32 unrelated coefficients reach once in 10,000.
_FAINT, _WIDE = 1e-3, 0.03  # Ratios of powers.


class Channels(StrEnum):
    STRAIGHT = "straight"
    MONO = "mono"  # One end is mono, and is compared with the mean of the other's channels.
    SWAPPED = "swapped"
    OPPOSED = "opposed"  # One channel is inverted.
    LEFT_DEAD = "left_dead"
    RIGHT_DEAD = "right_dead"


class Powers(NamedTuple):
    """Mean squares of a signal at Tx and at Rx, and the mean of their product."""

    sent: float
    heard: float
    shared: float

    @property
    def correlation(self) -> float:
        return self.shared / math.sqrt(self.sent * self.heard + 1e-30)

    @property
    def residual(self) -> float:
        """What is left at Rx under the best gain."""
        return max(self.heard * (1 - self.correlation**2), 0.0)

    def mse(self, gain: float) -> float:
        return max(self.heard / gain**2 - 2 * self.shared / gain + self.sent, 0.0)


class Pair:
    def __init__(self, sketches: Floats, segment: int, is_equalised: bool) -> None:
        """`sketches` are Tx's and Rx's, by channel."""
        mixed = _SUM_AND_DIFFERENCE @ sketches.reshape(2, -1)[:, _BOTH_SHARED].reshape(2, 2, -1)
        self.means = mixed[:, 0]  # Of the two channels, at Tx and at Rx.
        trends = transform(TRENDS, segment) if is_equalised else None
        by_channel = None if trends is None else np.array([trends[:, LEFT], trends[:, RIGHT]])
        self.left, self.right = _powers(sketches.swapaxes(0, 1), by_channel, COEFFICIENTS)
        self.middle, self.side = _powers(
            mixed.swapaxes(0, 1), None if trends is None else trends[None, :, SHARED], SHARED_COEFFICIENTS
        )
        self.both = Powers(*[(left + right) / 2 for left, right in zip(self.left, self.right, strict=True)])

    def channels(self) -> Channels | None:
        """None if this segment cannot tell."""
        left, right, middle, side = self.left, self.right, self.middle, self.side
        if _is_dead(left, right):
            return Channels.LEFT_DEAD
        if _is_dead(right, left):
            return Channels.RIGHT_DEAD
        if left.correlation * right.correlation < -(0.8**2):
            return Channels.OPPOSED
        if abs(middle.correlation) < _ALIKE:
            return None
        width_sent, width_heard = side.sent / middle.sent, side.heard / middle.heard
        if width_heard < width_sent / 100 and width_sent > _FAINT / 10:
            return Channels.MONO
        if width_sent < width_heard / 100 and width_heard > _FAINT:
            # Noise, or a difference of level or of time, widens mono too. Those are errors of the chain.
            if side.heard < 2 * middle.residual or min(left.residual, right.residual) < side.heard / 10:
                return Channels.STRAIGHT
            return Channels.MONO if width_heard > _WIDE and side.heard > 10 * middle.residual else None
        if min(width_sent, width_heard) < _FAINT or abs(side.correlation) < _ALIKE:
            return None
        if side.shared * middle.shared > 0:
            return Channels.STRAIGHT
        return Channels.SWAPPED if 1 / 3 < width_heard / width_sent < 3 else None

    def rules_out(self, channels: Channels) -> bool:
        """Mono sound cannot tell straight from swapped, but it does show that both channels are there and agree."""
        is_whole = self.left.correlation * self.right.correlation > _ALIKE**2
        return is_whole and channels in (Channels.OPPOSED, Channels.LEFT_DEAD, Channels.RIGHT_DEAD)

    def undone(self, channels: Channels) -> Powers:
        """The part of the sound that this arrangement leaves alone, and that so tells the gain."""
        match channels:
            case Channels.STRAIGHT:
                return self.both
            case Channels.LEFT_DEAD:
                return self.right
            case Channels.RIGHT_DEAD | Channels.OPPOSED:
                return self.left
        return self.middle

    def mse(self, channels: Channels, gain: float) -> float:
        """Only mono is forgiven. The other arrangements are faults, and read as badly as they are."""
        return (self.middle if channels is Channels.MONO else self.both).mse(gain)


def _powers(signals: Floats, trends: Floats | None, count: int) -> list[Powers]:
    """For each pair of signals, less whatever of them the trends explain."""
    products = signals @ signals.swapaxes(1, 2)
    if trends is not None:
        along = trends @ signals.swapaxes(1, 2)
        products -= along.swapaxes(1, 2) @ np.linalg.solve(trends @ trends.swapaxes(1, 2), along)
        count -= len(TRENDS)
    return [Powers(abs(xx), abs(yy), xy) for (xx, xy), (_, yy) in (products / count).tolist()]


def _is_dead(channel: Powers, other: Powers) -> bool:
    return abs(other.correlation) > _ALIKE and channel.heard * other.sent < _FAINT * channel.sent * other.heard
