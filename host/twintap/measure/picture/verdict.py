"""What it means when paired frames stop matching."""

from enum import Enum, auto

import numpy as np

from twintap.measure.picture.faults import is_black, shows_recent_frame
from twintap.measure.picture.pairing import Pairing
from twintap.measure.picture.tracker import Stretch


class Verdict(Enum):
    """On frames that do not match for longer than the look-ahead."""

    DAMAGED = auto()
    FROZEN = auto()
    UNRELATED = auto()


def judge(pairing: Pairing, doubted: Stretch, usual_error: float, before: Verdict | None) -> Verdict:
    pairs = pairing.pairs(doubted.ticks, doubted.lags)
    at_tx, at_rx, _ = pairs.changes(1)
    if len(at_tx) < 4:
        return Verdict.UNRELATED
    noise, following = usual_error + 0.5, pairs.following()
    moved_tx, moved_rx = float(np.median(at_tx)), float(np.median(at_rx))
    if following > 0.25:
        return Verdict.DAMAGED
    if before is Verdict.FROZEN and moved_rx < noise:
        return Verdict.FROZEN
    if moved_rx < min(noise, 0.1 * moved_tx):
        tick, lag = int(doubted.ticks[-1]), int(doubted.lags[-1])
        is_ours = is_black(pairing.rx, np.array(tick), noise) or shows_recent_frame(pairing, tick, lag)
        return Verdict.FROZEN if is_ours else Verdict.UNRELATED
    # Both ends move as much, but not together: the same scene at another time.
    out_of_step = following < 0.12 and moved_tx > noise and 0.25 < moved_rx / moved_tx < 4
    is_alike = np.sum(pairs.unlikeness() < 0.5) > len(doubted.ticks) / 2
    return Verdict.DAMAGED if is_alike and not out_of_step else Verdict.UNRELATED
