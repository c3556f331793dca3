"""Changes of delay, as events. A frame that is dropped or repeated is an event, not a bad score."""

import math
from dataclasses import replace

import numpy as np

from twintap.measure.picture.pairing import Pairing
from twintap.measure.picture.tracker import Stretch
from twintap.measure.results import Event, Stream

_SAME_EVENT_S = 0.25
_CREEP_S = 1.0  # At mixed rates, a change of less than a frame is forgotten after this long.


class SlipLog:
    def __init__(self, pairing: Pairing) -> None:
        self._pairing = pairing
        self.found: dict[float, Event] = {}  # By start. The follower takes those that no other fault explains.
        self._event: Event | None = None
        self._frames = 0  # By which the delay grew during that event.
        self.restart(0)

    def restart(self, lag: int) -> None:
        self._lag = lag
        self._steady_at = 0
        self._excused_until = -1

    def observe(self, stretch: Stretch, until: int, is_silent: bool) -> Stretch:
        """Log the slips before `until`. Returns the frames that surely have a partner at Tx."""
        is_steady = not np.count_nonzero(stretch.lags != self._lag)
        if is_steady:
            self._steady_at = until
            if stretch.ticks[0] > self._excused_until:
                return stretch
        excused = stretch.ticks <= self._excused_until
        held = self._lag
        for tick, lag in () if is_steady else zip(stretch.ticks.tolist(), stretch.lags.tolist(), strict=True):
            is_slip = abs(lag - held) >= self._pairing.slip_lag
            if is_slip and lag < held:  # Perhaps Tx lacks these frames, and then they have no partner.
                surplus = math.ceil((held - lag) / self._pairing.phases / self._pairing.ratio)
                excused |= (tick - surplus <= stretch.ticks) & (stretch.ticks < tick + surplus)
                if tick < until:
                    self._excused_until = tick + surplus - 1
            if is_slip and tick < until and not is_silent:
                self.jump(held, lag, tick)
            if is_slip or lag == held or tick - self._steady_at > self._pairing.rx.frames(_CREEP_S):
                held = lag
                if tick < until:
                    self._lag, self._steady_at = lag, tick
        return stretch.part(~(excused & (stretch.errors > 2 * np.median(stretch.errors) + 0.1)))

    def jump(self, before: int, after: int, tick: int) -> None:
        rx = self._pairing.rx
        at = rx.time_of(tick)
        if self._event is None or not 0 <= at - self._event.at <= self._event.duration_s + _SAME_EVENT_S:
            self._event, self._frames = Event("frame_slip", Stream.VIDEO, at, 0.0), 0
        self._frames += round((before - after) / self._pairing.phases / min(self._pairing.ratio, 1))
        self._event = replace(self._event, duration_s=at + rx.period - self._event.at, detail=_describe(self._frames))
        self.found[self._event.at] = self._event


def _describe(frames: int) -> str:
    if not frames:
        return "frames repeated and dropped; delay unchanged"
    return f"delay {'grew' if frames > 0 else 'shrank'} by {abs(frames)} frame{'s' if abs(frames) > 1 else ''}"
