"""The engine's present state as plain data, for the API and the terminal."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

from twintap.history.registry import PROBES
from twintap.measure.engine import Engine
from twintap.measure.health import capture_of
from twintap.measure.lipsync import Sync
from twintap.measure.loudness import MOMENTARY, SHORT_TERM, Integrated
from twintap.measure.loudness_change import is_current
from twintap.measure.path import Path
from twintap.measure.peer import Peer
from twintap.measure.results import Event, OpinionReading, State, Stream, rounded
from twintap.measure.routes import Ends
from twintap.measure.settings import Settings
from twintap.monitor.plan import Plan
from twintap.opinion.picture import MODEL
from twintap_probe.core.messages.link import KNOWS_THROTTLING, KNOWS_VOLTAGE, OVERLOADED, THROTTLED, UNDER_VOLTAGE
from twintap_probe.core.packet import NO_KEY
from twintap_probe.links import Link


def of_path(path: Path, now: float) -> dict[str, Any]:
    video, audio = (_of_stream(path, stream, now) for stream in Stream)
    late_ms, hop = path.sound_late_ms(now), path.hop.status(now)
    is_flowing = all(it["state"] not in (State.NO_DATA, State.SHED) for it in (video, audio) if it)
    opinion = path.opinion(now) if is_flowing else None
    vmaf = opinion.estimated_vmaf if opinion and video and video["state"] == State.LOCKED else None
    return {
        "kind": PROBES,
        **_ends(path.hop.ends),
        "source": path.tx.name,
        "video": video and video | _of_vmaf(vmaf),
        "audio": audio,
        "sound_late_ms": rounded(late_ms),
        "lip_sync": Sync.of(late_ms) if video and audio else None,
        "loudness": _loudness_of_path(path, now) if audio else None,
        "opinion": opinion and _of_opinion(opinion, path.settings, now),
        "hop": {"verdict": hop.verdict, "reason": hop.reason},
        "first_bad_hop": _ends(hop.first_bad) if hop.first_bad else None,
        "transport": None,
        "carried_by": None,
    }


def of_unfollowed(ends: Ends, path_id: int, plan: Plan) -> dict[str, Any]:
    """A path of which nothing has been heard."""
    tx, rx = ends
    return _of_unheard() | {"id": path_id, "name": plan.names.get(rx), "tx": tx, "rx": rx, "source": plan.sources[rx]}


@cache
def _of_unheard() -> dict[str, Any]:
    return of_path(Path(Peer("tx", NO_KEY), Peer("rx", NO_KEY), Settings()), 0.0)


def _ends(ends: tuple[str, str]) -> dict[str, str]:
    return {"tx": ends[0], "rx": ends[1]}


def _of_stream(path: Path, stream: Stream, now: float) -> dict[str, Any] | None:
    if (status := path.status(stream, now)) is None:
        return None
    figures = {name: rounded(value) for name, value in vars(status).items() if name != "calibrated"}
    is_locked = status.state is State.LOCKED
    corrections = {name: rounded(value, 4) if is_locked else None for name, value in path.corrections(stream).items()}
    faults = [_of_fault(fault, now) for fault in path.faults(now) if fault.stream is stream]
    terms = {"pinned": path.settings.pinned(stream), "profile": path.shares[stream] is not None}
    return {**figures, **corrections, **terms, "faults": faults}


def _of_vmaf(vmaf: float | None) -> dict[str, Any]:
    interval = None if vmaf is None else [round(end, 1) for end in MODEL.interval(vmaf)]
    return {"estimated_vmaf": rounded(vmaf, 1), "estimated_vmaf_interval": interval}


def _of_opinion(opinion: OpinionReading, settings: Settings, now: float) -> dict[str, Any]:
    return {
        **opinion.scores(),
        "age_s": rounded(max(0.0, now - opinion.at - 0.5)),
        "fitted_to": settings.opinion and settings.opinion.fitted_to,
    }


def _of_fault(fault: Event, now: float) -> dict[str, Any]:
    span = {"duration_s": rounded(fault.duration_s), "age_s": rounded(now - fault.end)}
    return {"kind": fault.kind, **span, "detail": fault.detail}


def _loudness_of_path(path: Path, now: float) -> dict[str, Any]:
    change_lu = rounded(path.loudness.change_lu(now), 2)
    return {"tx": _loudness_of(path.tx, now), "rx": _loudness_of(path.rx, now), "change_lu": change_lu}


def _loudness_of(peer: Peer, now: float) -> dict[str, Any]:
    track = peer.loudness if is_current(peer, now) else None
    integrated = track.integrated() if track else Integrated()
    return {
        "momentary_lufs": track and rounded(track.lufs(MOMENTARY), 2),
        "short_term_lufs": track and rounded(track.lufs(SHORT_TERM), 2),
        "integrated_lufs": rounded(integrated.lufs, 2),
        "integrated_s": rounded(integrated.measured_s, 1),
    }


def of_probes(engine: Engine, links: Sequence[Link], now: float) -> dict[str, Any]:
    backlogs_s: dict[Peer, float] = {}
    for path, backfill in engine.backfills.items():
        left_s = backfill.left_s()
        backlogs_s |= {peer: max(left_s, backlogs_s.get(peer, 0.0)) for peer in (path.tx, path.rx)}
    probes = [
        {
            "name": peer.name,
            "silent_s": round(now - peer.heard_at, 3) if math.isfinite(peer.heard_at) else None,
            "round_trip_ms": round(peer.clock.round_trip_s * 1000, 3) if peer.clock.round_trip_s else None,
            "packets": dict(vars(peer.gate.counts)),
            "health": _health_of(peer, now),
            "loudness": None if peer.lacks(Stream.AUDIO) else _loudness_of(peer, now),
            "backlog_s": round(backlogs_s.get(peer, 0.0), 1),
        }
        for peer in engine.peers.values()
    ]
    refused = {**engine.refused, "damaged_on_serial": sum(link.damaged for link in links)}
    return {"probes": probes, "refused": refused, "unknown_probes": list(engine.strangers.values())}


def _health_of(peer: Peer, now: float) -> dict[str, Any] | None:
    if (health := peer.health(now)) is None:
        return None
    streams: dict[str, Any] = {}
    for stream in Stream:
        condition, lost, shed = capture_of(health, stream)
        words = "unknown" if condition is None else str(condition)
        streams[stream.noun] = None if peer.lacks(stream) else {"condition": words, "lost": lost, "shed": shed}
    return {
        **streams,
        "overloaded": bool(health.flags & OVERLOADED),
        "under_voltage": bool(health.flags & UNDER_VOLTAGE) if health.flags & KNOWS_VOLTAGE else None,
        "throttled": bool(health.flags & THROTTLED) if health.flags & KNOWS_THROTTLING else None,
        "temperature_c": health.temperature_c,
        "cpu_percent": health.cpu_percent,
        "load": health.load,
        "uptime_s": round(health.uptime_us / 1e6),
        "spool_s": health.spool_s,
    }
