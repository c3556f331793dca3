"""Loss of packets, as a function of the seed and the time alone, so that every scheme meets the same trouble."""

import math
import random
from collections.abc import Callable

PACKET_BYTES = 1200

Loss = Callable[[int, int], bool]  # Whether any packet is lost, given a frame's number and how many packets it has.


def packets(data: bytes) -> int:
    return max(1, math.ceil(len(data) / PACKET_BYTES))


class RandomLoss:
    """Each packet is lost by itself. What hits a frame would hit any larger frame in its place."""

    def __init__(self, share: float, seed: str) -> None:
        self._share, self._seed = share, seed

    def __call__(self, number: int, packets: int) -> bool:
        rng = random.Random(f"{self._seed} {number}")
        return any(rng.random() < self._share for _ in range(packets))


class BurstyLoss:
    """Gilbert's two states, in time: the link is up or down for spells of exponential length.

    A frame's packets are spread evenly over its period. Frames must be asked for in order.
    """

    def __init__(self, share: float, burst_frames: float, seed: str) -> None:
        self._rng = random.Random(seed)
        self._mean_frames = {True: burst_frames, False: burst_frames * (1 - share) / share}
        self._is_down = self._rng.random() < share
        self._until = self._spell()

    def __call__(self, number: int, packets: int) -> bool:
        return any(self._is_down_at(number + index / packets) for index in range(packets))

    def _is_down_at(self, time: float) -> bool:
        while self._until <= time:
            self._is_down = not self._is_down
            self._until += self._spell()
        return self._is_down

    def _spell(self) -> float:
        return self._rng.expovariate(1 / self._mean_frames[self._is_down])


def loss_of(share: float, burst_frames: float, seed: str, spared: int = 0) -> Loss:
    """With no bursts it is random. The first `spared` frames always arrive."""
    loss = BurstyLoss(share, burst_frames, seed) if 0 < share < 1 and burst_frames else RandomLoss(share, seed)
    return lambda number, packets: number >= spared and loss(number, packets)
