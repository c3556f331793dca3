"""What passes between the rate control and the coder of a picture."""

from dataclasses import dataclass

from twintap.encoder.kernels.records import Records
from twintap.mpeg2.headers import Coding

FINEST, COARSEST = 1.0, 2000.0  # Past MPEG-2's coarsest quantiser_scale, 112, ever more coefficients are dropped.


def bounded(quantiser: float) -> float:
    return min(max(quantiser, FINEST), COARSEST)


@dataclass(frozen=True)
class Order:
    """How one picture is to spend its bits. With only a quantiser, it keeps to that and takes what it needs."""

    quantiser: float  # The virtual buffer at the start.
    target_bits: float = 0.0
    per_bit: float = 0.0  # How far each bit over the target moves the virtual buffer.
    limit_bits: int = 1 << 40
    floor: float = FINEST
    carries: bool = False  # Whether what intra macroblocks overspend is kept out of the virtual buffer.
    is_all_intra: bool = False


@dataclass(frozen=True)
class CodedPicture:
    slice_data: bytes
    coding: Coding
    slices: Records
    macroblocks: dict[str, int]
    last_quantiser: float  # The virtual buffer at the end.
    carried_bits: float
    share_coded: float  # Below 1, the rest of the picture went bare to keep within the limit.

    @property
    def bits(self) -> int:
        return 8 * len(self.slice_data)

    @property
    def mean_quantiser(self) -> float:
        """As the virtual buffer asked for it."""
        return float(self.slices["asked"].mean())
