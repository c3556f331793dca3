"""Finding the sound's delay from nothing: every pair of like peaks votes for its offset."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twintap.measure.sound.line import MAX_SLOPE, Line, Values, middle_value
from twintap.measure.sound.track import SoundTrack
from twintap_probe.core.limits import MAX_DELAY_S, SAMPLE_RATE

_MOST_CANDIDATES = 6
_SHORTEST_LOOP = SAMPLE_RATE // 4  # Anything that repeats faster is a steady sound, such as a buzz.


class Depth(NamedTuple):
    """In samples, but for the counts."""

    span: int  # One peak of each pair is this recent.
    window: int  # The offset of a drifting clock stays within it while the votes are cast.
    tolerance: float
    fewest: int
    by_chance: int  # A window may have this many votes, and mean nothing.


QUICK = Depth(2 * SAMPLE_RATE, 48, 1.0, 8, 4)
DEEP = Depth(8 * SAMPLE_RATE, 112, 4.0, 12, 6)  # For damage that leaves few peaks, and shifts those.


@dataclass(frozen=True)
class Ballot:
    lines: list[Line]  # The best first; among equals, the shortest delay.
    has_rival: bool = False
    is_periodic: bool = False


def vote(tx: SoundTrack, rx: SoundTrack, depth: Depth, last: Line | None, has_lapsed: bool) -> Ballot:
    """The `last` line still draws votes for a while after it has lapsed, but is then no rival."""
    no_delay = rx.position_at(tx.newest_at) - tx.end
    positions, offsets = _pairs(tx, rx, depth.span)
    in_range = np.abs(offsets - no_delay) <= (MAX_DELAY_S + 1) * SAMPLE_RATE
    order = np.flatnonzero(in_range)[offsets[in_range].argsort()]
    positions, offsets = positions[order], offsets[order]
    counts = offsets.searchsorted(offsets + depth.window) - np.arange(len(offsets))
    most = counts.max(initial=0)
    if most < depth.fewest:
        return Ballot([])
    strong = np.flatnonzero(counts > max(most / 2, depth.by_chance))
    crowds = np.split(strong, np.flatnonzero(np.diff(offsets[strong]) > depth.window) + 1)
    firsts = np.array([crowd[counts[crowd].argmax()] for crowd in crowds])
    is_much = most > tx.count(tx.end - depth.span, tx.end) / 3  # Two tunes on one beat agree in a few peaks only.
    if is_much and np.sum(np.diff(offsets[firsts]) < _SHORTEST_LOOP) >= 2:
        return Ballot([], is_periodic=True)
    ranked = sorted(firsts, key=lambda first: (-min(counts[first], 0.85 * most), abs(offsets[first] - no_delay)))
    windows = [slice(first, first + counts[first]) for first in ranked[:_MOST_CANDIDATES]]
    lines = [
        _line_through(positions[window], offsets[window], last.slope if last else 0.0, depth) for window in windows
    ]
    if last and has_lapsed:
        firsts = firsts[
            np.abs(last.rx_position(positions[firsts]) - positions[firsts] - offsets[firsts]) > depth.window
        ]
    return Ballot([line for line in lines if line], has_rival=len(firsts) > 1)


def _pairs(tx: SoundTrack, rx: SoundTrack, span: int) -> tuple[Values, Values]:
    """Tx position and offset of each pair of like peaks of which at least one is recent."""
    recent_tx, recent_rx = tx.between(tx.end - span, tx.end), rx.between(rx.end - span, rx.end)
    sent, heard = tx.peaks, rx.peaks
    positions, offsets = [], []
    for at_tx, at_rx in ((slice(None), recent_rx), (recent_tx, slice(recent_rx.start))):
        differing = sent.fingerprints[at_tx, None] ^ heard.fingerprints[at_rx]
        alike = differing & (differing - 1) == 0  # In one bit at most.
        rows, columns = np.divmod(np.flatnonzero(alike), alike.shape[1] or 1)
        as_sharp = np.abs(sent.sharpness[at_tx][rows] - heard.sharpness[at_rx][columns]) <= 3
        rows, columns = rows[as_sharp], columns[as_sharp]
        positions.append(sent.positions[at_tx][rows])
        offsets.append(heard.positions[at_rx][columns] - positions[-1])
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
