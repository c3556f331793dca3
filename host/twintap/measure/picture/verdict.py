"""What it means when paired frames stop matching."""

from enum import Enum, auto

import numpy as np

from twintap.measure.picture.faults import is_black, shows_recent_frame
from twintap.measure.picture.pairing import Pairing
from twintap.measure.picture.tracker import Stretch

_NEARLY_UNRELATED = 0.85
_SAME_LEVEL, _SAME_COLOUR = 5.0, 3.0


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
    unlikeness = pairs.unlikeness()
    is_near = np.sum(unlikeness < _NEARLY_UNRELATED) > len(unlikeness) / 2
    if following > (0.25 if is_near else 0.45):
        return Verdict.DAMAGED
    if before is Verdict.FROZEN and moved_rx < noise:
        return Verdict.FROZEN
    if moved_rx < min(noise, 0.1 * moved_tx):
        tick, lag = int(doubted.ticks[-1]), int(doubted.lags[-1])
        is_ours = is_black(pairing.rx, np.array(tick), noise) or shows_recent_frame(pairing, tick, lag)
        return Verdict.FROZEN if is_ours else Verdict.UNRELATED
    is_flickering = moved_rx - moved_tx > 0.6 * np.median(pairs.errors[pairs.present])
    if is_flickering and (is_near or before is Verdict.DAMAGED):  # Another programme would differ steadily.
        return Verdict.DAMAGED
    looks_the_same = is_near and _looks_the_same(pairing, doubted)
    if before is Verdict.DAMAGED and looks_the_same:
        return Verdict.DAMAGED
    # Both ends move as much, but not together: the same scene at another time.
    out_of_step = following < 0.12 and moved_tx > noise and 0.25 < moved_rx / moved_tx < 4
    is_alike = np.sum(unlikeness < 0.5) > len(unlikeness) / 2 or looks_the_same
    return Verdict.DAMAGED if is_alike and not out_of_step else Verdict.UNRELATED


def _looks_the_same(pairing: Pairing, doubted: Stretch) -> bool:
    """Level and colour outlast noise that drowns all detail."""
    tx, rx, tx_ticks = pairing.tx, pairing.rx, pairing.tx_ticks(doubted.ticks, doubted.lags)
    levels = np.abs(tx.levels(tx_ticks) - rx.levels(doubted.ticks))
    colours = np.abs(tx.colours(tx_ticks)[0] - rx.colours(doubted.ticks)[0]).max(axis=(1, 2))
    return bool(np.median(levels) < _SAME_LEVEL and colours.min() <= _SAME_COLOUR)
