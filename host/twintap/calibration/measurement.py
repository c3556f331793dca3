"""From what two probes read on the same signal to their profile. Whatever is unsure is refused."""

from collections.abc import Callable
from typing import Any

import numpy as np

from twintap.measure import lipsync
from twintap.measure.path import Path
from twintap.measure.profile import PictureShare, Profile, SoundShare
from twintap.measure.results import Findings, Stream, rounded
from twintap.monitor.service import Monitor
from twintap.offline.report import Report
from twintap_probe.errors import UserError

LEAST_S = 10.0

_WORST_FLOOR_DB = {Stream.VIDEO: 28.0, Stream.AUDIO: 35.0}  # Such probes could measure no chain.
_WIDEST_SWING_MS = 65.0  # A synchronizer's delay sweeps through one frame.
_EXPECTED_EVENTS = ("frame_slip", lipsync.KIND)
_LEAST_SCORED_SHARE = 0.7
_PATIENCE_S, _TICK_S = 120.0, 0.25


def listen(monitor: Monitor, seconds: float, on_progress: Callable[[float], None]) -> Report:
    """Follow the monitor's one path until each stream has been scored for that long, or progress stops."""
    report, scored_s = Report(monitor.measuring.engine.paths[0]), 0.0

    def gather(path: Path, findings: Findings) -> None:
        nonlocal scored_s
        report.add(findings)
        scored_s = min(report.series[stream].column("duration_s").sum() for stream in Stream if path.has(stream))

    monitor.measuring.on_findings = gather
    with monitor.running():
        shown_s, idle_s = 0.0, 0.0
        while scored_s < seconds and idle_s < (LEAST_S if scored_s else _PATIENCE_S):
            monitor.wait(_TICK_S)
            shown_s, idle_s = scored_s, (idle_s + _TICK_S if scored_s == shown_s else 0.0)
            on_progress(shown_s)
    return report


def profile_of(report: Report, tx: str | None, rx: str | None) -> Profile:
    result = report.summary()
    if doubt := _doubt(report, result):
        raise UserError(f"Nothing was saved, as {doubt}. Give both probes the same test programme, and try again.")
    picture = sound = None
    if video := result["video"]:
        names = ("shift_x", "shift_y", "scale_x", "scale_y", "gain", "offset")
        floor = _floor(report, Stream.VIDEO)
        picture = PictureShare(video["delay_ms"], *floor, str(report.path.signal), *(video[name] for name in names))
    if audio := result["audio"]:
        sound = SoundShare(audio["delay_ms"], *_floor(report, Stream.AUDIO), audio["gain_db"], audio["inverted"])
    return Profile(tx, rx, picture, sound, result["sound_late_ms"])


def _doubt(report: Report, result: dict[str, Any]) -> str | None:
    for peer in (report.path.tx, report.path.rx):
        if not peer.gate.counts.accepted:
            return f"the probe {peer.name!r} {peer.complaint or 'was never heard'}"
        if peer.gate.counts.restarts:
            return f"the probe {peer.name!r} restarted"
    if not (streams := list(filter(report.has, Stream))):
        return "one probe has only picture and the other only sound"
    for event in report.events:
        if event.kind not in _EXPECTED_EVENTS:
            return f"the two signals differ ({event.kind.replace('_', ' ')} at Rx)"
    for stream in streams:
        if doubt := _doubt_of(report, stream, result[stream]):
            return f"the {stream.noun} {doubt}"
    return "lip sync is unsure" if result["lip_sync"] == lipsync.Sync.UNSURE else None


def _doubt_of(report: Report, stream: Stream, found: dict[str, Any]) -> str | None:
    if found["reason"]:
        return f"has no score ({found['reason']})"
    if found["measured_s"] < LEAST_S:
        return f"was scored for only {found['measured_s']:.1f} s of the {LEAST_S:g} s that it needs"
    series = report.series[stream]
    if found["measured_s"] < _LEAST_SCORED_SHARE * np.ptp(series.column("at")):
        return "was often not locked"
    if not found["delay_sure"]:
        return "has a delay that is unsure"
    if not found.get("calibrated", True) or found.get("gain_db", 0) is None:
        return "has corrections that could not be checked"
    if (swing_ms := 1000 * np.ptp(np.percentile(series.column("delay_s"), (2, 98)))) > _WIDEST_SWING_MS:
        return f"has a delay that moved by {swing_ms:.0f} ms"
    if found["psnr_db"] < _WORST_FLOOR_DB[stream]:
        return f"reads {found['psnr_db']:.1f} dB, too low for two probes on one signal"
    return None


def _floor(report: Report, stream: Stream) -> tuple[float, float]:
    """The floor is that of the quietest seconds. What depends on the material goes into the scatter."""
    series = report.series[stream]
    errors = series.column("mse")
    seconds = np.array_split(errors, round(series.column("duration_s").sum()))
    floor = float(np.percentile([second.mean() for second in seconds], 10))
    return rounded(floor, 5), rounded(float(np.sqrt(np.mean((errors - floor) ** 2))), 5)
