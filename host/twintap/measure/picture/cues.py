"""What the estimate of VMAF needs to know of some paired frames."""

import math
from collections.abc import Sequence

import numpy as np

from twintap.measure.picture.track import PictureTrack, Ticks, Values
from twintap.measure.results import Reading
from twintap.opinion.picture import Cues


def cues_of(tx: PictureTrack, rx: PictureTrack, readings: Sequence[Reading]) -> Cues | None:
    """None if either probe sends no texture."""
    times, delays_s, errors = np.array([(it.at, it.delay_s, it.mse) for it in readings]).T
    tx_ticks, rx_ticks = tx.ticks_at(times - delays_s), rx.ticks_at(times)
    if (sent := tx.texture(tx_ticks)) is None or (seen := rx.texture(rx_ticks)) is None:
        return None
    (*detail_sent, blocking_sent), (*detail_seen, blocking_seen) = map(math.log2, sent), map(math.log2, seen)
    count, moved = len(readings), _motions(tx, tx_ticks)
    # At another frame rate, the change from frame to frame differs with nothing lost.
    is_same_rate = abs(tx.period / rx.period - 1) < 0.01
    return Cues(
        measured_s=count * rx.period,
        error=float(np.log2(1 + errors).sum()) / count,
        motion=float(np.minimum(moved[1:], moved[:-1]).sum()) / max(count - 1, 1),  # As in VMAF, a cut is no motion.
        motion_lost=float((moved - _motions(rx, rx_ticks)).sum()) / count if is_same_rate else 0.0,
        blocking_added=blocking_seen - blocking_sent,
        detail_sent=detail_sent,
        detail_seen=detail_seen,
    )


def joined(first: Cues | None, second: Cues | None) -> Cues | None:
    """Of two parts of a second."""
    if first is None or second is None:
        return first or second
    weights = [first.measured_s, second.measured_s]
    means = (np.average(np.array(pair), 0, weights).tolist() for pair in zip(first[1:], second[1:], strict=True))
    return Cues(sum(weights), *means)


def _motions(track: PictureTrack, ticks: Ticks) -> Values:
    return np.log2(1 + np.sqrt(np.exp2(track.motions(ticks)) - 1) / 4)
