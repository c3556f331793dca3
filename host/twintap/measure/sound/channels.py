"""One segment's sketches from both ends: how their channels relate, and the error between them."""

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from twintap_probe.capture import Floats
from twintap_probe.core.limits import COEFFICIENTS, SHARED_COEFFICIENTS
from twintap_probe.core.messages.sound import Segment
from twintap_probe.sound.equaliser import TRENDS
from twintap_probe.sound.sketch import LEFT, RIGHT, SHARED, transform, unpack_sketches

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


class Powers:
    """Mean squares of a signal at Tx and at Rx, and the mean of their product."""

    __slots__ = ("correlation", "heard", "sent", "shared")

    def __init__(self, sent: float, heard: float, shared: float) -> None:
        self.sent, self.heard, self.shared = sent, heard, shared
        self.correlation = shared / math.sqrt(sent * heard + 1e-30)

    @property
    def residual(self) -> float:
        """What is left at Rx under the best gain."""
        return max(self.heard * (1 - self.correlation**2), 0.0)

    def mse(self, gain: float) -> float:
        return max(self.heard / gain**2 - 2 * self.shared / gain + self.sent, 0.0)


class Pair(NamedTuple):
    left: Powers
    right: Powers
    both: Powers
    middle: Powers
    side: Powers
    means: Floats  # Of the two channels, at Tx and at Rx.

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


def pairs_of(segments: Sequence[tuple[Segment, Segment]]) -> list[Pair]:
    """From Tx's and Rx's, all at once."""
    sketches = unpack_sketches([end.sketch for ends in segments for end in ends]).reshape(len(segments), 2, 2, -1)
    mixed = _SUM_AND_DIFFERENCE @ sketches.reshape(len(segments), 2, -1)[..., _BOTH_SHARED].reshape(
        len(segments), 2, 2, -1
    )
    channel_trends = shared_trends = None
    is_equalised = [bool(heard.revision) for _, heard in segments]
    if any(is_equalised):
        trends = np.array([transform(TRENDS, heard.segment) for _, heard in segments])
        channel_trends, shared_trends = np.stack([trends[..., LEFT], trends[..., RIGHT]], 1), trends[:, None, :, SHARED]
    by_channel = _products(sketches.swapaxes(1, 2), channel_trends, is_equalised)
    by_mix = _products(mixed.swapaxes(1, 2), shared_trends, is_equalised)
    pairs = []
    for index, signals in enumerate(zip(by_channel, by_mix, strict=True)):
        left, right, middle, side = [Powers(abs(xx), abs(yy), xy) for two in signals for (xx, xy), (_, yy) in two]
        both = Powers((left.sent + right.sent) / 2, (left.heard + right.heard) / 2, (left.shared + right.shared) / 2)
        pairs.append(Pair(left, right, both, middle, side, mixed[index, :, 0]))
    return pairs


def _products(signals: Floats, trends: Floats | None, is_equalised: list[bool]) -> Any:
    """Mean products of the two ends, by segment and signal. An equalised segment loses what the trends explain."""
    across, count = signals.swapaxes(2, 3), signals.shape[3]
    products = signals @ across
    means: Floats = products / count
    if trends is not None:
        along = trends @ across
        products -= along.swapaxes(2, 3) @ np.linalg.solve(trends @ trends.swapaxes(2, 3), along)
        means[is_equalised] = products[is_equalised] / (count - len(TRENDS))
    return means.tolist()


def _is_dead(channel: Powers, other: Powers) -> bool:
    return abs(other.correlation) > _ALIKE and channel.heard * other.sent < _FAINT * channel.sent * other.heard
