"""The last second or so of sound."""

import gc

from twintap_micro import kernels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from twintap_micro.viper import Words

BLOCK = 512  # Frames that are read at once.
FEWEST_BLOCKS, MOST_BLOCKS = 48, 140  # 0.5 and 1.5 s. The garbage collector reads them all, so more would stall it.
_BLOCK_BYTES = 4 * BLOCK
_SPARE_BYTES, _SPARE_IN_ONE_PIECE = 48 << 10, 8 << 10  # For passing values, and for packets.


class Ring:
    """Its blocks are separate, since a small heap has no large piece to give."""

    def __init__(self) -> None:
        """As long as the memory allows."""
        self._blocks = _free_blocks()
        if len(self._blocks) < FEWEST_BLOCKS:
            raise MemoryError
        self.capacity = len(self._blocks) * BLOCK
        self.end = 0

    @property
    def start(self) -> int:
        return max(0, self.end - self.capacity)

    def extend(self) -> bytearray:
        """The next block, for the caller to fill."""
        self.end += BLOCK
        return self._block_of(self.end - 1)

    def read(self, out: "Words", start: int, count: int, weights: tuple[int, int]) -> None:
        """A weighted sum of left and right."""
        if not (self.start <= start <= self.end - count and count <= len(out)):  # The kernels would not notice.
            raise IndexError(f"{count} samples from {start} are not in the ring")
        start %= self.capacity  # Large numbers are slow.
        at = 0
        while at < count:
            first = (start + at) % BLOCK
            run = min(count - at, BLOCK - first)
            kernels.mix(self._block_of(start + at), out, weights[0], weights[1], first, at, run)
            at += run

    def _block_of(self, position: int) -> bytearray:
        return self._blocks[position % self.capacity // BLOCK]


def _free_blocks() -> list[bytearray]:
    gc.collect()
    wanted = min((gc.mem_free() - _SPARE_BYTES) // _BLOCK_BYTES, MOST_BLOCKS)  # type: ignore[attr-defined]
    blocks = [bytearray(_SPARE_IN_ONE_PIECE)]
    try:
        while len(blocks) <= wanted:
            blocks.append(bytearray(_BLOCK_BYTES))
    except MemoryError:  # The rest is in smaller pieces.
        pass
    blocks.pop(0)
    return blocks
