"""The real monitor, database and server. Only the engine's word is scripted, so that any state can be had at once."""

import threading
import time
from contextlib import ExitStack
from copy import deepcopy

from support.live import wait_for
from twintap.alarms import Kind, Rules
from twintap.measure.results import Event, Findings, LipSyncReading, LoudnessReading, OpinionReading, Reading, Stream
from twintap.monitor import status
from twintap.monitor.plan import Plan
from twintap.monitor.service import open_monitor
from twintap.web.server import serving
from twintap.web.settings import Http
from twintap_probe.links.address import parse_link

_AT_ONCE = Rules.model_validate({kind: {"hold_s": 0.0, "clear_s": 0.0} for kind in Kind if kind != "loudness"})
_LOCKED = {"state": "locked", "reason": None, "at_floor": False, "delay_ms": 480.0, "delay_sure": True, "age_s": 0.2}
_LOUDNESS = {"momentary_lufs": -22.0, "short_term_lufs": -23.1, "integrated_lufs": -23.0, "integrated_s": 600.0}
_VMAF = {"estimated_vmaf": 88.2, "estimated_vmaf_interval": [81.0, 94.1]}
_PACKETS = dict.fromkeys(("lost", "reordered", "late", "repeated", "stale", "forged", "malformed", "restarts"), 0)
_CAPTURE = {"condition": "ok", "lost": 0, "shed": 0}


class ControlRoom(ExitStack):
    """`paths` and `probes` hold the states that the engine reports: by the name of the Rx, and of the probe."""

    def __init__(self, folder, paths=(("studio", "home"),), names=None, tokens=None):
        super().__init__()
        plan = Plan([parse_link("udp://127.0.0.1:0")], paths, names=names or {}, default_rules=_AT_ONCE)
        self.monitor = self.enter_context(open_monitor(plan, folder / "room.db", worker="desk"))
        self.ids = {path["rx"]: path["id"] for path in self.monitor.board.paths()}
        self.paths = {ends[1]: _good(status.of_unfollowed(ends, self.ids[ends[1]], plan)) for ends in paths}
        self.probes = {name: _healthy(name) for ends in paths for name in ends}
        self.reporting = threading.Event()  # Clear it, and the worker hangs.
        self.reporting.set()
        self.monitor.measuring.paths = lambda: self.reporting.wait() and deepcopy(list(self.paths.values()))
        real_probes = self.monitor.measuring.probes
        self.monitor.measuring.probes = lambda: real_probes() | {"probes": deepcopy(list(self.probes.values()))}
        self.enter_context(self.monitor.running())
        self.callback(self.reporting.set)
        self.server, self.url, self._tokens = self.enter_context(ExitStack()), "http://127.0.0.1:0", tokens
        self.serve()
        wait_for(lambda: not any(path["stale"] for path in self.monitor.board.paths()))

    def serve(self):
        """Again on the same port, after `server.close()`."""
        settings = Http(listen=self.url.removeprefix("http://"), tokens=self._tokens)
        self.url = self.server.enter_context(serving(self.monitor.board, settings))

    def url_of(self, rx, query=""):
        return f"{self.url}/paths/{self.ids[rx]}{query}"

    def spoil(self, rx, kind, stream="video", detail=""):
        fault = {"kind": kind, "duration_s": 4.0, "age_s": 0.2, "detail": detail}
        self.paths[rx][stream] |= {"faults": [fault], "psnr_db": 6.2}

    def mend(self, rx):
        self.paths[rx] = _good(self.paths[rx])

    def alarm_on(self, rx):
        return wait_for(lambda: [it for it in self.monitor.watch.active() if self.ids[rx] in it.path_ids])[0]

    def store(self, rx, psnr_db_by_second):
        """The picture at Unix seconds, each one level or a list of frames, with steady sound beside it."""
        findings = Findings()
        for second, levels in psnr_db_by_second.items():
            levels = levels if isinstance(levels, list) else [levels]
            for index, level in enumerate(levels):
                at, mse = second + (index + 0.1) / len(levels), 255**2 / 10 ** (level / 10)
                findings.readings.append(Reading(Stream.VIDEO, at, 1 / len(levels), mse, 0.48, 0, 0))
            findings.readings.append(Reading(Stream.AUDIO, second + 0.1, 1.0, 32767**2 / 1e5, 0.49, 0, 0))
            findings.lip_sync.append(LipSyncReading(second + 0.1, 0.01))
            findings.loudness.append(LoudnessReading(second + 0.1, -23.5, -23.0, -0.5))
            findings.opinions.append(OpinionReading(second + 0.5, 88.2, 4.3, 4.4, 4.8, None))
        self.monitor.store.add(self.ids[rx], findings, 0.0)

    def log(self, rx, kind, at, detail=""):
        self.monitor.store.add(self.ids[rx], Findings(events=[Event(kind, Stream.VIDEO, at, 2.0, detail)]), 0.0)


def utc(second, pattern="%Y-%m-%dT%H:%M:%SZ"):
    return time.strftime(pattern, time.gmtime(second))


def _good(path):
    return path | {
        "video": path["video"] | _LOCKED | _VMAF | {"psnr_db": 41.3, "calibrated": True, "faults": []},
        "audio": path["audio"] | _LOCKED | {"psnr_db": 52.7, "faults": []},
        "sound_late_ms": 10.0,
        "lip_sync": "ok",
        "loudness": {"tx": _LOUDNESS, "rx": _LOUDNESS, "change_lu": 0.0},
        "opinion": {"audiovisual_mos": 4.3, "picture_mos": 4.4, "sound_mos": 4.8, "age_s": 1.0, "fitted_to": None},
        "hop": {"verdict": "good", "reason": None},
    }


def _healthy(name):
    board = {"overloaded": False, "under_voltage": False, "throttled": False, "temperature_c": 51, "cpu_percent": 23}
    health = {"picture": _CAPTURE, "sound": _CAPTURE, **board, "load": 0.3, "uptime_s": 90_000, "spool_s": 3900}
    link = {"silent_s": 0.1, "round_trip_ms": 12.5, "packets": {"accepted": 123456, **_PACKETS}, "backlog_s": 0.0}
    return {"name": name, **link, "health": health, "loudness": _LOUDNESS}
