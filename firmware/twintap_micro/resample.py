"""A 32-tap resampler in integers, good to 20 kHz. Its taps stand still until the phase has moved 1/256 sample."""

from array import array

import micropython

from twintap_micro import filters, kernels
from twintap_probe.core.limits import SEGMENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from twintap_micro.viper import Words

_TAPS, _TAP_BITS, _PHASES = 32, 14, 32
_KAISER_BETA = 8
REACH = _TAPS // 2 + 18  # Samples needed on each side: half the taps, and the most that a segment can drift.


class Resampler:
    def __init__(self) -> None:
        self._table = array("i")
        for phase in range(_PHASES + 1):
            taps = filters.windowed_sinc(_TAPS, _TAPS // 2 - 1 + phase / _PHASES, 1, _KAISER_BETA)
            self._table += filters.fixed(taps, _TAP_BITS)
        self._taps = kernels.words(_TAPS)

    def resample(self, signal: "Words", fraction: int, drift: int, bits: int) -> None:
        """In place, a segment that starts `fraction` / 2**16 after sample `REACH`, at a rate of 1 + `drift` / 2**40.

        The result has so many bits after the point.
        """
        run = min((1 << 32) // max(abs(drift), 1), SEGMENT)
        offset = (fraction << 8) + (drift * (run - 1) >> 17)  # At the middle of the first run.
        self._filter(signal, offset, drift * run >> 16, run, _TAP_BITS - bits)

    @micropython.viper
    def _filter(self, signal: object, offset: int, step: int, run: int, shift: int):
        """`offset` and its `step` for each run are in 2**-24 sample. Their top five bits choose among the phases."""
        table, taps, length = self._table, self._taps, int(_TAPS)
        at, stop, lead = 0, int(SEGMENT), int(REACH) - length // 2 + 1
        while at < stop:
            count = run if at + run < stop else stop - at
            kernels.blend(taps, table, offset >> 19 & 31, length, offset >> 7 & 4095)
            kernels.correlate(signal, taps, length, at + lead + (offset >> 24), 1, signal, at, count, shift)
            offset += step
            at += count
