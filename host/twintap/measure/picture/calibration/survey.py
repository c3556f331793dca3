"""Gets the profiles of one and the same frame from both ends."""

from copy import copy

import numpy as np

from twintap.measure.picture.outline import Outline
from twintap.measure.picture.pairing import Pairing
from twintap.measure.picture.track import PictureTrack
from twintap_probe.core.messages.picture import COLUMNS, ROWS

_CHOICE_S = 1.5
_PATIENCE_S = 8.0


class Surveyor:
    def __init__(self, pairing: Pairing) -> None:
        self._pairing = pairing
        self._sent: dict[int, Outline] = {}  # By tick. If Rx's fields are of two frames, the top's and the bottom's.
        self._seen: Outline | None = None
        self._last_tick = -1
        self._asked_at = 0.0

    @property
    def is_waiting(self) -> bool:
        return self._seen is not None

    def awaited(self) -> tuple[list[int], list[int]]:
        """Ticks of Tx and of Rx."""
        return (list(self._sent), [self._last_tick]) if self.is_waiting else ([], [])

    def choose(self, lag: int, now: float) -> None:
        """Ask for a recent frame, if both ends have kept one. A calm frame forgives a delay that is slightly wrong."""
        pairing, tx, rx = self._pairing, self._pairing.tx, self._pairing.rx
        ticks = pairing.latest_ticks(lag, rx.frames(_CHOICE_S), since=self._last_tick + rx.frames(0.2))
        tops, bottoms = pairing.field_ticks(ticks, lag)
        usable = rx.can_profile(ticks) & tx.can_profile(tops) & tx.can_profile(bottoms)
        if not usable.any():
            return
        motion = np.maximum(tx.motions(tops), tx.motions(np.minimum(tops + 1, tx.newest)))
        is_shared = np.array(
            [top in tx.requests.outlines for top in tops.tolist()]
        )  # Another receiver has asked for it already.
        ranks = motion + 20.0 * (tops != bottoms) + 40.0 * (tx.spreads(tops) < 8) - 10.0 * is_shared
        ranks -= 15.0 * pairing.present(ticks, lag)  # Both ends then averaged over the same window.
        index = int(np.where(usable, ranks, np.inf).argmin())
        self._last_tick, self._asked_at = int(ticks[index]), now
        self._seen = _ask(rx, self._last_tick)
        self._sent = {tick: _ask(tx, tick) for tick in (int(tops[index]), int(bottoms[index]))}

    def collect(self, now: float) -> tuple[Outline, Outline] | None:
        """Tx's and Rx's, once they have come. If a piece is lost, it stops waiting."""
        if (seen := self._seen) is None:
            return None
        outlines = [*self._sent.values(), seen]
        if all(outline.is_whole for outline in outlines):
            self._seen = None
            return _woven(outlines[0], outlines[-2]), seen
        if (
            any(outline.has_ended and not outline.is_whole for outline in outlines)
            or now > self._asked_at + _PATIENCE_S
        ):
            self._seen = None
        return None

    def cancel(self) -> None:
        self._sent, self._seen = {}, None


def _ask(track: PictureTrack, tick: int) -> Outline:
    view = track.view_at(tick)
    assert view is not None
    return track.requests.ask(tick, view)


def _woven(top: Outline, bottom: Outline) -> Outline:
    woven = copy(top)
    rows = np.where(top.positions[ROWS] % 2, bottom.means[ROWS], top.means[ROWS])
    woven.means = [(top.means[COLUMNS] + bottom.means[COLUMNS]) / 2, rows]
    return woven
