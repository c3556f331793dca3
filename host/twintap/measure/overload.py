"""When the host cannot keep up, whole paths are set aside so that the rest stay true. They return as room allows."""

import math

from twintap.measure.agenda import Agenda, has_lock
from twintap.measure.path import Path
from twintap.measure.results import FRESH_S
from twintap.measure.turns import Rota

_LONGEST_SEARCH_WAIT_S = 20.0  # When many start at once, they may queue.
_LATE_S = 0.3
_PATIENCE_S = 2.5  # One stall is no overload.
_SHED_INTERVAL_S = 1.0
_SHARE_FOR_A_SECOND_LATE, _LEAST_SHARE, _MOST_SHARE = 0.2, 0.05, 0.3
_CALM_S, _RESUME_INTERVAL_S = 10.0, 4.0
_ROOMY_LOAD, _FULL_LOAD = 0.75, 0.88  # Storage and the web need the rest.
_SPARE_LOAD = 0.6
_COST_OF_STARTING = 2.0  # Against that of following.


class Overload:
    def __init__(self, agenda: Agenda, rota: Rota) -> None:
        self.shed: dict[Path, bool] = {}  # With whether it had a lock.
        self._load = 0.0  # The share of its time that the host is busy.
        self._step_s = 0.0  # For how long its last step kept packets waiting.
        self._agenda = agenda
        self._rota = rota
        self._shed_at = math.inf  # If the paths are still late by then.
        self._resume_at = -math.inf

    @property
    def has_time(self) -> bool:
        """For work that can be done without."""
        return self._load < _SPARE_LOAD and not self.shed

    def note_load(self, load: float, step_s: float, now: float) -> None:
        self._load, self._step_s = load, step_s
        self._rota.is_busy = not self.has_time
        if self._lateness_s(now) >= _LATE_S:
            self._rota.late_at = now

    def to_shed(self, paths: list[Path], now: float) -> list[Path]:
        """Those without a lock first, and then the last in the user's order."""
        locked_s, others_s = self._lateness_s(now), self._agenda.waits_s(now)[1]
        if locked_s < _LATE_S and others_s < _LONGEST_SEARCH_WAIT_S:
            self._shed_at = math.inf
        elif self._shed_at == math.inf:
            self._shed_at = now + _PATIENCE_S
        if now < self._shed_at:
            return []
        self._shed_at, self._resume_at = now + _SHED_INTERVAL_S, now + _CALM_S
        locks = {path: has_lock(path, now) for path in reversed(paths) if _is_at_work(path, now)}
        share = min(max(_SHARE_FOR_A_SECOND_LATE * locked_s, _LEAST_SHARE), _MOST_SHARE)
        ranked = sorted(locks, key=locks.__getitem__)[: math.ceil(share * len(locks))]
        if locked_s < _LATE_S:
            ranked = [path for path in ranked if not locks[path]]
        self.shed |= {path: locks[path] for path in ranked}
        return ranked

    def to_resume(self, paths: list[Path], now: float) -> list[Path]:
        """Those that had a lock first."""
        if not self.shed or now < self._resume_at or self._load > _ROOMY_LOAD:
            return []
        self._resume_at = now + _RESUME_INTERVAL_S
        followed = max(sum(_is_at_work(path, now) for path in paths), 1)
        room = followed * (_FULL_LOAD / max(self._load, 0.1) - 1) / _COST_OF_STARTING
        ranked = sorted((path for path in paths if path in self.shed), key=lambda path: not self.shed[path])
        for path in (resumed := ranked[: math.ceil(room)]):
            del self.shed[path]
        return resumed

    def _lateness_s(self, now: float) -> float:
        """Of the paths that have a lock."""
        return self._agenda.waits_s(now)[0] + self._step_s


def _is_at_work(path: Path, now: float) -> bool:
    return not path.is_shed and now - min(path.tx.heard_at, path.rx.heard_at) < FRESH_S
