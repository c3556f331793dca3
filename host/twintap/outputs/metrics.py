"""Metrics for Prometheus. A figure that is unknown, unsure or old is left out, so that no graph holds it."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import Metric

from twintap import __version__
from twintap.alarms import Alarm
from twintap.measure.results import FRESH_S, State, Stream
from twintap.outputs.courier import Courier
from twintap.transport.indicators import Indicator

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_EVERYWHERE = "The same on every worker."
# Those that end in _total are counters. docs/outputs.md lists them all.
MEANINGS = {
    "build_info": "The release and the worker's name.",
    "paths": f"Paths in each condition. {_EVERYWHERE}",
    "alarms": f"Alarms in force. {_EVERYWHERE}",
    "path_info": "A path's kind, name and source.",
    "path_maintenance": "1 during maintenance.",
    "path_alarms": "Alarms in force that touch the path.",
    "locked": "1 while the picture or sound is measured.",
    "psnr_db": "PSNR over the latest second.",
    "psnr_sure": "0 if the PSNR is only a bound, or the picture is not yet calibrated.",
    "pseudo_psnr_db": "PSNR over the latest second, as estimated from a transport stream alone.",
    "estimated_vmaf": "VMAF over the latest second, as estimated from the probes' features.",
    "audiovisual_mos": "Picture, sound, breaks and lip sync in one score from 1 to 5, over the latest second.",
    "delay_seconds": "By which Rx follows Tx.",
    "sound_late_seconds": "By which the sound follows the picture.",
    "loudness_lufs": "Loudness by BS.1770.",
    "loudness_change_lu": "Loudness at Rx less that at Tx.",
    "transport_receiving": "1 while the programme arrives.",
    "transport_bytes_per_second": "The programme's rate in the latest second.",
    "transport_delay_factor_seconds": "The Media Delivery Index's delay factor in the latest second.",
    "transport_packets_total": "Transport stream packets received.",
    "transport_lost_packets_total": "Transport stream packets lost.",
    "transport_errors_total": "Errors by TR 101 290.",
    "probe_silent_seconds": "Since the probe's last good packet; infinite if there has been none.",
    "probe_round_trip_seconds": "Of the probe's link.",
    "probe_backlog_seconds": "Of an outage that is yet to be scored.",
    "probe_temperature_celsius": "Of the probe's processor.",
    "probe_packets_total": "The probe's packets, by what became of them.",
    "load_ratio": "The share of this worker's time that measuring takes.",
    "shed_paths": "Paths that this worker has set aside for overload.",
    "storage_failing": "1 while this worker cannot write to the database.",
    "refused_packets_total": "Packets of no known probe.",
    "output_waiting": f"Messages in a receiver's queue. {_EVERYWHERE}",
    "output_attempts_total": "Attempts to send a webhook or a trap, by their outcome.",
}


class Metrics:
    """One scrape."""

    def __init__(self, worker: str) -> None:
        self._families: dict[str, Metric] = {}
        self._add("build_info", {"version": __version__, "worker": worker}, 1)

    def add_overview(self, conditions: Mapping[str, int], alarms: Iterable[Alarm]) -> None:
        for condition, count in conditions.items():
            self._add("paths", {"condition": condition}, count)
        alike = Counter((each.kind, each.severity, each.place, each.acknowledgement is not None) for each in alarms)
        for (kind, severity, place, is_seen), count in alike.items():
            labels = {"kind": kind, "severity": severity, "place": place, "acknowledged": str(is_seen).lower()}
            self._add("alarms", labels, count)

    def add_path(self, path: Mapping[str, Any], alarms: Iterable[Alarm], is_in_maintenance: bool) -> None:
        labels = {"path": str(path["id"]), "tx": path["tx"], "rx": path["rx"]}
        about = {"kind": path["kind"], "name": path["name"] or "", "source": path["source"]}
        self._add("path_info", labels | about, 1)
        self._add("path_maintenance", labels, is_in_maintenance)
        for (kind, severity), count in Counter((alarm.kind, alarm.severity) for alarm in alarms).items():
            self._add("path_alarms", labels | {"kind": kind, "severity": severity}, count)
        for stream in Stream:
            if path[stream]:
                self._add_stream(path, path[stream], labels | {"stream": stream})
        if path["stale"]:
            return
        self._add("sound_late_seconds", labels, path["sound_late_ms"], per=1000)
        if (path["video"] or {}).get("calibrated") is not False:
            self._add("estimated_vmaf", labels, (path["video"] or {}).get("estimated_vmaf"))
            self._add("audiovisual_mos", labels, (path["opinion"] or {}).get("audiovisual_mos"))
        if loudness := path["loudness"]:
            self._add("loudness_change_lu", labels, loudness["change_lu"])
            for end in ("tx", "rx"):
                for window in ("momentary", "short_term", "integrated"):
                    self._add("loudness_lufs", labels | {"end": end, "window": window}, loudness[end][f"{window}_lufs"])
        if transport := path.get("transport"):
            self._add_transport(transport, labels)

    def add_probe(self, probe: Mapping[str, Any]) -> None:
        labels, silent_s = {"probe": probe["name"]}, probe["silent_s"]
        if probe["stale"]:
            return
        self._add("probe_silent_seconds", labels, math.inf if silent_s is None else silent_s)
        for outcome, count in probe["packets"].items():
            self._add("probe_packets_total", labels | {"outcome": outcome}, count)
        self._add("probe_backlog_seconds", labels, probe["backlog_s"])
        if silent_s is not None and silent_s <= FRESH_S:
            self._add("probe_round_trip_seconds", labels, probe["round_trip_ms"], per=1000)
            self._add("probe_temperature_celsius", labels, probe["health"] and probe["health"]["temperature_c"])

    def add_worker(self, worker: Mapping[str, Any]) -> None:
        self._add("load_ratio", {}, worker["load"])
        self._add("shed_paths", {}, worker["shed_paths"])
        self._add("storage_failing", {}, worker["storage_failure"] is not None)
        for reason, count in worker["refused"].items():
            self._add("refused_packets_total", {"reason": reason}, count)

    def add_output(self, courier: Courier) -> None:
        labels = {"kind": courier.kind, "receiver": courier.name}
        self._add("output_waiting", labels, courier.waiting)
        for outcome, count in courier.outcomes.items():
            self._add("output_attempts_total", labels | {"outcome": outcome}, count)

    def collect(self) -> Iterable[Metric]:
        return self._families.values()

    def text(self) -> bytes:
        return generate_latest(self)

    def _add_stream(self, path: Mapping[str, Any], stream: Mapping[str, Any], labels: dict[str, str]) -> None:
        is_locked = stream["state"] == State.LOCKED and not path["stale"]
        if path["kind"] == "stream":  # It has no lock to lose: transport_receiving says whether it arrives.
            self._add("pseudo_psnr_db", labels, stream["psnr_db"] if is_locked else None)
            return
        self._add("locked", labels, is_locked)
        if is_locked and stream["psnr_db"] is not None:
            self._add("psnr_db", labels, stream["psnr_db"])
            self._add("psnr_sure", labels, not stream["at_floor"] and stream.get("calibrated") is not False)
        if is_locked and stream["delay_sure"]:
            self._add("delay_seconds", labels, stream["delay_ms"], per=1000)

    def _add_transport(self, transport: Mapping[str, Any], labels: dict[str, str]) -> None:
        totals = transport["totals"]
        self._add("transport_receiving", labels, transport["state"] == "receiving")
        self._add("transport_bytes_per_second", labels, transport["bitrate_kbps"], per=8 / 1000)
        self._add("transport_delay_factor_seconds", labels, transport["delay_factor_ms"], per=1000)
        self._add("transport_packets_total", labels, totals["packets"])
        self._add("transport_lost_packets_total", labels, totals["lost_packets"])
        for indicator, count in totals["errors"].items():
            which = {"indicator": indicator, "priority": str(Indicator(indicator).priority)}
            self._add("transport_errors_total", labels | which, count)

    def _add(self, name: str, labels: dict[str, str], value: float | None, per: float = 1) -> None:
        if value is None:
            return
        if (family := self._families.get(name)) is None:
            kind = "counter" if name.endswith("_total") else "gauge"
            family = self._families[name] = Metric(f"twintap_{name.removesuffix('_total')}", MEANINGS[name], kind)
        family.add_sample(f"twintap_{name}", labels, round(value / per, 6))
