"""Finding the sound's delay from nothing: every pair of like peaks votes for its offset."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twintap.measure.sound.line import DIFFERING_BITS, MAX_SLOPE, Line, Values, middle_value
from twintap.measure.sound.track import SoundTrack
from twintap_probe.core.limits import MAX_DELAY_S, SAMPLE_RATE

_MOST_CANDIDATES = 6
_SHORTEST_LOOP = SAMPLE_RATE // 4  # Anything that repeats faster is a steady sound, such as two tones beating.


class Depth(NamedTuple):
    """In samples, but for the count."""

    span: int  # One peak of each pair is this recent.
    window: int  # The offset of a drifting clock stays within it while the votes are cast.
    tolerance: float
    fewest: int


QUICK = Depth(2 * SAMPLE_RATE, 48, 1.0, 8)
DEEP = Depth(8 * SAMPLE_RATE, 112, 4.0, 12)  # For sound so damaged that few peaks survive, and those are shifted.


@dataclass(frozen=True)
class Ballot:
    lines: list[Line]  # The best first; among equals, the shortest delay.
    has_rival: bool = False
    is_periodic: bool = False


def vote(tx: SoundTrack, rx: SoundTrack, known_slope: float, depth: Depth) -> Ballot:
    no_delay = rx.end - tx.end - (rx.newest_at - tx.newest_at) * SAMPLE_RATE
    positions, offsets = _pairs(tx, rx, depth.span)
    in_range = np.abs(offsets - no_delay) <= (MAX_DELAY_S + 1) * SAMPLE_RATE
    order = np.flatnonzero(in_range)[offsets[in_range].argsort()]
    positions, offsets = positions[order], offsets[order]
    counts = offsets.searchsorted(offsets + depth.window) - np.arange(len(offsets))
    most = counts.max(initial=0)
    if most < depth.fewest:
        return Ballot([])
    strong = np.flatnonzero(counts > most / 2)
    crowds = np.split(strong, np.flatnonzero(np.diff(offsets[strong]) > depth.window) + 1)
    firsts = np.array([crowd[counts[crowd].argmax()] for crowd in crowds])
    if np.sum(np.diff(offsets[firsts]) < _SHORTEST_LOOP) >= 2:
        return Ballot([], is_periodic=True)
    ranked = sorted(firsts, key=lambda first: (-min(counts[first], 0.85 * most), abs(offsets[first] - no_delay)))
    windows = [slice(first, first + counts[first]) for first in ranked[:_MOST_CANDIDATES]]
    lines = [_line_through(positions[window], offsets[window], known_slope, depth) for window in windows]
    return Ballot([line for line in lines if line], has_rival=len(firsts) > 1)


def _pairs(tx: SoundTrack, rx: SoundTrack, span: int) -> tuple[Values, Values]:
    """Tx position and offset of each pair of like peaks of which at least one is recent."""
    recent_tx, recent_rx = tx.between(tx.end - span, tx.end), rx.between(rx.end - span, rx.end)
    positions, offsets = [], []
    for sent, heard in ((slice(None), recent_rx), (recent_tx, slice(recent_rx.start))):
        alike = DIFFERING_BITS.take(tx.fingerprints[sent, None] ^ rx.fingerprints[heard]) <= 1
        rows, columns = np.nonzero(alike & (np.abs(tx.sharpness[sent, None] - rx.sharpness[heard]) <= 3))
        positions.append(tx.positions[sent][rows])
        offsets.append(rx.positions[heard][columns] - positions[-1])
    return np.concatenate(positions), np.concatenate(offsets)


def _line_through(positions: Values, offsets: Values, known_slope: float, depth: Depth) -> Line | None:
    """The line that has the most pairs near it, if that is enough."""
    anchor = float(positions.max())
    apart = positions[:, None] - positions
    far = apart > SAMPLE_RATE / 20
    slopes = [known_slope, 0.0]
    if far.any():  # Theil and Sen's slope.
        slopes.append(
            float(np.clip(middle_value((offsets[:, None] - offsets)[far] / apart[far]), -MAX_SLOPE, MAX_SLOPE))
        )
    levels = offsets - np.array(slopes)[:, None] * (positions - anchor)
    near = np.abs(levels[:, :, None] - levels[:, None, :]) <= depth.tolerance
    slope, pair = np.unravel_index(near.sum(axis=2).argmax(), levels.shape)
    voters = levels[slope][near[slope, pair]]
    return Line(anchor, middle_value(voters), slopes[slope]) if len(voters) >= depth.fewest else None
