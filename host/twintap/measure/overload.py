"""When the host cannot keep up, whole paths are set aside so that the rest stay true. They return as room allows."""

import math

from twintap.measure.agenda import Agenda, has_lock
from twintap.measure.path import LONGEST_WAIT_S, Path
from twintap.measure.results import FRESH_S

_LONGEST_SEARCH_WAIT_S = 8.0  # When many start at once, they may queue.
_PATIENCE_S = 1.5  # One stall is no overload.
_SHED_INTERVAL_S, _SHED_SHARE = 0.5, 0.1
_CALM_S, _RESUME_INTERVAL_S = 10.0, 4.0
_ROOMY_LOAD, _FULL_LOAD = 0.6, 0.8  # Storage and the web need the rest.
_COST_OF_STARTING = 3.0  # Against that of following.
_FEWEST_COUNTED = 10


class Overload:
    def __init__(self, agenda: Agenda) -> None:
        self.shed: dict[Path, bool] = {}  # With whether it had a lock.
        self._agenda = agenda
        self._shed_at = math.inf  # If the paths are still late by then.
        self._resume_at = -math.inf

    def to_shed(self, paths: list[Path], now: float) -> list[Path]:
        """Those without a lock first, and then the last in the user's order."""
        locked_s, others_s = self._agenda.waits_s(now)
        if locked_s < LONGEST_WAIT_S / 2 and others_s < _LONGEST_SEARCH_WAIT_S:
            self._shed_at = math.inf
        elif self._shed_at == math.inf:
            self._shed_at = now + _PATIENCE_S
        if now < self._shed_at:
            return []
        self._shed_at, self._resume_at = now + _SHED_INTERVAL_S, now + _CALM_S
        locks = {path: has_lock(path, now) for path in reversed(paths) if _is_at_work(path, now)}
        ranked = sorted(locks, key=locks.__getitem__)[: math.ceil(_SHED_SHARE * len(locks))]
        if locked_s < LONGEST_WAIT_S / 2:
            ranked = [path for path in ranked if not locks[path]]
        self.shed |= {path: locks[path] for path in ranked}
        return ranked

    def to_resume(self, paths: list[Path], load: float, now: float) -> list[Path]:
        """`load` is the share of its time that the host is busy."""
        if not self.shed or now < self._resume_at or load > _ROOMY_LOAD:
            return []
        self._resume_at = now + _RESUME_INTERVAL_S
        followed = max(sum(_is_at_work(path, now) for path in paths), _FEWEST_COUNTED)
        room = followed * (_FULL_LOAD / max(load, 0.1) - 1) / _COST_OF_STARTING
        ranked = sorted((path for path in paths if path in self.shed), key=lambda path: not self.shed[path])
        for path in (resumed := ranked[: math.ceil(room)]):
            del self.shed[path]
        return resumed


def _is_at_work(path: Path, now: float) -> bool:
    return not path.is_shed and now - min(path.tx.heard_at, path.rx.heard_at) < FRESH_S
