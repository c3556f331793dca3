"""A programme's pictures as readings, and its present picture score."""

import math
from collections.abc import Sequence

from twintap.measure.results import FRESH_S, Reading, State, Stream, StreamStatus
from twintap.mpeg2.results import Summary
from twintap.stream.scorer import Scored

_MOST_ADRIFT_S = 1.0
_PULL = 0.01  # Of the gap to the times of arrival, at each picture.


class Playout:
    """Pictures arrive in bursts but are shown evenly, so they keep their own pace, tied loosely to their arrival."""

    def __init__(self) -> None:
        self._offset_s = math.inf
        self._latest, self._latest_at = Summary(), -math.inf

    def add(self, pictures: Sequence[Scored], now: float) -> list[Reading]:
        readings = []
        if pictures:
            self._latest, self._latest_at = Summary(), now
        for _, picture, arrived, _ in pictures:
            self._latest.add(picture)
            adrift_s = arrived - picture.time_s - self._offset_s
            if abs(adrift_s) <= _MOST_ADRIFT_S:
                self._offset_s += _PULL * adrift_s
            elif not picture.lost:  # A lost one comes to light only when the stream resumes.
                self._offset_s = arrived - picture.time_s
            at, number = picture.time_s + self._offset_s, picture.number
            if picture.mse is not None and at <= now + _MOST_ADRIFT_S:
                readings.append(Reading(Stream.VIDEO, at, picture.duration_s, picture.mse, 0.0, number, number))
        return readings

    def status(self, obstacle: str | None, now: float) -> tuple[StreamStatus, int | None]:
        """With the damaged macroblocks that go with it."""
        age_s, psnr_db = now - self._latest_at, self._latest.pseudo_psnr_db
        if obstacle:
            return StreamStatus(State.UNSURE, f"not available: {obstacle}"), None
        if age_s >= FRESH_S:
            return StreamStatus(State.UNSURE, "no picture has come lately"), None
        if psnr_db is None:
            return StreamStatus(State.UNSURE, "not available: the method has no I picture to go by"), None
        locked = StreamStatus(State.LOCKED, psnr_db=psnr_db, age_s=age_s, calibrated=True, at_floor=False)
        return locked, self._latest.damaged_macroblocks
