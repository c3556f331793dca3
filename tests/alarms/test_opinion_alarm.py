"""The audiovisual score as an alarm."""

import pytest
from room import Room


def score(room, mos):
    room.paths["home"]["opinion"] = {"audiovisual_mos": mos, "picture_mos": 2.4, "sound_mos": 4.5, "age_s": 1.0}


def test_a_low_score_alarms_after_its_hold_and_clears_past_its_hysteresis():
    room = Room()
    score(room, 2.3)
    assert room.run(8) == [] and room.run(2) == [("raised", "audiovisual_quality")]
    assert "2.3 of 5, below 2.5. The picture scores 2.4 and the sound scores 4.5." in room.active[0].why
    for unproven in (2.6, None):
        score(room, unproven)
        assert room.run(20) == []
    score(room, 2.8)
    assert room.run(6) == [("cleared", "audiovisual_quality")]


@pytest.mark.parametrize("doubt", [{"calibrated": False}, {"at_floor": True}])
def test_a_doubtful_score_is_no_alarm(doubt):
    room = Room()
    score(room, 1.5)
    room.set("home", "video", **doubt)
    assert room.run(30) == []


@pytest.mark.parametrize(("enabled", "kind"), [(True, "picture_quality"), (False, "audiovisual_quality")])
def test_a_plainer_alarm_tells_of_the_same_fault_unless_it_is_off(enabled, kind):
    room = Room(rules={"picture_quality": {"enabled": enabled}})
    score(room, 1.5)
    room.set("home", "video", psnr_db=22.0)
    assert room.run(30) == [("raised", kind)]


def test_a_picture_that_goes_on_to_fail_by_its_psnr_is_still_one_alarm():
    room = Room()
    score(room, 2.0)
    room.run(15)
    room.set("home", "video", psnr_db=22.0)
    room.run(15)
    assert len(room.raised) == 1 and [it.kind for it in room.active] == ["picture_quality"]
