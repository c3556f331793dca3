"""Made-up states of paths and probes, and a judge that sees them four times a second."""

from twintap.alarms import Action, Rules
from twintap.alarms.judge import Judge

START = 1_800_000_000.0
STEP_S = 0.25


def stream_state():
    figures = {"psnr_db": 45.0, "delay_ms": 100.0, "delay_sure": True, "age_s": 0.0, "at_floor": False}
    return {"state": "locked", "reason": None, **figures, "faults": []}


class Scene:
    """Paths are given as "tx:rx tx:rx", and have the ids 1, 2 and so on. All is well until a test says otherwise."""

    def __init__(self, paths="studio:home", **delays_s):
        self.now = START
        self.troubles = []
        self.paths = {}
        self._silent_since = {}
        feeders = {rx: tx for tx, rx in (path.split(":") for path in paths.split())}
        for path_id, (rx, tx) in enumerate(feeders.items(), 1):
            source = self.paths[tx]["source"] if tx in self.paths else tx
            state = {"id": path_id, "kind": "probes", "name": None, "tx": tx, "rx": rx, "source": source}
            state |= {"hop": {"verdict": "good"}, "first_bad_hop": None, "sound_late_ms": 0.0, "opinion": None}
            ends = {end: {"momentary_lufs": -23.0, "short_term_lufs": -23.0} for end in ("tx", "rx")}
            self.paths[rx] = state | {"loudness": ends | {"change_lu": 0.0}}
            for stream in ("video", "audio"):
                self.paths[rx][stream] = stream_state() | {"delay_ms": 1000 * delays_s.get(rx, 0.1)}

    def set(self, rx, stream, **keys):
        self.paths[rx][stream] |= keys

    def mend(self, rx, stream):
        self.set(rx, stream, **stream_state() | {"delay_ms": self.paths[rx][stream]["delay_ms"]})

    def fault(self, rx, stream, kind, **keys):
        fault = {"kind": kind, "duration_s": 0.0, "age_s": 0.0, "detail": "left"}
        self.set(rx, stream, psnr_db=45.0 if "colour" in kind else 8.0, faults=[fault], **keys)

    def silence(self, probe):
        self._silent_since[probe] = self.now
        for state in self.paths.values():
            for stream in ("video", "audio") if probe in (state["source"], state["rx"]) else ():
                state[stream] |= {"state": "no data", "reason": f"nothing from {probe}", "faults": []}

    def restart(self):
        """A new monitor has never heard the probes that are silent."""
        self._silent_since = dict.fromkeys(self._silent_since)

    def hear(self, probe):
        del self._silent_since[probe]
        for rx, state in self.paths.items():
            for stream in ("video", "audio") if probe in (state["source"], rx) else ():
                self.mend(rx, stream)

    def tick(self):
        """What `observe` takes."""
        self.now += STEP_S
        states = list(self.paths.values())
        for fault in (
            it for state in states for stream in ("video", "audio") for it in (state[stream] or {}).get("faults", [])
        ):
            fault["duration_s"] += STEP_S
        names = {state[end] for state in states for end in ("source", "rx")}
        heard_at = {name: self._silent_since.get(name, self.now) for name in names}
        probes = [{"name": name, "silent_s": at and self.now - at} for name, at in heard_at.items()]
        return states, probes, self.troubles, self.now


class Room(Scene):
    def __init__(self, paths="studio:home", rules=None, **delays_s):
        super().__init__(paths, **delays_s)
        self.judge, self.muted, self.changes = Judge("test"), set(), []
        self.configure(rules or {})
        self.run(1)

    def configure(self, rules, **overrides):
        defaults = Rules.model_validate(rules)
        by_id = {it["id"]: defaults.overridden(Rules(**overrides.get(rx, {}))) for rx, it in self.paths.items()}
        self.judge.configure(defaults, by_id)

    def run(self, seconds):
        """The changes in that time, as (action, kind)."""
        found = []
        for _ in range(round(seconds / STEP_S)):
            found += self.judge.observe(*self.tick(), muted=self.muted)[0]
        self.changes += found
        return [(action.value, alarm.kind.value) for action, alarm in found]

    @property
    def active(self):
        return [case.alarm for case in self.judge.docket.cases.values()]

    @property
    def raised(self):
        return [alarm for action, alarm in self.changes if action is Action.RAISED]
