"""K-weighted power, as twintap_probe.sound.loudness gives it, in 32-bit integers."""

from array import array

from twintap_micro import kernels
from twintap_micro.ring import Ring
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.loudness import BLOCK, BLOCKS_AT_ONCE, Loudness, level_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from twintap_micro.viper import Words

_STEPS = 16  # To a 16-bit step. Any more, and the filter would overflow.
_CHUNK, _SQUARED_BITS = 480, 11  # So many squares of so many bits fit a sum.
_CHANNELS = ((_STEPS, 0), (0, _STEPS))


class LoudnessMeter:
    def __init__(self, scratch: "Words", ring: Ring) -> None:
        self._scratch = scratch
        self._ring = ring
        self._states = [array("i", [0] * 8) for _ in _CHANNELS]
        self._block = 0
        self._levels = b""

    def work(self, messages: list[Message]) -> bool:
        """Measure a block. False if none is due. A board that has fallen behind skips to the newest."""
        is_behind = self._block * BLOCK < self._ring.start
        if is_behind:
            self._send(messages)
            self._block = self._ring.end // BLOCK - 1
        if (self._block + 1) * BLOCK > self._ring.end:
            return False
        energy = sum(self._energy(weights, state) for weights, state in zip(_CHANNELS, self._states))
        self._block += 1
        if not is_behind:  # Otherwise this block has only settled the filter.
            self._levels += level_of(energy / BLOCK / (32768.0 * _STEPS) ** 2)
        if len(self._levels) == 2 * BLOCKS_AT_ONCE:
            self._send(messages)
        return True

    def _energy(self, weights: tuple[int, int], state: "Words") -> float:
        signal, energy = self._scratch, 0.0
        for start in range(self._block * BLOCK, (self._block + 1) * BLOCK, _CHUNK):
            self._ring.read(signal, start, _CHUNK, weights)
            kernels.k_weight(signal, state, _CHUNK)
            shift = kernels.shift_to_fit(kernels.magnitude(signal, _CHUNK), _SQUARED_BITS)
            energy += kernels.sum_of_squares(signal, _CHUNK, shift) * 4.0**shift
        return energy

    def _send(self, messages: list[Message]) -> None:
        if self._levels:
            messages.append(Loudness(self._block - len(self._levels) // 2, self._levels))
        self._levels = b""
