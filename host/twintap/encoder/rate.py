"""Rate control: Test Model 5, the paper's changes to it, and a guard for the decoder's buffer.

TM5's virtual buffers are kept as the quantiser_scale that they stand for, which is 62 at its reaction parameter.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from twintap.encoder.buffer import Buffer
from twintap.encoder.order import COARSEST, FINEST, CodedPicture, Order, bounded
from twintap.encoder.settings import Settings

Attempt = Callable[[Order], CodedPicture]

_COARSENESS = {"I": 1.0, "P": 1.0, "B": 1.4}  # TM5's K.
_COMPLEXITIES = {"I": 160.0, "P": 60.0, "B": 42.0}  # TM5's first guess, of which only the proportions are used.
_LEAST_W, _MOST_W, _W_AFTER = 0.8, 1.1, 1.3
_REPAID_SHARE = 0.25  # Of the carried bits, by each picture.
_SAFE_SHARE = 0.8  # Of its room, that a picture is planned to take at most.
_STEEPNESS = 1.4  # The quantiser rises about as this power of the bits to be saved.
_MOST_RETRIES = 4


class Outlook(NamedTuple):
    """From the next picture to the horizon."""

    kinds: str
    aim_bits: float  # How full the decoder's buffer should then be.
    leeway_bits: float  # By how much it may fall short of that. It is finite only at the end of a clip.
    limit_bits: int  # The most that the next picture can have.


class RateControl:
    def __init__(self, settings: Settings, buffer: Buffer) -> None:
        self._buffer = buffer
        self._per_bit = 62 / float(2 * settings.frame_bits)
        self._carries = settings.low_delay and not settings.plain_tm5
        self._is_proportional = settings.proportional and not settings.plain_tm5
        self._complexities = dict(_COMPLEXITIES)
        self._quantisers: dict[str, float] = {}
        self._owed_bits = 0.0
        self._follows_cut = False
        self.recent_quantiser = FINEST

    def code(self, outlook: Outlook, is_cut: bool, attempt: Attempt) -> CodedPicture:
        kind, (target, room) = outlook.kinds[0], self._allot(outlook)
        if not self._quantisers:
            self._calibrate(target, attempt)
        order = self._order(kind, target, outlook.limit_bits)
        if is_cut:
            return self._code_cut(order, room, attempt)
        coded = _fitted(order, room, attempt)
        self._complexities[kind] = coded.bits * coded.mean_quantiser
        self._quantisers[kind] = bounded(coded.last_quantiser)
        self._owed_bits = self._owed_bits * (1 - _REPAID_SHARE) + coded.carried_bits
        self._follows_cut &= kind == "B"
        self.recent_quantiser = coded.mean_quantiser / _COARSENESS[kind]
        return coded

    def _allot(self, outlook: Outlook) -> tuple[float, float]:
        """TM5's first step shares the bits out by complexity. Returns the next picture's target, and its room."""
        fullness, inflow = float(self._buffer.fullness), float(self._buffer.inflow)
        budget = len(outlook.kinds) * inflow + fullness - outlook.aim_bits
        weights = [self._complexities[kind] / _COARSENESS[kind] for kind in outlook.kinds]
        target = budget * weights[0] / sum(weights)
        target = max(target, fullness + inflow - self._buffer.size)  # What it left of these would only be stuffed.
        target = max(target - _REPAID_SHARE * self._owed_bits, inflow / 8)
        room = max(min(outlook.limit_bits, max(target, (target + budget) / 2) + outlook.leeway_bits), 1)
        return min(target, _SAFE_SHARE * max(outlook.limit_bits, 1)), room

    def _order(self, kind: str, target: float, limit_bits: int) -> Order:
        quantiser, per_bit = self._quantisers[kind], self._per_bit
        if self._is_proportional:
            # TM5 reacts as much at a fine quantiser as at a coarse one, which makes pictures uneven.
            if not self._carries and not (self._follows_cut and kind == "P"):
                quantiser = bounded(self._complexities[kind] / target)
            per_bit = quantiser / max(target, float(self._buffer.inflow))
        return Order(quantiser, target, per_bit, limit_bits, carries=self._carries and kind == "P")

    def _calibrate(self, target: float, attempt: Attempt) -> None:
        """TM5 starts from one quantiser whatever the rate and the picture. Trial runs find a better one."""
        quantiser = _quantiser_for(target, Order(10.0), attempt(Order(10.0)).bits, attempt)
        self._quantisers = {kind: quantiser * each for kind, each in _COARSENESS.items()}
        unit = quantiser * target / _COMPLEXITIES["I"]
        self._complexities = {kind: unit * each for kind, each in _COMPLEXITIES.items()}

    def _code_cut(self, order: Order, room: float, attempt: Attempt) -> CodedPicture:
        """The paper's section 3.5: all intra, with the virtual buffer held at W times its level, and no complexity.

        A trial run gives the difficulty that sets W. Where no W would save the buffer, the quantiser goes higher.
        """
        trial = Order(order.quantiser, is_all_intra=True)
        bits, affordable = attempt(trial).bits, _SAFE_SHARE * room
        w = max((bits / affordable) ** _STEEPNESS, _LEAST_W)
        held = w * order.quantiser if w <= _MOST_W else _quantiser_for(affordable, trial, bits, attempt)
        coded = _fitted(replace(trial, quantiser=bounded(held), limit_bits=order.limit_bits), room, attempt)
        self.recent_quantiser = coded.mean_quantiser
        self._quantisers["P"], self._follows_cut = bounded(_W_AFTER * coded.mean_quantiser), True
        return coded


def _quantiser_for(target: float, trial: Order, bits: int, attempt: Attempt) -> float:
    """At which a picture takes about its target, given the bits of one trial run. Makes one more."""
    guess = bounded(trial.quantiser * (bits / target) ** _STEEPNESS)
    saved = math.log(bits / (left := attempt(replace(trial, quantiser=guess)).bits))
    steepness = min(max(math.log(guess / trial.quantiser) / saved, 1), 3) if saved else _STEEPNESS
    return bounded(guess * (left / target) ** steepness)


def _fitted(order: Order, room: float, attempt: Attempt) -> CodedPicture:
    """A picture that does not fit is coded again, more coarsely, so that its foot need not go bare."""
    coded = attempt(order)
    for _ in range(_MOST_RETRIES):
        if (coded.share_coded == 1 and coded.bits <= room) or order.floor == COARSEST:
            break
        excess = max(coded.bits / max(coded.share_coded, 0.02) / (0.9 * room), 1.15)
        floor = bounded(coded.mean_quantiser * excess**_STEEPNESS)
        order = replace(order, quantiser=floor, floor=floor)
        coded = attempt(order)
    return coded
