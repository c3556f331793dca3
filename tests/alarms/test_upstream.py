"""A fault upstream is one alarm."""

import pytest
from room import Room

FAN = "studio:north studio:south studio:west"
DELAYS_S = {"north": 0.2, "south": 8.0, "west": 25.0}


def spoil_in_turn(room, delays_s, length_s, spoil):
    """The same part of the programme, as it reaches each point."""
    steps = [(at, rx, True) for rx, at in delays_s.items()] + [
        (at + length_s, rx, False) for rx, at in delays_s.items()
    ]
    elapsed_s = 0.0
    for at, rx, begins in sorted(steps):
        room.run(at - elapsed_s)
        elapsed_s = at
        spoil(rx) if begins else room.mend(rx, "video")
    room.run(40)


@pytest.mark.parametrize("length_s", [4, 60])
def test_receivers_that_fail_alike_make_one_alarm_whatever_their_delays(length_s):
    room = Room(FAN, **DELAYS_S)
    spoil_in_turn(room, DELAYS_S, length_s, lambda rx: room.fault(rx, "video", "freeze"))
    assert [(action, alarm.place, alarm.path_ids) for action, alarm in room.changes] == [
        ("raised", "studio:north", (1,)),
        ("updated", "several receivers of studio", (1, 2)),
        ("updated", "all receivers of studio", (1, 2, 3)),
        ("cleared", "all receivers of studio", (1, 2, 3)),
    ]


def test_hundreds_of_receivers_are_one_alarm_from_the_start():
    room = Room(" ".join(f"studio:home{n}" for n in range(200)), {"black": {"hold_s": 1}})
    for rx in room.paths:
        room.fault(rx, "video", "black")
    assert room.run(1.5) == [("raised", "black")] and len(room.active[0].path_ids) == 200


def test_receivers_that_fail_at_other_times_or_in_other_ways_have_their_own_alarms():
    room = Room(FAN)
    room.fault("north", "video", "freeze")
    room.fault("south", "video", "colour_lost")
    room.run(10)
    room.fault("west", "video", "freeze")
    room.run(10)
    assert [alarm.place for alarm in room.raised] == ["studio:north", "studio:south", "studio:west"]


def test_the_alarm_stays_with_the_receiver_that_does_not_recover():
    room = Room(FAN)
    for rx in room.paths:
        room.fault(rx, "video", "black")
    room.run(10)
    room.mend("north", "video")
    room.mend("west", "video")
    assert room.run(20) == [("updated", "black")]
    assert (room.active[0].place, room.active[0].path_ids) == ("studio:south", (2,))


@pytest.mark.parametrize("length_s", [7, 60])
def test_a_chain_has_one_alarm_at_its_first_bad_hop_though_the_fault_grows_worse(length_s):
    room = Room("studio:mixer mixer:uplink uplink:home", uplink=1.0, home=12.0)

    def spoil(rx):
        room.set(rx, "video", psnr_db=22.0) if rx == "uplink" else room.fault(rx, "video", "freeze")

    spoil_in_turn(room, {"uplink": 1.0, "home": 12.0}, length_s, spoil)
    assert [(alarm.kind, alarm.place) for alarm in room.raised] == [("picture_quality", "mixer:uplink")]
    assert (
        room.changes[-1].alarm.path_ids == (2, 3) and room.changes[-1].alarm.severity == "critical" and not room.active
    )


def test_a_later_hop_with_a_fault_of_its_own_has_its_own_alarm():
    room = Room("studio:uplink uplink:home")
    for rx in room.paths:
        room.set(rx, "video", psnr_db=28.0)
    room.run(30)
    room.fault("home", "video", "black")
    room.run(30)
    assert [(it.kind, it.place) for it in room.raised] == [
        ("picture_quality", "studio:uplink"),
        ("black", "uplink:home"),
    ]


def test_maintenance_of_a_hop_covers_what_the_next_inherits():
    room = Room("studio:uplink uplink:home")
    room.muted = {1}
    for rx in room.paths:
        room.fault(rx, "video", "black")
    room.paths["home"] |= {"hop": {"verdict": "inherited"}, "first_bad_hop": {"tx": "studio", "rx": "uplink"}}
    assert room.run(30) == []
    room.muted = set()
    assert room.run(0.25) == [("raised", "black")] and room.active[0].place == "studio:uplink"


def test_a_silent_source_is_one_alarm_on_that_probe():
    room = Room("studio:north studio:uplink uplink:home")
    room.silence("studio")
    assert room.run(60) == [("raised", "probe_silent")]
    (alarm,) = room.active
    assert (alarm.place, alarm.path_ids, alarm.why) == ("probe studio", (1, 2, 3), "The probe studio is not heard.")
