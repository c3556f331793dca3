"""What counts as a peak of the sound's envelope, and the word that describes one. Lengths are in samples."""

import math

from twintap_probe.core.limits import SEGMENT

REACH = 512  # A peak is the highest point within this distance,
PROMINENCE = 1.5  # and this many times the mean there.
QUIETEST = 16.0
CELL = 256
POSITION_STEPS = 32


def peak_word(top: int, energies: list[float], cells: list[float]) -> int:
    """From the envelope at sample `top` of the segment and two to each side, and its sums over nine cells around."""
    before, peak, after = (math.log((energy + 1e-9) / (energies[1] + 1e-9)) for energy in energies)
    curvature = max(2 * peak - before - after, 1e-9)
    steps = top * POSITION_STEPS + round((after - before) / curvature * POSITION_STEPS)
    cells = cells[:4] + cells[5:]
    fingerprint = sum((cells[bit] > cells[(bit + 3) % 8]) << bit for bit in range(8))
    sharpness = min(max(round(64 + 4 * math.log2(curvature / 4)), 1), 63)
    return min(max(steps, 0), SEGMENT * POSITION_STEPS - 1) << 14 | fingerprint << 6 | sharpness
