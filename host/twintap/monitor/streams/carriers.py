"""Joining each path of probes to the programme that carries it."""

from collections.abc import Sequence
from typing import Any

PathState = dict[str, Any]


def with_carriers(states: Sequence[PathState]) -> list[PathState]:
    """Give it every worker's paths: a stream and the probes that it feeds may be followed by different ones."""
    carriers = {
        (carried["tx"], carried["rx"]): {key: state[key] for key in ("id", "name", "transport")}
        for state in states
        if state.get("transport") and not state.get("stale")
        for carried in state["transport"]["carries"]
    }
    return [
        {**state, "carried_by": carrier}
        if carriers and not state.get("transport") and (carrier := carriers.get((state["tx"], state["rx"])))
        else state
        for state in states
    ]
