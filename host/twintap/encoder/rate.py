"""Rate control: Test Model 5, the paper's changes to it, and a guard for the decoder's buffer.

TM5's virtual buffers are kept as the quantiser_scale that they stand for, which is 62 at its reaction parameter.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, TypeVar

from twintap.encoder.buffer import Buffer
from twintap.encoder.settings import Settings

FINEST, _COARSEST = 1.0, 2000.0  # Past MPEG-2's coarsest, ever more coefficients are dropped.
_COARSENESS = {"I": 1.0, "P": 1.0, "B": 1.4}  # TM5's K.
_FIRST_COMPLEXITIES = {"I": 160, "P": 60, "B": 42}
_FIRST_QUANTISER = 20.0
LEAST_W, MOST_W, W_AFTER = 0.8, 1.1, 1.3
_REPAID_SHARE = 0.25  # Of the carried bits, by each picture.
_MOST_ATTEMPTS = 5
Y = dict(model=0, react=1.0, cutshare=0.75)


@dataclass(frozen=True)
class Order:
    """How one picture is to spend its bits."""

    target_bits: float
    limit_bits: int
    quantiser: float  # The virtual buffer at the start,
    per_bit: float  # and how far each bit over the target moves it.
    expected: float  # The mean quantiser, as far as it can be foreseen.
    floor: float = FINEST
    carries: bool = False
    is_all_intra: bool = False

    def held_at(self, quantiser: float) -> "Order":
        quantiser = min(max(quantiser, FINEST), _COARSEST)
        return replace(self, quantiser=quantiser, expected=quantiser, per_bit=0.0, carries=False)


class Spending(NamedTuple):
    bits: int
    mean_quantiser: float
    last_quantiser: float
    carried_bits: float
    share_coded: float  # Below 1, the rest of the picture went bare to keep within the limit.

    @property
    def wanted_bits(self) -> float:
        return self.bits / max(self.share_coded, 0.02)


class Coded(Protocol):
    @property
    def spending(self) -> Spending: ...


AnyCoded = TypeVar("AnyCoded", bound=Coded)


class RateControl:
    def __init__(self, settings: Settings, buffer: Buffer) -> None:
        self._settings, self._buffer = settings, buffer
        self._per_bit = 62 / float(2 * settings.frame_bits)
        scale = settings.bit_rate / 115 * 2 / (1 + settings.field_pictures)
        self._complexities = {kind: scale * each for kind, each in _FIRST_COMPLEXITIES.items()}
        self._quantisers = {kind: _FIRST_QUANTISER * each for kind, each in _COARSENESS.items()}
        self._owed_bits = 0.0
        self._is_first = True
        self.recent_quantiser = FINEST

    def code(
        self, kinds: Sequence[str], limit_bits: int, is_cut: bool, attempt: Callable[[Order], AnyCoded]
    ) -> AnyCoded:
        """Codes the first of the pictures, by the end of which the buffer should be as full as it started."""
        kind, order = kinds[0], self._order(kinds, limit_bits)
        if self._is_first:
            order = self._calibrated(order, attempt)
        if is_cut:
            return self._code_cut(order, attempt)
        coded = self._fitted(order, limit_bits, attempt)
        spending = coded.spending
        self._complexities[kind] = spending.bits * spending.mean_quantiser
        self._quantisers[kind] = min(max(spending.last_quantiser, FINEST), _COARSEST)
        self._owed_bits = self._owed_bits * (1 - _REPAID_SHARE) + spending.carried_bits
        self.recent_quantiser = spending.mean_quantiser / _COARSENESS[kind]
        return coded

    def _order(self, kinds: Sequence[str], limit_bits: int) -> Order:
        """TM5's first step shares the bits out by complexity."""
        buffer, kind = self._buffer, kinds[0]
        fullness, inflow = float(buffer.fullness), float(buffer.inflow)
        budget = len(kinds) * inflow + fullness - buffer.starting
        weights = {each: complexity / _COARSENESS[each] for each, complexity in self._complexities.items()}
        target = budget * weights[kind] / sum(map(weights.__getitem__, kinds))
        target = (
            max(target, fullness + inflow - buffer.size) - _REPAID_SHARE * self._owed_bits
        )  # Less would be stuffed.
        target = min(max(target, inflow / 8), 0.75 * limit_bits)
        carries = self._settings.low_delay and not self._settings.plain_tm5 and kind == "P"
        quantiser = self._quantisers[kind]
        if Y["model"] and not carries:
            quantiser = max(self._complexities[kind] / max(target, 1), FINEST)
        per_bit = self._per_bit * Y["react"]
        if Y["model"] == 2:
            per_bit = Y["react"] * quantiser / max(target, inflow)
        return Order(target, limit_bits, quantiser, per_bit, quantiser, carries=carries)

    def _calibrated(self, order: Order, attempt: Callable[[Order], Coded]) -> Order:
        """TM5 starts from one quantiser whatever the rate and the picture. Two trial runs find a better one."""
        self._is_first = False
        quantiser = _FIRST_QUANTISER / 2
        for _ in range(2):
            bits = attempt(replace(order.held_at(quantiser), limit_bits=1 << 40)).spending.bits
            quantiser = order.held_at(quantiser * (bits / max(order.target_bits, 1)) ** 1.3).quantiser
        self._quantisers = {kind: quantiser * each for kind, each in _COARSENESS.items()}
        unit = quantiser * order.target_bits / _FIRST_COMPLEXITIES["I"]
        self._complexities = {kind: unit * each for kind, each in _FIRST_COMPLEXITIES.items()}
        return replace(
            order,
            quantiser=quantiser,
            expected=quantiser,
            per_bit=order.per_bit if Y["model"] < 2 else Y["react"] * quantiser / order.target_bits,
        )

    def _code_cut(self, order: Order, attempt: Callable[[Order], AnyCoded]) -> AnyCoded:
        """The paper's section 3.5: all intra, with the virtual buffer held at W times its level, and no complexity."""
        before, room = order.quantiser, Y["cutshare"] * order.limit_bits
        order = replace(order, is_all_intra=True)
        difficulty = attempt(order.held_at(before)).spending.wanted_bits / max(room, 1)
        w = min(max(difficulty, LEAST_W), MOST_W)
        coded = self._fitted(order.held_at(before * max(w, difficulty**1.3)), room * 1.1, attempt)
        self.recent_quantiser = coded.spending.mean_quantiser
        self._quantisers["P"] = min(W_AFTER * coded.spending.mean_quantiser, _COARSEST)
        return coded

    def _fitted(self, order: Order, room_bits: float, attempt: Callable[[Order], AnyCoded]) -> AnyCoded:
        """A picture that does not fit is coded again, more coarsely, so that its foot need not go bare."""
        coded = attempt(order)
        for _ in range(_MOST_ATTEMPTS - 1):
            spending = coded.spending
            if (spending.share_coded == 1 and spending.bits <= room_bits) or order.floor == _COARSEST:
                break
            excess = max(spending.wanted_bits / max(0.8 * room_bits, 1), 1.2)
            floor = min(spending.mean_quantiser * excess**1.3, _COARSEST)
            order = replace(order, quantiser=floor, floor=floor)
            coded = attempt(order)
        return coded
