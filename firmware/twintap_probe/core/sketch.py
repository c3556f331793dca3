"""What every maker of a sound sketch must agree on."""

from twintap_probe.core.limits import COEFFICIENTS, SEGMENT, SHARED_COEFFICIENTS
from twintap_probe.core.noise import noise

POINTS = 2 * COEFFICIENTS - SHARED_COEFFICIENTS


class Scale:
    """A byte that names the step of some quantised values, each of which is at most `most` steps."""

    def __init__(self, unit: int, per_octave: int, most: int) -> None:
        self.unit = unit
        self.per_octave = per_octave
        self.most = most

    def step(self, index: int) -> float:
        return 2.0 ** ((index - self.unit) / self.per_octave)


SKETCH_SCALE = Scale(160, 8, 2047)
TERMS_SCALE = Scale(96, 4, 127)  # Integrals need the wider range.


def sign_bits(segment: int) -> bytes:
    """A bit for each sample, set if it is negated. They change with the segment, so errors of estimate average out."""
    return noise(b"twintap sound" + segment.to_bytes(4, "big"), SEGMENT // 8)
