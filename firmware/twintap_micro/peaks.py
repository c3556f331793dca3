"""The peaks that twintap_probe.sound.peaks finds, without an FFT.

A rough envelope at 12 kHz chooses the peaks and gives their fingerprints. The full filter then runs only around each,
and places it as exactly as the other probe does. So roughness may cost a match, but cannot shift one.
"""

from array import array

from twintap_micro import filters, kernels
from twintap_micro.ring import Ring
from twintap_probe.core.limits import PEAKS_PER_SEGMENT, SEGMENT
from twintap_probe.core.messages.sound import FLAT, PEAK_BYTES
from twintap_probe.core.peak import CELL, PROMINENCE, QUIETEST, REACH, peak_word

TYPE_CHECKING = False
if TYPE_CHECKING:
    from twintap_micro.viper import Words

_STEP = 4  # Samples to a point of the rough envelope.
_CELL, _REACH = CELL // _STEP, REACH // _STEP
_LEAD = 5 * _CELL  # Points on each side of the segment, for fingerprints.
_POINTS = SEGMENT // _STEP + 2 * _LEAD
_LOW_PASS_TAPS, _BAND_TAPS, _HILBERT_TAPS = 31, 71, 35  # For the rough envelope, in turn.
_ROUGH_BITS = 2  # After the point.
_FULL_TAPS = 768
_TAP_BITS, _FINE_BITS = 12, 6  # More would overflow a sum, so the full filter's last bits have a pass of their own.
_NEAR = 2  # Exact points, two samples apart, on each side of a guess.
_GUESSES = 4

# Samples needed on each side of a segment.
MARGIN = _STEP * (_LEAD + _HILBERT_TAPS // 2 + _BAND_TAPS // 2) + _LOW_PASS_TAPS // 2
WINDOW = SEGMENT + 2 * MARGIN


class _Envelope:
    """The rough envelope of the channels' sum, or of their difference."""

    def __init__(self, weights: tuple[int, int]) -> None:
        self.weights = weights
        self.energy = kernels.words(_POINTS)
        self.unit = 1.0

    def highest(self, first: int, stop: int) -> "tuple[float, int, _Envelope]":
        top = kernels.highest(self.energy, first, stop)
        return self.energy[top] * self.unit, top, self

    def mean(self, first: int, stop: int) -> float:
        return kernels.total(self.energy, first, stop, 8) * self.unit * 256 / (stop - first)


class PeakFinder:
    def __init__(self, scratch: "Words") -> None:
        """`scratch` holds at least `WINDOW` words."""
        self._scratch = scratch
        self._middle, self._side = _Envelope((1, 1)), _Envelope((1, -1))
        self._band = filters.analytic_band(_FULL_TAPS)
        low_pass = filters.windowed_sinc(_LOW_PASS_TAPS, _LOW_PASS_TAPS // 2, _STEP, 3.5)
        band = (_STEP * self._band[0][_FULL_TAPS // 2 + _STEP * (at - _BAND_TAPS // 2)] for at in range(_BAND_TAPS))
        self._decimate = kernels.compiled_filter(filters.fixed(low_pass, 14), _STEP, 14)
        self._pass_band = kernels.compiled_filter(filters.fixed(band, _TAP_BITS), 1, _TAP_BITS - _ROUGH_BITS)
        self._turn = kernels.compiled_filter(filters.fixed(filters.hilbert(_HILBERT_TAPS), 9), 1, 9)
        self._full = [(kernels.words(_FULL_TAPS), kernels.words(_FULL_TAPS)) for _ in self._band]
        self._tune(FLAT)

    def find(self, ring: Ring, start: int, equaliser: tuple[float, float]) -> bytes:
        """Four 32-bit words for the segment that starts at this sample. A word of 0 is no peak."""
        if equaliser != self._equaliser:
            self._tune(equaliser)
        for envelope in (self._middle, self._side):
            self._trace(envelope, ring, start)
        found = []
        for _, top, envelope in self._candidates()[:PEAKS_PER_SEGMENT]:
            if placed := self._place(ring, start, _STEP * (top - _LEAD), envelope.weights):
                edges = range(top - 9 * _CELL // 2, top + 9 * _CELL // 2, _CELL)
                found.append(peak_word(placed[0], placed[1], [envelope.mean(edge, edge + _CELL) for edge in edges]))
        return (b"".join(word.to_bytes(4, "big") for word in sorted(found)) + bytes(PEAK_BYTES))[:PEAK_BYTES]

    def _tune(self, equaliser: tuple[float, float]) -> None:
        self._equaliser = equaliser
        for part, (coarse, fine) in zip(self._band, self._full):
            for index, tap in enumerate(filters.equalised(part, equaliser)):
                coarse[index] = round(tap * (1 << _TAP_BITS))
                fine[index] = round(tap * (1 << _TAP_BITS + _FINE_BITS)) - (coarse[index] << _FINE_BITS)

    def _trace(self, envelope: _Envelope, ring: Ring, start: int) -> None:
        signal, energy, count = self._scratch, envelope.energy, _POINTS + _HILBERT_TAPS - 1
        ring.read(signal, start - MARGIN, WINDOW, envelope.weights)
        self._decimate(signal, signal, count + _BAND_TAPS - 1)
        self._pass_band(signal, signal, count)
        self._turn(signal, energy, _POINTS)
        shift = kernels.shift_to_fit(kernels.magnitude(signal, count) | kernels.magnitude(energy, _POINTS), 14)
        kernels.square(energy, signal, _HILBERT_TAPS // 2, _POINTS, shift)
        envelope.unit = 4.0 ** (shift - _ROUGH_BITS)

    def _candidates(self) -> list[tuple[float, int, _Envelope]]:
        """The highest first."""
        candidates = []
        cells = [self._highest(cell, cell + _CELL) for cell in range(_LEAD - _CELL, _POINTS - _LEAD + 1, _CELL)]
        for at in range(1, len(cells) - 1):
            height, top, envelope = cells[at]
            if height >= max(cells[at - 1][0], cells[at + 1][0], QUIETEST):
                first, stop = top - _REACH, top + _REACH + 1
                if self._highest(first, stop)[1] == top and height > PROMINENCE * envelope.mean(first, stop):
                    candidates.append(cells[at])
        return sorted(candidates, key=lambda candidate: -candidate[0])

    def _highest(self, first: int, stop: int) -> tuple[float, int, _Envelope]:
        middle, side = self._middle.highest(first, stop), self._side.highest(first, stop)
        return middle if middle[0] >= side[0] else side

    def _place(self, ring: Ring, start: int, guess: int, weights: tuple[int, int]) -> tuple[int, list[float]] | None:
        """Climb the exact envelope. Gives its top, and its energy there and two samples to each side."""
        for _ in range(_GUESSES):
            energies = self._exact(ring, start + guess, weights)
            top = energies.index(max(energies))
            guess += 2 * (top - _NEAR)
            if 0 < top < 2 * _NEAR:
                return (guess, energies[top - 1 : top + 2]) if 0 <= guess < SEGMENT else None
        return None

    def _exact(self, ring: Ring, position: int, weights: tuple[int, int]) -> list[float]:
        count = 2 * _NEAR + 1
        ring.read(self._scratch, position - 2 * _NEAR - _FULL_TAPS // 2, _FULL_TAPS + 4 * _NEAR, weights)
        energies, out = [0.0] * count, array("i", range(2 * count))
        for coarse, fine in self._full:
            kernels.correlate(self._scratch, coarse, _FULL_TAPS, 0, 2, out, 0, count, 0)
            kernels.correlate(self._scratch, fine, _FULL_TAPS, 0, 2, out, count, count, _FINE_BITS)
            for index in range(count):
                energies[index] += ((out[index] + out[count + index]) / (1 << _TAP_BITS)) ** 2
        return energies
