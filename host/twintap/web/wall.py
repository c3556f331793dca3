"""Paths with their alarms, worst first."""

from collections import Counter, defaultdict
from enum import StrEnum
from typing import Any

from twintap.alarms import Alarm
from twintap.history.registry import PROBES
from twintap.history.times import iso_ms
from twintap.measure.results import State, Stream
from twintap.monitor.board import Board

Json = dict[str, Any]

_PATH_KEYS = ("id", "kind", "name", "tx", "rx", "stale", "lip_sync", "sound_late_ms", "opinion")
_READING_KEYS = ("state", "reason", "psnr_db", "at_floor", "delay_ms")
_PART_KEYS = {
    "video": _READING_KEYS,
    "audio": _READING_KEYS,
    "transport": ("state", "reason", "loss_percent", "bitrate_kbps"),
}


class Condition(StrEnum):
    """Worst first. The first three are the severity of a path's worst alarm."""

    CRITICAL = "critical"
    MAJOR = "major"
    MINOR = "minor"
    UNMEASURED = "unmeasured"
    MAINTENANCE = "maintenance"
    GOOD = "good"


_RANKS = {condition: rank for rank, condition in enumerate(Condition)}


class Wall:
    """At one moment."""

    def __init__(self, board: Board, now: float) -> None:
        self.time = iso_ms(round(now * 1000))
        self.paths = board.paths()
        self.alarms = board.watch.active()
        self.in_maintenance = board.watch.in_maintenance(now)
        self._alarms_of: dict[int, list[Alarm]] = defaultdict(list)
        for alarm in self.alarms:
            for path_id in alarm.path_ids:
                self._alarms_of[path_id].append(alarm)

    def alarms_of(self, path: Json) -> list[Alarm]:
        return self._alarms_of.get(path["id"], [])

    def condition_of(self, path: Json) -> Condition:
        if alarms := self.alarms_of(path):
            return Condition(alarms[0].severity)
        if path["id"] in self.in_maintenance:
            return Condition.MAINTENANCE
        return Condition.GOOD if _is_measured(path) else Condition.UNMEASURED

    def counts(self) -> dict[str, int]:
        counts = Counter(map(self.condition_of, self.paths))
        return {condition: counts[condition] for condition in Condition}

    def tiles(self) -> list[Json]:
        def urgency(path: Json) -> tuple[int, list[object]]:
            return _RANKS[self.condition_of(path)], [alarm.urgency for alarm in self.alarms_of(path)[:1]]

        return [self._tile_of(path) for path in sorted(self.paths, key=urgency)]

    def chain_to(self, path: Json) -> list[Json]:
        """The hops from its source, itself last."""
        by_rx, chain = {hop["rx"]: hop for hop in self._kin_of(path)}, [path]
        while hop := by_rx.pop(chain[0]["tx"], None):
            chain.insert(0, hop)
        return chain

    def onward_from(self, path: Json) -> list[Json]:
        return [hop for hop in self._kin_of(path) if hop["tx"] == path["rx"]]

    def _kin_of(self, path: Json) -> list[Json]:
        return [hop for hop in self.paths if hop["source"] == path["source"] and hop["kind"] == path["kind"] == PROBES]

    def _tile_of(self, path: Json) -> Json:
        return {
            **{key: path[key] for key in _PATH_KEYS},
            "condition": self.condition_of(path),
            "alarms": [alarm.id for alarm in self.alarms_of(path)],
            "maintenance": path["id"] in self.in_maintenance,
            **{part: path[part] and {key: path[part][key] for key in keys} for part, keys in _PART_KEYS.items()},
        }


def _is_measured(path: Json) -> bool:
    states = {path[stream]["state"] for stream in Stream if path[stream]}
    if path["stale"]:
        return False
    if transport := path["transport"]:  # Its checks run even where the picture cannot be scored.
        return transport["state"] == "receiving" and states <= {State.LOCKED, State.UNSURE}
    return states == {State.LOCKED}
