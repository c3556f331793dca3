"""The engine's present state as plain data, for the API and the terminal."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from twintap.measure.engine import Engine
from twintap.measure.path import FRESH_S, Path
from twintap.measure.results import Stream
from twintap_probe.links import Link


def of_path(path: Path, now: float) -> dict[str, Any]:
    streams = {stream.value: path.status(stream, now) for stream in Stream}
    described = {name: status and _rounded(asdict(status)) for name, status in streams.items()}
    return {"tx": path.tx.name, "rx": path.rx.name, **described}


def of_probes(engine: Engine, links: Sequence[Link], now: float) -> dict[str, Any]:
    probes = [
        {
            "name": peer.name,
            "silent_s": round(now - peer.heard_at, 3) if math.isfinite(peer.heard_at) else None,
            "round_trip_ms": round(peer.clock.round_trip_s * 1000, 3) if peer.clock.round_trip_s else None,
            "packets": asdict(peer.gate.counts),
        }
        for peer in engine.peers.values()
    ]
    refused = {**engine.refused, "damaged_on_serial": sum(link.damaged for link in links)}
    return {"probes": probes, "refused": refused, "unknown_probes": list(engine.strangers.values())}


def notices(engine: Engine, links: Sequence[Link], now: float) -> list[str]:
    """What the operator could mend."""
    silent = [peer for peer in engine.peers.values() if now - peer.heard_at > FRESH_S]
    found = [f"The probe {peer.name!r} {peer.complaint}." for peer in silent if peer.complaint]
    if silent and engine.refused["other_version"]:
        found.append("Packets of another wire version have come. Upgrade the monitor before its probes.")
    if silent:
        found += [f"{link.address} has had damaged frames. Check the baud rate." for link in links if link.damaged]
    return found + [f"The probe {name!r} is sending, but no --path names it." for name in engine.strangers.values()]


def _rounded(figures: dict[str, Any]) -> dict[str, Any]:
    return {name: round(value, 3) if isinstance(value, float) else value for name, value in figures.items()}
