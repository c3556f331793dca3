"""Whatever happens, in whatever order, the judge keeps its promises."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule
from room import STEP_S, Room

from twintap.alarms.judge import Judge

PATHS = "studio:uplink uplink:home studio:north other:south"
RECEIVERS = st.sampled_from(["uplink", "home", "north", "south"])
PROBES = st.sampled_from(["studio", "uplink", "home", "other"])
STREAMS = st.sampled_from(["video", "audio"])
FAULTS = {
    "video": ["black", "freeze", "wrong_programme", "colour_lost"],
    "audio": ["silence", "wrong_programme", "dead_channel", "channel_swap"],
}


class Operations(RuleBasedStateMachine):
    """It keeps the alarms as a reader of the changes would, and the records as the database would."""

    def __init__(self):
        super().__init__()
        self.room = Room(PATHS, home=6.0, north=2.0)
        self.told, self.ever, self.records, self.silent, self.runs = {}, set(), {}, set(), 0
        self.sound_since = dict.fromkeys(self.room.paths, self.room.now)

    def is_heard(self, rx):
        return self.silent.isdisjoint({rx, self.room.paths[rx]["source"]})

    def watch(self, seconds):
        found = []
        for _ in range(round(seconds / STEP_S)):
            others = [it for it in self.records.values() if it.alarm.id not in self.room.judge.docket.cases]
            changes, records = self.room.judge.observe(*self.room.tick(), others, self.room.muted)
            self.records = {it.alarm.id: it for it in [*self.records.values(), *records]}
            self.records = {key: it for key, it in self.records.items() if it.alarm.is_active}
            for action, alarm in changes:
                assert (alarm.id in self.told) == (alarm.id in self.ever) == (action != "raised")
                assert alarm.since_ms <= alarm.raised_ms <= (alarm.cleared_ms or alarm.raised_ms)
                assert action != "raised" or self.room.muted.isdisjoint(alarm.path_ids)
                self.told[alarm.id] = alarm
                self.ever.add(alarm.id)
                if action == "cleared":
                    del self.told[alarm.id]
            found += [action for action, _ in changes]
        return found

    @rule(rx=RECEIVERS, stream=STREAMS, how=st.integers(0, 7), seconds=st.sampled_from([0, 1, 4, 12]))
    def change(self, rx, stream, how, seconds):
        if self.is_heard(rx):
            self.room.mend(rx, stream)
            if how < 4:
                self.room.fault(rx, stream, FAULTS[stream][how])
            else:
                self.room.set(
                    rx, stream, **[{"psnr_db": 20.0}, {"state": "searching"}, {"state": "unsure"}, {}][how - 4]
                )
        self.watch(seconds)

    @rule(probe=PROBES, seconds=st.sampled_from([1, 7]))
    def switch(self, probe, seconds):
        self.silent ^= {probe}
        if probe not in self.silent:
            self.room.hear(probe)
        for name in self.silent:
            self.room.silence(name)
        self.watch(seconds)

    @rule(muted=st.sets(st.integers(1, 4)))
    def maintain(self, muted):
        self.room.muted = muted

    @rule()
    def restart(self):
        self.runs += 1
        self.room.judge = Judge(f"run {self.runs}")
        self.room.configure({})
        assert "cleared" not in self.watch(4)

    @rule()
    def measure_nothing(self):
        for rx in filter(self.is_heard, self.room.paths):
            for stream in ("video", "audio"):
                self.room.set(rx, stream, state="shed", faults=[])
        before = {key for key, it in self.records.items() if any(kind != "probe_silent" for _, kind, _ in it.claims)}
        self.watch(20)
        assert before <= self.told.keys()

    @rule(rx=RECEIVERS)
    def black_out(self, rx):
        if self.is_heard(rx) and (path_id := self.room.paths[rx]["id"]) not in self.room.muted:
            self.room.mend(rx, "video")
            self.room.fault(rx, "video", "black")
            self.watch(3)
            assert any(
                (path_id, "black", "video") in it.claims and it.alarm.severity == "critical"
                for it in self.records.values()
            )

    @invariant()
    def each_subject_has_one_alarm_and_readers_know_them_all(self):
        subjects = [subject for record in self.records.values() for subject in record.claims]
        assert len(subjects) == len(set(subjects))
        assert self.told.keys() == self.records.keys() == {alarm.id for alarm in self.room.active}

    def teardown(self):
        for probe in self.silent:
            self.room.hear(probe)
        for rx in self.room.paths:
            for stream in ("video", "audio"):
                self.room.mend(rx, stream)
        assert "raised" not in self.watch(20) and not self.told


TestOperations = Operations.TestCase
TestOperations.settings = settings(stateful_step_count=12)
