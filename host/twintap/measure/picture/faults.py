"""Black, freeze, lost colour and the wrong programme. Each is a fault only when Tx does not have it too."""

import numpy as np

from twintap.measure.picture.distance import FramePairs, mean_square
from twintap.measure.picture.pairing import Pairing
from twintap.measure.picture.track import Flags, PictureTrack, Ticks
from twintap.measure.results import Findings, Stream
from twintap.measure.spell import Spell
from twintap_probe.picture.sketch import fold

_BATCH_S = 0.55
_STILL_FOR_S = (0.4, 1.2)  # The longer one shows a freeze in a slow scene.
_LOOK_BACK_S = 3.0
_NEAR_S = 0.6  # A slip this near to a fault is part of it.
_WRONG_FOR_S, _RELOCKED_WITHIN_S = 1.0, 1.5
_UNLIKE = 0.4
_COLOURED = 4.0  # Levels of Cb and Cr.


def is_black(track: PictureTrack, ticks: Ticks, noise: float = 0.0) -> Flags:
    is_flat = track.spreads(ticks) <= min(max(2.5, 1.3 * noise**0.5), 6.0)
    return is_flat & (track.levels(ticks) < 32) if np.count_nonzero(is_flat) else is_flat


def shows_recent_frame(pairing: Pairing, tick: int, lag: int) -> bool:
    """Whether Rx's frame is one that Tx had lately. A still of anything else is another programme, not a freeze."""
    return bool(np.any(pairing.pairs(np.array([tick]), _earlier_lags(pairing, lag)).unlikeness() < _UNLIKE))


def _earlier_lags(pairing: Pairing, lag: int) -> Ticks:
    back = np.arange(pairing.rx.frames(_LOOK_BACK_S))
    return lag - np.rint(back * pairing.ratio * pairing.phases).astype(np.int64)


class FaultWatch:
    def __init__(self, pairing: Pairing) -> None:
        self.black = Spell("black", Stream.VIDEO, least_s=0.15, gap_s=0.3)
        self.freeze = Spell("freeze", Stream.VIDEO, least_s=0.35, gap_s=0.8)
        self.wrong_programme = Spell("wrong_programme", Stream.VIDEO, least_s=_WRONG_FOR_S, gap_s=3.0)
        self.watched_until = 0  # An Rx tick.
        self.is_blank = False  # The last frame that was watched is black or frozen, so no search could have placed it.
        self._colour_lost = Spell("colour_lost", Stream.VIDEO, least_s=1.0, gap_s=0.4)
        self._colour_swap = Spell("colour_swap", Stream.VIDEO, least_s=1.0, gap_s=0.4)
        self._pairing = pairing
        self._lag: int | None = None
        self._noise = 0.0
        self._matched_until = 0

    @property
    def has_lag(self) -> bool:
        return self._lag is not None

    def explains(self, start: float, end: float) -> bool:
        spells = (self.black, self.freeze, self.wrong_programme)
        return any(spell.is_event and spell.start - _NEAR_S < end and start < spell.end + _NEAR_S for spell in spells)

    def watch(self, lag: int, since: int, until: int, noise: float, findings: Findings) -> None:
        """These Rx frames were paired at about this lag. `noise` is their usual error."""
        if self._lag is not None and (since > self._matched_until or abs(lag - self._lag) > 3 * self._pairing.phases):
            self._examine(self._lag, since, findings)
        self._lag, self._noise, self._matched_until = lag, noise, until
        if until - self.watched_until >= self._pairing.rx.frames(_BATCH_S):
            self._examine(lag, until, findings)

    def coast(self, findings: Findings, final: bool) -> None:
        """Without a lock the last delay serves, far enough behind for a new lock to claim the frames first."""
        if self._lag is not None:
            rx = self._pairing.rx
            until = self._pairing.last_rx_tick(self._lag) + 1 - (0 if final else rx.frames(_RELOCKED_WITHIN_S))
            if until - self.watched_until >= (1 if final else rx.frames(_BATCH_S)):
                self._examine(self._lag, until, findings)

    def flush(self, findings: Findings) -> None:
        if self._lag is not None:
            self._examine(self._lag, self._matched_until, findings)

    def _examine(self, lag: int, until: int, findings: Findings) -> None:
        rx = self._pairing.rx
        ticks = np.arange(max(self.watched_until, rx.oldest), until)
        self.watched_until = max(self.watched_until, until)
        pairs = self._pairing.pairs(ticks, lag)
        if not np.count_nonzero(pairs.present):
            return
        tx_ticks, matched = self._pairing.tx_ticks(ticks, lag), ticks < self._matched_until
        moving = pairs.present & ~is_black(rx, ticks, self._noise)
        if np.count_nonzero(dark := pairs.present ^ moving):
            if self.wrong_programme.goes_on(rx.time_of(ticks[dark][0])) and not matched.any():
                self._note(self.wrong_programme, ticks, dark, dark, findings)  # The other programme's own black.
            else:
                self._note(self.black, ticks, dark & self._has_picture(tx_ticks, ticks), dark, findings)
        if np.count_nonzero(suspects := moving & (pairs.errors > 2 * self._noise + 1)):
            moving &= ~self._watch_freeze(ticks, lag, pairs, suspects, findings)
        self.is_blank = not moving[-1] if pairs.present[-1] else self.is_blank
        self._watch_colour(ticks, tx_ticks, moving & matched, findings)
        if until > self._matched_until and (strange := moving & ~matched).any():
            self._watch_programme(ticks[strange], lag, findings)

    def _has_picture(self, tx_ticks: Ticks, ticks: Ticks) -> Flags:
        """Whether Tx is plainly not black, in the neighbouring frames too: a fade may be a frame out of step."""
        tx, rx = self._pairing.tx, self._pairing.rx
        around = tx_ticks[:, None] + np.arange(-2, 3)
        is_lit = (tx.spreads(around) > 2 * rx.spreads(ticks)[:, None] + 4) | (tx.levels(around) > 48)
        return np.logical_and.reduce(is_lit | ~tx.has(around), axis=1)

    def _watch_freeze(self, ticks: Ticks, lag: int, pairs: FramePairs, suspects: Flags, findings: Findings) -> Flags:
        rx, noise = self._pairing.rx, self._noise
        frozen = np.zeros(len(ticks), bool)
        strides = np.array([rx.frames(span_s, at_least=2) for span_s in _STILL_FOR_S])
        before = ticks[:, None] - strides
        earlier = self._pairing.pairs(before, lag)
        buckets = min(pairs.buckets, earlier.buckets)
        at_tx, at_rx = (
            mean_square(fold(now, buckets)[:, None], fold(then, buckets))
            for now, then in ((pairs.sent, earlier.sent), (pairs.seen, earlier.seen))
        )
        known = earlier.present & ~is_black(rx, before, noise)
        stands = known & (at_rx < 0.15 * at_tx) & (at_rx < 4 * noise + 2) & (at_tx > noise + 2)
        is_still = known[:, 0] & (at_rx[:, 0] < 2.5 * noise + 1)
        for index in np.flatnonzero(suspects & (stands.any(axis=1) | is_still)).tolist():
            tick, at = int(ticks[index]), rx.time_of(int(ticks[index]))
            if self.freeze.goes_on(at):
                start: float | None = at
            else:
                start = self._start_of_freeze(tick, lag, int(strides[0])) if stands[index].any() else None
            if start is not None:
                self.freeze.observe(start, at + rx.period, findings)
                frozen[index] = True
        return frozen

    def _start_of_freeze(self, tick: int, lag: int, stride: int) -> float | None:
        """None if Rx's still picture is no older than Tx's: a coder that drops the grain of a still scene does that."""
        pairing = self._pairing
        errors = pairing.band(np.array([tick]), _earlier_lags(pairing, lag))[0]
        least = float(np.nanmin(errors))
        age = int(np.argmax(errors <= 1.25 * least + 0.2)) - 1
        if least > 0.6 * errors[0] or age < stride - 2 or not shows_recent_frame(pairing, tick, lag):
            return None
        return pairing.rx.time_of(tick) - age * pairing.rx.period

    def _watch_colour(self, ticks: Ticks, tx_ticks: Ticks, usable: Flags, findings: Findings) -> None:
        (sent, tx_saturation), (seen, rx_saturation) = (
            self._pairing.tx.colours(tx_ticks),
            self._pairing.rx.colours(ticks),
        )
        is_grey = usable & (rx_saturation < 0.25 * np.maximum(tx_saturation, _COLOURED))
        self._note(self._colour_lost, ticks, is_grey & (tx_saturation > _COLOURED), is_grey, findings)
        if not (np.count_nonzero(np.abs(seen - sent) > _COLOURED) or self._colour_swap.is_event):
            return
        straight, crossed = (np.square(seen - planes).sum(axis=(1, 2)) / 8 for planes in (sent, sent[:, ::-1]))
        is_swapped = usable & (crossed < 0.2 * straight) & (straight > _COLOURED**2)
        # A frame's colour may have been sampled on the other side of a cut, so only a clear match ends a swap.
        self._note(self._colour_swap, ticks, is_swapped, usable & ~is_grey & (crossed < 2 * straight + 1), findings)

    def _watch_programme(self, ticks: Ticks, lag: int, findings: Findings) -> None:
        """Pictures that are unlike but move in step are the same programme, newly scaled or shifted."""
        pairing, rx = self._pairing, self._pairing.rx
        span = rx.captured(max(self._matched_until, int(ticks[-1]) - rx.frames(_LOOK_BACK_S)), int(ticks[-1]))
        span = span[~is_black(rx, span, self._noise) & (rx.times(span) >= self.freeze.end)]
        unlikeness = pairing.pairs(span, lag).unlikeness()
        if len(span) < rx.frames(_WRONG_FOR_S) or np.sum(unlikeness > _UNLIKE) < 0.6 * len(span):
            return
        sent, seen = (np.diff(end) for end in (pairing.tx.motions(pairing.tx_ticks(span, lag)), rx.motions(span)))
        sent, seen = np.tanh(sent[2:] * 2), np.tanh(seen[2:] * 2)
        if sent @ seen <= 0.6 * np.sqrt((sent @ sent) * (seen @ seen)):
            times = rx.times(span[unlikeness > _UNLIKE])
            self.wrong_programme.observe(float(times[0]), float(times[-1]) + rx.period, findings)

    def _note(self, spell: Spell, ticks: Ticks, begins: Flags, persists: Flags, findings: Findings) -> None:
        """Once it is an event, it goes on through frames that could not have shown it."""
        if not (spell.is_event or np.count_nonzero(begins)):
            return
        for index in np.flatnonzero(persists | begins).tolist():
            at = self._pairing.rx.time_of(int(ticks[index]))
            if begins[index] or spell.goes_on(at):
                spell.observe(at, at + self._pairing.rx.period, findings)
