"""What all the workers see, as one. Nothing that an absent worker last said passes for the present."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from twintap.alarms.alarm import iso
from twintap.history.presence import Present
from twintap.history.registry import PROBES
from twintap.measure.hops import Verdict
from twintap.measure.lipsync import Sync
from twintap.measure.results import State, Stream
from twintap.monitor.streams import with_carriers

Json = dict[str, Any]

STALE_S = 3.0

_LASTING = {"pinned", "profile", "url", "protocol", "programme", "service", "codec", "carries", "totals"}
_NO_WORKER = {"worker": None, "updated": None, "stale": True}


@dataclass(frozen=True)
class Overview:
    paths: list[Json]
    probes: Json
    workers: list[Json]


def overview(workers: Iterable[Present], utc: float, planned: Mapping[int, Json] | None = None) -> Overview:
    """`planned` has a state for each path of probes that should be there, to show if no worker follows it."""
    paths: dict[int, Json] = {path_id: {} for path_id in planned or ()}
    probes: dict[str, Json] = {}
    refused: Counter[str] = Counter()
    strangers: dict[str, None] = {}
    listed = []
    for worker in sorted(workers, key=lambda worker: -worker.age_s):  # So the newest word on each path stands.
        if (state := worker.state) is None:
            continue
        is_stale = worker.age_s > STALE_S
        mark = {"worker": worker.worker, "updated": iso(round((utc - worker.age_s) * 1000)), "stale": is_stale}
        for path in state["paths"]:
            if not is_stale:
                paths[path["id"]] = path | mark
            elif planned is None or path["id"] in planned or path["kind"] != PROBES:
                paths[path["id"]] = _unmeasured(path, f"the worker {worker.worker} has stopped reporting") | mark
        for probe in state["probes"]["probes"]:
            probes[probe["name"]] = (_unheard(probe) if is_stale else probe) | mark
        if not is_stale:
            refused.update(state["probes"]["refused"])
            strangers |= dict.fromkeys(state["probes"]["unknown_probes"])
        own = state["worker"] | {"refused": state["probes"]["refused"]}
        listed.append({"name": worker.worker, **own, "updated": mark["updated"], "stale": is_stale})
    for path_id, path in (planned or {}).items():
        if not paths[path_id]:
            paths[path_id] = _unmeasured(path, "no worker follows it") | _NO_WORKER
    return Overview(
        with_carriers(list(paths.values()) if planned else [paths[path_id] for path_id in sorted(paths)]),
        {"probes": list(probes.values()), "refused": dict(refused), "unknown_probes": list(strangers)},
        sorted(listed, key=lambda worker: worker["name"]),
    )


def _unmeasured(path: Json, reason: str) -> Json:
    def blank(part: Json) -> Json:
        lasting = {key: value if key in _LASTING else None for key, value in part.items()}
        return lasting | {"state": State.NO_DATA, "reason": reason}

    return path | {
        **{stream.value: path[stream] and blank(path[stream]) | {"faults": []} for stream in Stream},
        "transport": path["transport"] and blank(path["transport"]),
        "lip_sync": path["lip_sync"] and Sync.UNSURE,
        "hop": {"verdict": Verdict.UNSURE, "reason": reason},
        **dict.fromkeys(("sound_late_ms", "loudness", "opinion", "first_bad_hop")),
    }


def _unheard(probe: Json) -> Json:
    return probe | dict.fromkeys(("silent_s", "round_trip_ms", "health", "loudness"))
