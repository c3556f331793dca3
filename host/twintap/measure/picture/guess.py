"""A rough delay from the motion series alone, which no shift, scale or gain can change."""

import numpy as np

from twintap.measure.picture.pairing import Pairing
from twintap.measure.picture.track import PictureTrack, Values
from twintap.measure.turns import Turn
from twintap_probe.core.limits import MAX_DELAY_S

_SPANS_S = (1.5, 4.0)
_HOLDS_S = 0.45
_SMOOTHED_STEPS = 9
_SURE = 4.5  # Standard deviations of what unrelated series give.


class Guesser:
    """The lock, calibration and the watch for faults all ask, and share one answer."""

    def __init__(self, pairing: Pairing, turn: Turn) -> None:
        self._pairing = pairing
        self._turn = turn
        self._lag: int | None = None
        self._made_at = -1  # An Rx tick.

    def lag(self) -> int | None:
        """None unless one delay stands out. Out of turn, the last guess serves."""
        rx = self._pairing.rx
        if self._turn.may_search and rx.newest - self._made_at >= rx.frames(_HOLDS_S):
            self._lag, self._made_at = _guess_lag(self._pairing), rx.newest
        return self._lag


def _guess_lag(pairing: Pairing) -> int | None:
    period = max(pairing.tx.period, pairing.rx.period)
    reach = round((MAX_DELAY_S + 1) / period)
    now = min(pairing.tx.newest_at, pairing.rx.newest_at)
    best_score, best_delay_s = _SURE, None
    for later, earlier, sign in ((pairing.rx, pairing.tx, 1), (pairing.tx, pairing.rx, -1)):
        # The grid falls on frames of the slower end, where nothing has to be interpolated.
        slower = pairing.tx if pairing.tx.period == period else pairing.rx
        end = slower.newest_at - np.ceil((slower.newest_at - now) / period - 0.01) * period
        times = end - period * np.arange(reach + round(_SPANS_S[-1] / period))[::-1]
        (recent, recent_skew), (history, history_skew) = _motion(later, times), _motion(earlier, times)
        for span_s in _SPANS_S:
            scores = _scores(recent[-max(12, round(span_s / period)) :], history)[::-1][:reach]
            if scores.size and scores.max() > best_score:
                best_score = float(scores.max())
                best_delay_s = sign * (int(scores.argmax()) * period + recent_skew - history_skew)
    return None if best_delay_s is None else pairing.lag_of(best_delay_s)


def _motion(track: PictureTrack, times: Values) -> tuple[Values, float]:
    """Log motion less its trend, NaN where there is none; and by how much the frames used come after `times`."""
    period = float(times[1] - times[0])
    ticks = track.newest + np.rint((times - track.newest_at) / track.period).astype(np.int64)
    motion = np.where(track.has(ticks), track.motions(ticks), np.nan)
    is_faster = track.period < 0.9 * period
    if is_faster:  # It repeats frames, and those have no motion.
        motion = np.maximum(motion, np.where(track.has(ticks - 1), track.motions(ticks - 1), np.nan))
    known = np.isfinite(motion)
    box = np.ones(_SMOOTHED_STEPS)
    trend = np.convolve(np.where(known, motion, 0), box, "same") / np.maximum(np.convolve(known, box, "same"), 1)
    skew = track.newest_at + float(ticks[-1] - track.newest) * track.period - float(times[-1])
    return np.tanh((motion - trend) / 0.4), 0.0 if is_faster else skew


def _scores(recent: Values, history: Values) -> Values:
    """For each place of `recent` in `history`: their correlation, in standard deviations."""
    has_recent, has_history = np.isfinite(recent) * 1.0, np.isfinite(history) * 1.0
    recent, history = np.where(has_recent, recent, 0), np.where(has_history, history, 0)
    counts = np.correlate(has_history, has_recent)
    powers = np.correlate(history**2, has_recent) * np.correlate(has_history, recent**2)
    correlations = np.correlate(history, recent) / np.sqrt(powers + 1e-3)
    # One cut can make two unrelated series agree, so count only as many frames as really take part.
    taking_part = np.sum(recent**2) ** 2 / (np.sum(recent**4) + 1e-9)
    return np.arctanh(correlations.clip(0, 0.97)) * np.sqrt(np.minimum(counts - 10, 2 * taking_part).clip(0) / 2)
