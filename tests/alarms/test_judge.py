"""One path's alarms: hold, hysteresis, and what is no evidence either way."""

import pytest
from pydantic import ValidationError
from room import START, Room

from twintap.alarms import Kind, Rules, Trouble

RAISED, CLEARED = [("raised", "picture_quality")], [("cleared", "picture_quality")]


def test_an_alarm_says_what_where_since_when_and_why():
    room = Room()
    room.paths["home"]["name"] = "News"
    room.set("home", "video", psnr_db=24.06)
    assert room.run(4.75) == [] and room.run(0.25) == RAISED
    (alarm,) = room.active
    assert (alarm.place, alarm.path_ids, alarm.severity) == ("News (studio:home)", (1,), "major")
    assert (alarm.since_ms, alarm.why) == (1000 * START + 1000, "The picture's PSNR is 24.1 dB, below 30 dB.")


def test_it_clears_only_beyond_the_hysteresis_and_after_the_clear_time():
    room = Room()
    rising = [(29.9, 4, []), (30.0, 1, []), (29.9, 6, RAISED)]
    falling = [(30.9, 60, []), (31.0, 4, []), (20, 1, []), (31.0, 4, []), (31.0, 2, CLEARED)]
    for psnr_db, seconds, expected in rising + falling:
        room.set("home", "video", psnr_db=psnr_db)
        assert room.run(seconds) == expected


@pytest.mark.parametrize(
    "doubt",
    [
        {"calibrated": False},
        {"at_floor": True},
        {"state": "unsure", "psnr_db": None, "delay_ms": None},
        {"state": "shed", "psnr_db": None, "delay_ms": None},
    ],
)
def test_a_doubtful_figure_neither_raises_nor_clears(doubt):
    room = Room()
    sure = room.paths["home"]["video"] | {"psnr_db": 20.0, "calibrated": True}
    for keys, expected in [(sure | doubt, []), (sure, RAISED), (sure | doubt, [])]:
        room.set("home", "video", **keys)
        assert room.run(100) == expected


@pytest.mark.parametrize(
    ("psnr_db", "rules", "is_fault"), [(25, {}, False), (21, {}, True), (25, {"sound_quality": {"least_db": 30}}, True)]
)
def test_loud_sound_may_have_more_noise_unless_a_limit_is_set(psnr_db, rules, is_fault):
    room = Room(rules=rules)
    room.paths["home"]["loudness"]["rx"]["momentary_lufs"] = -10.0
    room.set("home", "audio", psnr_db=psnr_db)
    assert room.run(10) == [("raised", "sound_quality")] * is_fault


def test_a_path_has_its_own_thresholds_over_the_defaults_and_a_reload_fires_nothing_again():
    room = Room("a:one b:two")
    rules = {"picture_quality": {"least_db": 40, "hold_s": 1}}
    room.configure(rules, two={"picture_quality": {"least_db": 50}})
    assert room.run(1.25) == RAISED and room.active[0].path_ids == (2,)
    room.configure(rules, two={"picture_quality": {"least_db": 50, "severity": "critical"}})
    assert room.run(20) == [("updated", "picture_quality")]
    room.configure(rules, two={"picture_quality": {"enabled": False}})
    assert room.run(1) == CLEARED


@pytest.mark.parametrize(
    "rules",
    [
        {"blak": {}},
        {"black": {"hold": 1}},
        {"black": {"hold_s": -1}},
        {"black": {"hold_s": True}},
        {"delay": {"most_ms": float("nan")}},
    ],
)
def test_rules_that_make_no_sense_are_refused(rules):
    with pytest.raises(ValidationError):
        Rules.model_validate(rules)


def test_every_kind_has_a_rule_and_overrides_are_checked_against_the_defaults():
    assert list(Rules.model_fields) == list(Kind)
    with pytest.raises(ValidationError, match="least_ms"):
        Rules(delay={"most_ms": 100}).overridden(Rules(delay={"least_ms": 200}))


def test_an_outage_that_changes_its_face_is_one_alarm():
    room = Room()
    room.set("home", "video", state="searching")
    assert room.run(12) == [("raised", "lost_lock")]
    for kind in ("freeze", "black"):
        room.fault("home", "video", kind, state="locked")
        assert room.run(20) == [("updated", kind)]
    room.mend("home", "video")
    assert room.run(6) == [("cleared", "black")]
    assert len({alarm.id for _, alarm in room.changes}) == 1


def test_black_is_news_on_a_path_whose_quality_was_low_already():
    room = Room()
    room.set("home", "video", psnr_db=25.0)
    assert room.run(60) == RAISED
    room.fault("home", "video", "black")
    assert room.run(20) == [("raised", "black")]
    room.set("home", "video", psnr_db=25.0, faults=[])
    assert room.run(20) == [("cleared", "black")]


def test_a_dead_channel_clears_although_it_comes_back_on_the_wrong_side():
    room = Room()
    room.fault("home", "audio", "dead_channel")
    assert room.run(10) == [("raised", "dead_channel")]
    room.fault("home", "audio", "channel_swap")
    assert sorted(room.run(10)) == [("cleared", "dead_channel"), ("raised", "channel_swap")]


def test_a_pause_in_the_source_does_not_clear_silence():
    room = Room()
    room.fault("home", "audio", "silence")
    assert room.run(4) == [("raised", "silence")]
    room.mend("home", "audio")
    room.paths["home"]["loudness"]["rx"]["momentary_lufs"] = -70.0
    assert room.run(60) == []


def test_a_silent_probe_clears_nothing_and_is_no_lost_lock_while_the_delay_passes():
    room = Room(home=20.0)
    room.fault("home", "video", "black")
    room.run(4)
    room.silence("studio")
    assert room.run(60) == [("raised", "probe_silent")]
    room.hear("studio")
    for stream in ("video", "audio"):
        room.set("home", stream, state="searching", delay_ms=None)
    assert room.run(29) == [("cleared", "probe_silent")]
    assert room.run(2) == [("updated", "lost_lock")]


def test_a_pause_that_is_lost_in_the_noise_of_the_chain_is_no_lost_lock():
    room = Room(home=6.0)
    room.set("home", "audio", state="searching", delay_ms=None)
    for lufs, seconds, expected in [(-62.0, 60, []), (-23.0, 15, []), (-23.0, 2, [("raised", "lost_lock")])]:
        room.paths["home"]["loudness"]["tx"]["short_term_lufs"] = lufs
        assert room.run(seconds) == expected


def test_a_first_lock_has_time_for_the_longest_delay():
    room = Room()
    room.judge.observe([], [], [], room.now)
    room.set("home", "video", state="searching", delay_ms=None)
    assert room.run(59) == [] and room.run(2) == [("raised", "lost_lock")]


def test_probes_are_not_blamed_for_a_link_that_is_down():
    room = Room("a:one b:two")
    for probe in ("a", "b", "one", "two"):
        room.silence(probe)
    room.run(2)
    room.troubles = [Trouble(Kind.LINK, "the broker", "It refuses connections.")]
    assert room.run(60) == [("raised", "link")]
    room.troubles = []
    assert room.run(8) == [("cleared", "link")]
    for probe in ("a", "b", "one"):
        room.hear(probe)
    assert room.run(8) == [("raised", "probe_silent")]
    assert [alarm.place for alarm in room.active] == ["probe two"]


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_step_of_the_clock_or_a_pause_of_the_monitor_uses_up_no_hold(step_s):
    room = Room(rules={"picture_quality": {"hold_s": 10}})
    room.set("home", "video", psnr_db=20.0)
    room.run(2)
    room.now += step_s
    assert room.run(4) == [] and room.run(8) == RAISED


def test_a_monitor_that_wakes_does_not_call_its_probes_silent():
    room = Room()
    room.silence("home")
    room.now += 30
    assert room.run(1) == []


def test_loudness_is_held_to_its_target_over_the_hold_time_without_its_pauses():
    room = Room(rules={"loudness": {"target_lufs": -23, "hold_s": 30}})
    for lufs in [-20.0, -70.0, -27.0, -23.0, -45.0] * 6:
        room.paths["home"]["loudness"]["rx"]["momentary_lufs"] = lufs
        assert room.run(3) == []
    room.paths["home"]["loudness"] |= {"rx": {"momentary_lufs": -17.0}, "change_lu": 6.0}
    assert [action for action, _ in room.run(60)].count("raised") == 1
    assert room.active[0].kind == "loudness_change"


def test_a_stream_that_loses_packets_is_one_alarm_for_all_its_programmes():
    room = Room("mux:1 mux:2")
    calm = {"state": "receiving", "loss_age_s": None, "priority_1_age_s": None, "priority_2_age_s": None}
    transport = calm | {"lost_packets": 14, "errors": {"continuity_count_error": 2}, "totals": {"packets": 9}}
    for state in room.paths.values():
        state |= {"kind": "stream", "audio": None, "transport": transport}
        state["video"]["psnr_db"] = 22.0
    transport |= {"loss_age_s": 0.5, "priority_1_age_s": 0.5, "priority_2_age_s": 0.5}
    assert room.run(0.25) == [("raised", "transport")] and room.run(30) == []
    assert room.active[0].place == "all programmes of mux" and "continuity_count_error" in room.active[0].why
    transport |= calm | {"state": "no data", "reason": "nothing has arrived for 4 s"}
    assert room.run(30) == [("raised", "no_signal")]
    transport |= calm
    for rx in room.paths:
        room.mend(rx, "video")
    assert sorted(room.run(11)) == [("cleared", "no_signal"), ("cleared", "transport")]
