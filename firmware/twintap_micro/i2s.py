"""Sound from an I2S converter.

The driver says neither how much is waiting nor when it has dropped some, so both are worked out from the time.
"""

from machine import I2S, Pin

from twintap_micro.clock import Clock
from twintap_micro.ring import BLOCK, Ring
from twintap_probe.core.limits import SAMPLE_RATE

_BUFFER_BLOCKS = 24  # 256 ms, which must outlast the longest job.
_DRIVER_FRAME_BYTES = 8  # It keeps 32 bits a sample, whatever is asked for.
_BLOCK_US = BLOCK * 1_000_000 // SAMPLE_RATE
_SAFE_US = (_BUFFER_BLOCKS - 2) * _BLOCK_US
_FASTEST_US = _BLOCK_US // 1000  # How much sooner a block may come than the last, if the sample clock is fast.
_SLOWEST_US = 1000  # How much later. One long read proves little, since an interrupt may have held it up.


class Overrun(Exception):
    """Samples may have been lost, and nobody knows how many."""


class I2sInput:
    def __init__(self, bus: int, *, sck: int | str, ws: int | str, sd: int | str) -> None:
        size = _BUFFER_BLOCKS * BLOCK * _DRIVER_FRAME_BYTES
        pins = {"sck": Pin(sck), "ws": Pin(ws), "sd": Pin(sd)}
        self._i2s = I2S(bus, mode=I2S.RX, bits=16, format=I2S.STEREO, rate=SAMPLE_RATE, ibuf=size, **pins)
        self.origin_us = 0  # When the ring's sample 0 was taken. It errs early, so a backlog is never underrated.

    def start(self, ring: Ring) -> Clock:
        """Throw away whatever is waiting, and begin the count of samples and of time afresh."""
        for _ in range(2 * _BUFFER_BLOCKS):
            self._i2s.readinto(ring.extend())
        ring.end = self.origin_us = 0
        return Clock()

    def backlog_us(self, ring: Ring, now_us: int) -> int:
        return now_us - self.origin_us - ring.end * 1_000_000 // SAMPLE_RATE

    def has_block(self, ring: Ring, now_us: int) -> bool:
        return self.backlog_us(ring, now_us) >= _BLOCK_US

    def read(self, ring: Ring, clock: Clock) -> None:
        """One block, for which it waits."""
        began_us = clock.now_us()
        self._i2s.readinto(ring.extend())
        now_us = clock.now_us()
        backlog_us = self.backlog_us(ring, now_us)
        if backlog_us + _BLOCK_US > _SAFE_US:
            raise Overrun
        has_waited = now_us - began_us > _BLOCK_US // 2
        self.origin_us += min(backlog_us, _SLOWEST_US if has_waited else -_FASTEST_US)

    def close(self) -> None:
        self._i2s.deinit()
